"""Pseudo-Voigt lines on the corrected spectra, with errors that include the background's."""
