"""What both estimators use: the noise, small solves for the factors, and the outcome of a fit."""
