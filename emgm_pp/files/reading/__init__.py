"""Turn files, as instruments and people save them, into labelled arrays of spectra."""

from emgm_pp.files.reading.api import read

__all__ = ["read"]
