"""A fit as one netCDF file: the results for anyone to read, and a group that restores the rest."""

from emgm_pp.storage.loading import load
from emgm_pp.storage.saving import save

__all__ = ["load", "save"]
