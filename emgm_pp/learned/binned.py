"""Spectra on the grid, with all that can be said of them before there is a background."""

from typing import NamedTuple

import numpy as np

from emgm_pp.learned.grid import BINS, NODES, Grid, averaging, centres, coarser, interpolation
from emgm_pp.maths.filters import bridged, roughness
from emgm_pp.spectra.blocks import Block

_LAGS = (1, 3, 9)  # in channels; smoothed or interpolated noise shows only at the longer ones
_NOISIER = 4.0  # times the bins around it; a bin that is known to be noisier counts for less
_ROUGH_PEAK = 1.5  # times the noise around it; a node that is rougher is taken to hold a peak
_NEARBY = averaging(NODES, centres(NODES), 1 / 16)
_TO_BINS = interpolation(NODES, centres(BINS))


class Binned(NamedTuple):
    """Each array has the spectra on its first axes."""

    parts: np.ndarray  # (..., bins × parts): the mean of each, with gaps bridged
    counts: np.ndarray  # (..., bins), of the channels that were measured
    scale: np.ndarray  # (..., bins): a rough noise, in which the network is shown everything
    texture: np.ndarray  # (..., 6, bins): those of its inputs that no background changes

    @classmethod
    def of(cls, block: Block, grid: Grid, least_noise: float | np.ndarray) -> "Binned":
        """`least_noise` is one number, or a column with one for each spectrum."""
        y = bridged(block.y)
        has_gaps = y is not block.y
        measured = grid.bins(~np.isnan(block.y)) if has_gaps else np.ones((len(y), BINS))
        counts = measured * grid.counts
        by_lag = [grid.bins(roughness(y, lag)) for lag in _LAGS]
        if block.noise is None:
            scale = _noise_floor(np.sqrt(by_lag[0] * by_lag[1]), measured, least_noise)
        else:
            known = np.sqrt(grid.bins(block.noise**2))
            scale = _noise_floor(known, measured, least_noise)
            counts *= np.minimum((_NOISIER * scale / known) ** 2, 1)
        return cls(grid.parts(y), counts, scale, _texture(by_lag, scale, measured, grid))

    def means(self) -> np.ndarray:
        """Return those of the bins, with NaN where nothing was measured."""
        return np.where(self.counts > 0, coarser(self.parts, BINS), np.nan)

    def take(self, rows: np.ndarray) -> "Binned":
        return Binned(*(array[rows] for array in self))


def noise_at(lag: int, block: Block, grid: Grid) -> np.ndarray:
    """Return the noise in each bin, as the differences between channels `lag` apart show it."""
    rough = grid.bins(roughness(bridged(block.y), lag))
    return _noise_floor(rough, grid.bins(~np.isnan(block.y)), 1e-6)


def _texture(
    by_lag: list[np.ndarray], scale: np.ndarray, measured: np.ndarray, grid: Grid
) -> np.ndarray:
    """The constants bring each input near to ±1. The network was trained with them."""
    texture = np.empty((len(scale), 6, BINS), np.float32)
    for number, rough in enumerate(by_lag):
        texture[:, number] = np.log((rough / scale).astype(np.float32) + 0.1) / 2
    log_scale = np.log(scale)
    texture[:, 3] = log_scale - log_scale.mean(axis=1, keepdims=True)
    texture[:, 4] = np.log(grid.counts / 8 + 1e-3) / 2
    texture[:, 5] = 1 - measured
    return texture


def _noise_floor(rough: np.ndarray, measured: np.ndarray, least: float | np.ndarray) -> np.ndarray:
    """Return a smooth curve through the roughness of the bins, less what peaks add to it."""
    gap_weight = 1e-6  # so that a stretch with no data gets the least noise, and not NaN
    weight = coarser(measured, NODES) + gap_weight
    nodes = (coarser(rough * measured, NODES) + gap_weight * least) / weight
    nodes = np.maximum(nodes, least)
    total = weight @ _NEARBY
    floor = np.exp((weight * np.log(nodes)) @ _NEARBY / total)
    for _ in range(3):
        floor = (weight * np.minimum(nodes, _ROUGH_PEAK * floor)) @ _NEARBY / total
    return floor @ _TO_BINS
