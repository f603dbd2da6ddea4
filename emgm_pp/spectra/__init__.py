"""Validates, sorts, scales and masks the input, and serves it in blocks of spectra."""
