"""How a run ends: its exit status, and an error as one line."""

import errno
import os
from argparse import Namespace

DONE = 0
FAILED = 1  # argparse has 2
NOT_CONVERGED = 3
SKIPPED = 4
INTERRUPTED = 130


def explain(error: Exception, arguments: Namespace) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        return f"cannot write to {arguments.output}: {os.strerror(error.errno)}"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory; store the spectra as .npy, HDF5 or Zarr, and set a small --chunks"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (python -X dev -m emgm_pp shows the traceback)"
