"""Which inputs may be left on disk. Nothing here may import a numerical library."""

from importlib.util import find_spec
from pathlib import Path

LARGE = 2**26
"""Above this many values (512 MiB as float64), an array file is read in chunks."""

_NUMPY, _HDF5 = b"\x93NUMPY", (b"\x89HDF\r\n", b"MATLAB 7.3")


def can_stay_on_disk(files: list[Path]) -> bool:
    if len(files) > 1 or not find_spec("dask"):
        return False
    # The only folder that counts as one file is a Zarr store.
    return files[0].is_dir() or _starts_with(files[0], _NUMPY, *_HDF5)


def may_be_large(files: list[Path]) -> bool:
    """Only a .npy file, which is never compressed, shows by its size that it is small."""
    if not can_stay_on_disk(files):
        return False
    return files[0].is_dir() or _starts_with(files[0], *_HDF5) or files[0].stat().st_size > LARGE


def _starts_with(path: Path, *signatures: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(16).startswith(signatures)
