"""What the network is shown: the residuals, the background so far, and what the user knows.

The constants here bring each input near to ±1. The network was trained with them, and a saved fit
keeps its weights, so they cannot change without a new format.
"""

from typing import NamedTuple

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import BINS, NODES, PARTS, coarser
from emgm_pp.learned.residuals import Company, Residuals
from emgm_pp.learned.smoothness import octaves

INPUTS = 16  # for each bin, and again for each node
_VAST = 1e18  # its square is still a number in single precision


class Knowledge(NamedTuple):
    """What the user has said, and any steps. Widths are shares of the axis, or zero if unknown."""

    peak_width: np.ndarray
    length_scale: np.ndarray
    anchored: np.ndarray  # (..., bins)
    at_step: np.ndarray  # (..., bins)


def inputs_of_bins(
    binned: Binned, residuals: Residuals, company: Company, known: Knowledge
) -> np.ndarray:
    """Return (spectra, inputs, bins). Each residual is in units of its own noise."""
    counts = binned.counts.astype(np.float32)
    gain_of_part = np.sqrt(np.maximum(counts / PARTS, 1))
    gain_of_bin = np.sqrt(np.maximum(counts, 1))
    inputs = np.empty((*counts.shape[:-1], INPUTS, BINS), np.float32)
    inputs[..., 0:4, :] = _compressed(residuals.levels * gain_of_part[..., None, :])
    inputs[..., 4, :] = _compressed(residuals.highest * gain_of_part)
    inputs[..., 5, :] = _compressed(residuals.mean * gain_of_bin)
    inputs[..., 6, :] = _compressed(company.mean)
    inputs[..., 7, :] = _compressed(company.floor)
    inputs[..., 8:14, :] = binned.texture
    inputs[..., 14, :] = known.anchored
    inputs[..., 15, :] = 2 * known.at_step
    return inputs.reshape(-1, INPUTS, BINS)


def inputs_of_nodes(
    binned: Binned, smooth: np.ndarray, company: Company, known: Knowledge
) -> np.ndarray:
    """Return (spectra, inputs, nodes).

    `smooth` is the background without steps or sharp parts, as (..., nodes).
    """
    scale = coarser(binned.scale, NODES)[..., None, :]
    details, sizes = octaves(smooth)
    inputs = np.empty((*smooth.shape[:-1], INPUTS, NODES), np.float32)
    inputs[..., 0:5, :] = _compressed(2 * (details / scale).astype(np.float32))
    inputs[..., 5:10, :] = np.log((sizes / scale).astype(np.float32) + 0.05) / 3
    inputs[..., 10, :] = known.peak_width > 0
    inputs[..., 11, :] = _log_width(known.peak_width)
    inputs[..., 12, :] = known.length_scale > 0
    inputs[..., 13, :] = _log_width(known.length_scale)
    inputs[..., 14, :] = np.log(company.size) / 2
    inputs[..., 15, :] = coarser(np.log1p(company.spread), NODES) / 2
    return inputs.reshape(-1, INPUTS, NODES)


def _log_width(width: np.ndarray) -> np.ndarray:
    return (width > 0) * np.log(np.clip(width, 1e-3, 0.5) / 0.05)


def _compressed(values: np.ndarray) -> np.ndarray:
    """Return half the arcsinh. It is written out, since NumPy's own is ten times slower."""
    size = np.abs(values).clip(0, _VAST)
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), values) / 2
