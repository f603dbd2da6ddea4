"""Spectra on the grid, with all that can be said of them before there is a background."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import bridged, roughness
from emgm_pp.model.grid import BINS, NODES, Grid, averaging, centres, coarser, interpolation
from emgm_pp.spectra.blocks import Block

_LAGS = (1, 3, 9)  # in channels; smoothed or interpolated noise shows only at the longer ones
_NOISIER = 4.0
_NEARBY = averaging(NODES, centres(NODES), 1 / 16)
_TO_BINS = interpolation(NODES, centres(BINS))


class Binned(NamedTuple):
    """Each array has the spectra on its first axes, and the bins on its last."""

    parts: np.ndarray  # the mean of each part of each bin, with gaps bridged
    counts: np.ndarray  # of the channels that were measured
    scale: np.ndarray  # a rough noise, in which the network is shown everything
    texture: np.ndarray  # (..., 6, bins): those of its inputs that no background changes

    @classmethod
    def of(cls, block: Block, grid: Grid, least_noise: float) -> "Binned":
        y = bridged(block.y)
        measured = np.ones((len(y), BINS)) if y is block.y else grid.bins(~np.isnan(block.y))
        by_lag = [grid.bins(roughness(y, lag)) for lag in _LAGS]
        rough = np.sqrt(by_lag[0] * by_lag[1])
        if block.noise is not None:
            rough = np.sqrt(grid.bins(block.noise**2))
        scale = _floor_of(rough, measured, least_noise)
        counts, logs = measured * grid.counts, np.log(scale)
        if block.noise is not None:  # a bin that is known to be far noisier than those around it
            counts *= np.minimum((_NOISIER * scale / rough) ** 2, 1)
        texture = np.empty((len(y), 6, BINS), np.float32)
        for number, one in enumerate(by_lag):
            texture[:, number] = np.log((one / scale).astype(np.float32) + 0.1) / 2
        texture[:, 3] = logs - logs.mean(axis=1, keepdims=True)
        texture[:, 4] = np.log(grid.counts / 8 + 1e-3) / 2
        texture[:, 5] = 1 - measured
        return cls(grid.parts(y), counts, scale, texture)

    def means(self) -> np.ndarray:
        """Return those of the bins, with NaN where nothing was measured."""
        return np.where(self.counts > 0, coarser(self.parts, BINS), np.nan)

    def take(self, rows: np.ndarray | None) -> "Binned":
        return Binned(*(array[rows] for array in self))


def noise_at(lag: int, block: Block, grid: Grid) -> np.ndarray:
    """Return the noise in each bin, as the differences between channels `lag` apart show it."""
    rough = grid.bins(roughness(bridged(block.y), lag))
    return _floor_of(rough, grid.bins(~np.isnan(block.y)), 1e-6)


def _floor_of(rough: np.ndarray, measured: np.ndarray, least: float) -> np.ndarray:
    """Return a smooth curve through the roughness, which leaves out what peaks add."""
    weight = coarser(measured, NODES) + 1e-6
    nodes, total = (coarser(rough * measured, NODES) + 1e-6 * least) / weight, weight @ _NEARBY
    nodes = np.maximum(nodes, least)
    floor = np.exp((weight * np.log(nodes)) @ _NEARBY / total)
    for _ in range(3):
        floor = (weight * np.minimum(nodes, 1.5 * floor)) @ _NEARBY / total
    return floor @ _TO_BINS
