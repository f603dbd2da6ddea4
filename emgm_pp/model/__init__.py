"""The terms of the model, the loop that learns them, and the record of a finished fit."""
