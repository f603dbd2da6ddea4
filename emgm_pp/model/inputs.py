"""What the network is shown: the residuals, the background so far, and what the user knows."""

from typing import NamedTuple

import numpy as np

from emgm_pp.maths.elementary import single_log
from emgm_pp.maths.jit import OutSingles, Rows, inlined, kernel
from emgm_pp.model.binned import Binned
from emgm_pp.model.grid import BINS, NODES, PARTS, coarser
from emgm_pp.model.smoothness import octaves

INPUTS = 16  # for each bin, and again for each node
SHARES = np.array([1, 1, 2, 4], np.float32) / PARTS  # of a bin's parts in each of its `levels`
_VAST = np.float32(1e18)  # its square is still a number


class Knowledge(NamedTuple):
    """Widths are shares of the axis, or zero if they are not known."""

    peak_width: np.ndarray
    length_scale: np.ndarray
    anchored: np.ndarray  # (..., bins)
    at_step: np.ndarray  # (..., bins)


class Residuals(NamedTuple):
    """In units of the binned spectra's `scale`."""

    levels: np.ndarray  # (..., 4, bins): a bin's lowest part, its next, the next two, and the rest
    highest: np.ndarray
    mean: np.ndarray

    @classmethod
    def of(cls, binned: Binned, background: np.ndarray) -> "Residuals":
        """`background` is given in the parts of the bins."""
        rows = binned.parts.reshape(-1, BINS * PARTS)
        ordered = np.empty((len(rows), 6 * BINS), np.float32)
        factor = ((binned.counts > 0) / binned.scale).reshape(-1, BINS)
        work = np.empty((PARTS, BINS), np.float32)
        _fill_levels(rows, background.reshape(rows.shape), factor, work, ordered)
        ordered = ordered.reshape(*binned.scale.shape[:-1], 6, BINS)
        return cls(ordered[..., :4, :], ordered[..., 4, :], ordered[..., 5, :])


class Company(NamedTuple):
    """What the spectra of a set leave alike. Each array has one row for the set."""

    mean: np.ndarray  # of the residuals, in units of its own noise
    floor: np.ndarray  # likewise, of those that are near zero
    spread: np.ndarray  # of the residuals about their mean
    size: np.ndarray

    @classmethod
    def of(cls, binned: Binned, residuals: Residuals, is_alone: bool = False) -> "Company":
        """The set is on the last axis but one, unless each spectrum is to be taken alone."""
        z = residuals.mean * np.sqrt(np.maximum(binned.counts, 1), dtype=np.float32)
        z = z[..., None, :] if is_alone else z[..., None, :, :]
        size, nearness = z.shape[-2], 1 / (1 + z * z / 9)
        mean = z.mean(axis=-2)
        floor = (nearness * z).sum(axis=-2) / np.sqrt(nearness.sum(axis=-2))
        spread = np.abs(z - mean[..., None, :]).mean(axis=-2)
        return cls(mean * size**0.5, floor, spread, np.asarray(size))


def network_inputs(
    binned: Binned, residuals: Residuals, smooth: np.ndarray, company: Company, known: Knowledge
) -> tuple[np.ndarray, np.ndarray]:
    """Return (spectra, inputs, bins) and (spectra, inputs, nodes).

    `smooth` is the background without steps or sharp parts, at the nodes.
    """
    shape = binned.scale.shape[:-1]
    fine = np.empty((*shape, INPUTS, BINS), np.float32)
    counts = binned.counts.astype(np.float32)
    in_part = np.sqrt(np.maximum(counts / PARTS, 1))
    np.multiply(residuals.levels, in_part[..., None, :], out=fine[..., :4, :])
    fine[..., 4, :] = residuals.highest * in_part
    fine[..., 5, :] = residuals.mean * np.sqrt(np.maximum(counts, 1))
    fine[..., 6, :], fine[..., 7, :] = company.mean, company.floor
    fine[..., 8:14, :] = binned.texture
    fine[..., 14, :], fine[..., 15, :] = known.anchored, 2 * known.at_step

    coarse = np.empty((*shape, INPUTS, NODES), np.float32)
    scale = coarser(binned.scale, NODES)[..., None, :]
    details, sizes = ((part / scale).astype(np.float32) for part in octaves(smooth))
    coarse[..., :5, :], coarse[..., 5:10, :] = 2 * details, np.log(sizes + 0.05) / 3
    for place, width in ((10, known.peak_width), (12, known.length_scale)):
        coarse[..., place, :] = width > 0
        coarse[..., place + 1, :] = (width > 0) * np.log(np.clip(width, 1e-3, 0.5) / 0.05)
    coarse[..., 14, :] = np.log(company.size) / 2
    coarse[..., 15, :] = coarser(np.log1p(company.spread), NODES) / 2
    _compress(fine.reshape(-1, INPUTS * BINS), 8 * BINS)
    _compress(coarse.reshape(-1, INPUTS * NODES), 5 * NODES)
    return fine.reshape(-1, INPUTS, BINS), coarse.reshape(-1, INPUTS, NODES)


@kernel()
def _compress(rows: OutSingles, count: int) -> None:
    """Take half the arcsinh of the first values of each row, which NumPy does far more slowly."""
    for row in range(len(rows)):
        values = rows[row, :count]
        for i in range(len(values)):
            size = abs(values[i]) if abs(values[i]) < _VAST else _VAST
            half = single_log(size + np.sqrt(size * size + np.float32(1))) / np.float32(2)
            values[i] = half if values[i] > 0 else -half


@inlined
def _order(first: np.ndarray, second: np.ndarray) -> None:
    for i in range(len(first)):
        a, b = first[i], second[i]
        first[i], second[i] = a if a < b else b, b if a < b else a


# Batcher's comparisons that sort eight values, less those among the highest four.
_SORTING = (
    (0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6),
    (0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4),
)  # fmt: skip


@kernel()
def _fill_levels(
    parts: Rows, backgrounds: Rows, factors: Rows, work: OutSingles, out: OutSingles
) -> None:
    for row in range(len(parts)):
        data, background, factor, levels = parts[row], backgrounds[row], factors[row], out[row]
        for i in range(BINS):
            for part in range(PARTS):
                work[part, i] = (data[PARTS * i + part] - background[PARTS * i + part]) * factor[i]
        for first, second in _SORTING:
            _order(work[first], work[second])
        for i in range(BINS):
            levels[i], levels[BINS + i] = work[0, i], work[1, i]
        for i in range(BINS):
            levels[2 * BINS + i] = (work[2, i] + work[3, i]) / 2
        for i in range(BINS):
            levels[3 * BINS + i] = (work[4, i] + work[5, i] + work[6, i] + work[7, i]) / 4
        for i in range(BINS):
            levels[4 * BINS + i] = work[7, i]
        for i in range(BINS):
            lower = levels[i] + levels[BINS + i] + 2 * levels[2 * BINS + i]
            levels[5 * BINS + i] = (lower + 4 * levels[3 * BINS + i]) / PARTS
