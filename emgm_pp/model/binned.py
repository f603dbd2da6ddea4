"""Spectra on the grid, with all that can be said of them before there is a background."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import bridged
from emgm_pp.maths.jit import OutRows, Rows, kernel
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
        work = np.empty(y.shape)
        roughness = [grid.bins(_roughness(y, lag, work)) for lag in _LAGS]
        rough = np.sqrt(roughness[0] * roughness[1])
        if block.noise is not None:
            rough = np.sqrt(grid.bins(block.noise**2))
        scale = _floor_of(rough, measured, least_noise)
        counts, logs = measured * grid.counts, np.log(scale)
        if block.noise is not None:  # a bin that is known to be far noisier than those around it
            counts *= np.minimum((_NOISIER * scale / rough) ** 2, 1)
        texture = np.empty((len(y), 6, BINS), np.float32)
        for number, one in enumerate(roughness):
            texture[:, number] = np.log((one / scale).astype(np.float32) + 0.1) / 2
        texture[:, 3] = logs - logs.mean(axis=1, keepdims=True)
        texture[:, 4] = np.log(grid.counts / 8 + 1e-3) / 2
        texture[:, 5] = 1 - measured
        return cls(grid.parts(y), counts, scale, texture)

    def take(self, rows: np.ndarray | None) -> "Binned":
        return Binned(*(array[rows] for array in self))


def noise_at(lag: int, block: Block, grid: Grid) -> np.ndarray:
    """Return the noise in each bin, as the differences between channels `lag` apart show it."""
    rough = grid.bins(_roughness(bridged(block.y), lag, np.empty(block.y.shape)))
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


def _roughness(y: np.ndarray, lag: int, out: np.ndarray) -> np.ndarray:
    _fill_roughness(y, min(lag, (y.shape[1] - 1) // 4), out)
    return out


@kernel()
def _fill_roughness(rows: Rows, lag: int, out: OutRows) -> None:
    """Give the size of fourth differences, scaled so that their mean is that of unit noise."""
    size, factor = rows.shape[1] - 4 * lag, np.sqrt(np.pi / 2 / 70)
    for row in range(len(rows)):
        a, inner = rows[row], out[row, 2 * lag :]
        b, c, d, e = a[lag:], a[2 * lag :], a[3 * lag :], a[4 * lag :]
        for i in range(size):
            inner[i] = factor * abs(a[i] + e[i] - 4 * (b[i] + d[i]) + 6 * c[i])
        for i in range(2 * lag):  # the ends are reflected
            out[row, 2 * lag - 1 - i] = inner[i % size]
            inner[size + i] = inner[size - 1 - i % size]
