"""Files of named arrays: NumPy, HDF5, netCDF and Zarr."""
