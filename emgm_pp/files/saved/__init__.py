"""A fit as one netCDF file: the results for anyone to read, and a group that restores the rest."""
