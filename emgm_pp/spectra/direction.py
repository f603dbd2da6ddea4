"""Tells dips from peaks, before any fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.filters import bridged

_NODES = 512
_CLEAR = 4.0  # in units of the noise
_LOPSIDED = 4.0


def has_dips(y: np.ndarray) -> bool:
    """Say whether far more lies under a running median than over it. `y` is in noise units.

    A median keeps steps and slopes, so it is only narrow features that count.
    """
    bins = bins_of(y.shape[1], y.shape[1] // _NODES)
    nodes = bins.mean_and_count(y)[0]
    half = max(bins.count // 32, 2)
    padded = np.pad(bridged(nodes), ((0, 0), (half, half)), mode="edge")
    some = slice(None, None, 1 + len(y) // 4)  # several spectra make up for the nodes skipped
    windows = sliding_window_view(padded, 2 * half + 1, axis=1)[:, some]
    offsets = nodes[:, some] - np.sort(windows)[..., half]
    offsets = offsets[~np.isnan(offsets)]
    under, over = (np.maximum(sign * offsets - _CLEAR, 0) for sign in (-1, 1))
    return bool(
        np.count_nonzero(under) > 0.005 * len(offsets) and under.sum() > _LOPSIDED * over.sum()
    )
