"""Learns the settings and the priors from a sample of the spectra."""
