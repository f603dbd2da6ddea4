"""Notice a matrix that holds a spectrum in each column, where rows are expected."""

from typing import Any

import numpy as np

_SAMPLED_ROWS = 512
_SAMPLED_COLUMNS = 256
_FEWEST_ROWS = 32
_COMPARED = 2**14  # values; plenty for a median
# How many times one typical difference must exceed another to count as evidence.
_CLEARLY = 3.0


def runs_down_columns(values: Any) -> bool:
    """Whether the columns of a NumPy or Dask matrix look like spectra, and its rows do not.

    A spectrum is a curve: neighbouring channels differ much less than distant ones. The columns
    of a smooth map or series are curves too, so the rows must also fail to be.
    """
    if values.ndim != 2 or values.shape[0] <= max(values.shape[1], _FEWEST_ROWS):
        return False
    # The middle, as the ends of an axis are often padding.
    rows, columns = (
        slice(max(0, (length - most) // 2), (length + most) // 2)
        for length, most in zip(values.shape, (_SAMPLED_ROWS, _SAMPLED_COLUMNS), strict=True)
    )
    sample = values[rows, columns]
    sample = sample.compute() if hasattr(sample, "compute") else sample
    sample = np.ma.filled(sample.astype(float), np.nan)
    near_down, far_down = _near_and_far(sample)
    near_across, far_across = _near_and_far(sample.T)
    columns_are_curves = far_down > _CLEARLY * near_down
    rows_are_curves = far_across > _CLEARLY * near_across
    return columns_are_curves and not rows_are_curves and near_across > _CLEARLY * near_down


def _near_and_far(sample: np.ndarray) -> tuple[float, float]:
    """The typical difference between neighbouring rows, and between rows far apart."""
    near, far = (_typical_difference(sample, lag) for lag in (1, max(1, len(sample) // 3)))
    return near, far


def _typical_difference(sample: np.ndarray, lag: int) -> float:
    stride = max(sample.size // _COMPARED, 1)
    later = sample[lag::stride]
    earlier = sample[:-lag:stride]
    is_measured = np.isfinite(later) & np.isfinite(earlier) & ((later != 0) | (earlier != 0))
    differences = np.abs(later[is_measured] - earlier[is_measured])
    return float(np.median(differences)) if differences.size else np.nan
