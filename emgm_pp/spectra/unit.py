"""The unit in which the fit works: a first estimate of the noise."""

import numpy as np

from emgm_pp.maths.filters import roughness
from emgm_pp.spectra.blocks import Block

_POINTS = 2**14  # plenty for a first estimate
LEAST_NOISE = 0.03
_FAR = 9  # channels, which is beyond most smoothing
_BEST_PRECISION = 2e-3  # of smoothed data, as a share of the range of their floor


def _rows(sample: Block) -> list[np.ndarray]:
    return [row[~gaps] if (gaps := np.isnan(row)).any() else row for row in sample.y]


def _bends(row: np.ndarray) -> np.ndarray:
    slopes = row[1:] - row[:-1]
    return slopes[1:] - slopes[:-1]


def _quantile(values: np.ndarray, share: float, most: int) -> float:
    """Return that of about `most` of the values, taken alike from each end."""
    if (stride := len(values) // most) > 1:
        half = len(values) // 2
        values = np.append(values[:half:stride], values[::-1][:half:stride])
    below, above = divmod(share * (len(values) - 1), 1)
    pair = np.sort(values)[int(below) :][:2]  # for a few thousand, far quicker than np.quantile
    return float(pair[0] + above * (pair[-1] - pair[0]))


def _is_exact(row: np.ndarray) -> bool:
    span = row.max() - row.min()
    bends = _bends(row)
    fourth = np.abs(_bends(bends))
    size = max(span, 1e-7 * np.abs(row).min())
    if np.count_nonzero(fourth <= 1e-5 * size) < len(fourth) // 5:
        return False  # the usual case, settled without a sort
    turning_share = np.mean(bends[1:] * bends[:-1] < 0)
    if span and len(np.unique(row)) < len(row) / 4 and turning_share > 0.02:
        return False  # sparse counts are flat in most places too
    roughness = np.quantile(fourth, 0.25)
    is_smooth = turning_share < 0.2 and roughness < 1e-5 * span
    return bool(is_smooth or roughness <= 1e-7 * size)


def is_noise_free(sample: Block) -> bool:
    """Say whether most of the spectra are exact."""
    if sample.noise is not None:
        return False
    rows = _rows(sample)
    noisy = 0
    for row in rows:
        noisy += not _is_exact(row)
        if 2 * noisy >= len(rows):
            return False
    return bool(rows)


def noise_unit(sample: Block) -> float:
    """Return a positive unit. For noise-free data it is the accuracy that the fit aims at."""
    if sample.noise is not None:
        return float(np.median(sample.noise[~np.isnan(sample.y)]))
    if is_noise_free(sample):
        estimates = [max(3e-4 * np.ptp(row), 1e-9 * np.abs(row).max()) for row in _rows(sample)]
    else:
        estimates = []
        for row in _rows(sample):
            bends = np.abs(_bends(row))
            # The upper quartile is 1.15 standard deviations; in sparse counts it is zero.
            quartile = _quantile(bends, 0.75, max(_POINTS // len(sample.y), 256))
            noise = (quartile / 1.15 or bends.mean() * 1.25) / np.sqrt(6)
            estimates.append(max(noise, 1e-7 * np.ptp(row), 1e-13 * np.abs(row).max()))
    return float(np.median(estimates))


def least_noise(sample: Block) -> float:
    """Return the least noise that any stretch of these spectra is taken to have, in that unit."""
    if is_noise_free(sample):
        return 1.0
    rows = [row for row in _rows(sample) if len(row) > 8 * _FAR]
    if sample.noise is not None or not rows:
        return LEAST_NOISE
    # Smoothing hides the noise between neighbours, and such data would pass for nearly exact.
    near, far = (np.median([_noise_at(row, lag) for row in rows]) for lag in (1, _FAR))
    span = np.median(
        [_quantile(row, 0.75, _POINTS) - _quantile(row, 0.05, _POINTS) for row in rows]
    )
    return float(max(LEAST_NOISE, min(far, _BEST_PRECISION * span) * (far > 2.5 * near)))


def _noise_at(row: np.ndarray, lag: int) -> float:
    """Return the standard deviation of white noise that is as rough over so many channels."""
    return _quantile(roughness(row[None], lag)[0, 2 * lag : -2 * lag], 0.5, _POINTS) / 0.8449
