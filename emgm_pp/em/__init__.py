"""The generalised EM. It knows arrays, and nothing of files, xarray, PyMC or plots."""
