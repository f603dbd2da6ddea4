"""Reading spectra, and saving and loading fits."""
