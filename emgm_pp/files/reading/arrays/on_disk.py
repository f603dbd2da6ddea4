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
            dataset = file[self.dataset]
            try:
                if self.is_transposed:
                    return dataset[key[::-1] if isinstance(key, tuple) else key].T
                return dataset[key]
            except OSError:
                _refuse_missing_filter(dataset)
                raise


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
