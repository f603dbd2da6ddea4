"""Arrays that stay in their file until sliced."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy


@dataclass(frozen=True)
class OnDisk:
    """A .npy file, or `dataset` of an HDF5 file. It holds no handle, so workers can be sent it."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    dataset: str | None = None
    chunks: tuple[int, ...] | None = None
    is_transposed: bool = False  # as MATLAB stores its arrays in HDF5

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        if self.dataset is None:
            return _read_npy(self.path, key)
        import h5py

        with h5py.File(self.path, "r") as file:
            dataset = file[self.dataset]
            try:
                if self.is_transposed:
                    return dataset[key[::-1] if isinstance(key, tuple) else key].T
                return dataset[key]
            except OSError:
                _refuse_missing_filter(dataset)
                raise


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape, whether the order is Fortran's, the type, and where the values start."""
    with path.open("rb") as file:
        is_first = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        return *read(file), file.tell()


def _read_npy(path: Path, key: Any) -> np.ndarray:
    """Map only the rows that are wanted: batch systems count a mapping as memory."""
    shape, is_fortran, dtype, offset = npy_header(path)
    first, *rest = key if isinstance(key, tuple) else (key,)
    if isinstance(first, slice) and not is_fortran and (rows := range(shape[0])[first]).step == 1:
        offset += rows.start * math.prod(shape[1:]) * dtype.itemsize
        shape = (len(rows), *shape[1:])
        key = (slice(None), *rest)
    if 0 in shape:
        return np.empty(shape, dtype)[key]
    return np.array(np.memmap(path, dtype, "r", offset, shape, "F" if is_fortran else "C")[key])


def _refuse_missing_filter(dataset: Any) -> None:
    """Beamlines compress with plugins, of which HDF5 says only that it cannot find their folder."""
    import h5py

    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"is HDF5 compressed with filter {code}, which is not installed; install "
                "hdf5plugin and import it before reading, or set HDF5_PLUGIN_PATH"
            )
