"""Arrays that stay in their file until sliced."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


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
            return np.array(np.load(self.path, mmap_mode="r", allow_pickle=False)[key])
        import h5py

        with h5py.File(self.path, "r") as file:
            if self.is_transposed:
                return file[self.dataset][key[::-1] if isinstance(key, tuple) else key].T
            return file[self.dataset][key]
