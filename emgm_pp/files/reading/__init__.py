"""Turn files, as instruments and people save them, into labelled arrays of spectra."""
