"""Measured backgrounds: components that are known but for their noise, and scaled from zero up."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.common.low_fit import LowFit
from emgm_pp.learned.binned import noise_at
from emgm_pp.learned.grid import Grid
from emgm_pp.maths.filters import blurred, bridged
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import Spectra, prepare
from emgm_pp.spectra.validation import spacing_of

MOST_BLANKS = 16
_SIGNIFICANT = 3.0  # standard deviations that a detail needs to be kept
_OCTAVES = 5
_MOST_CORRELATION = 10.0  # channels that count as one; more is likelier fringes than noise
_SAME_AXIS = 0.05  # of a channel
_LOST_AT_ENDS = 3.5  # channels, which screening may take


class Blank(NamedTuple):
    """Arrays of (blanks, channels), in the fit's units and order."""

    values: np.ndarray  # less what is plainly noise, which would bias the scale towards zero
    variance: np.ndarray  # of the noise that is left in them
    long_run: np.ndarray  # what each channel's noise adds to a sum over many
    is_interpolated: bool = False

    @classmethod
    def none(cls, channels: int) -> "Blank":
        nothing = np.empty((0, channels))
        return cls(nothing, nothing, nothing)

    def rough_scales(self, block: Block) -> np.ndarray:
        """Return a first scale of each blank in each spectrum, on top of a parabola."""
        if not len(self.values):
            return np.empty((len(block.y), 0))
        sizes = np.sqrt(np.mean(self.values**2, axis=1))
        parabola = np.linspace(-1, 1, block.y.shape[1]) ** np.arange(3)[:, None]
        shapes = np.vstack([self.values / sizes[:, None], parabola])
        vague = np.full(len(shapes), 1e-12)
        activations = LowFit(shapes, vague).activations(block.y)
        return np.maximum(activations[:, : len(sizes)], 0) / sizes


def prepared_blank(given: Any, spectra: Spectra) -> Blank:
    """Check the user's blanks, screen them like the spectra, and bring them onto their axis."""
    x = spectra.sorted_x
    if given is None:
        return Blank.none(len(x))
    own = _screened(given, spectra)
    own_x = own.sorted_x
    needed = x[~np.isnan(spectra.typical().y).all(axis=0)]
    rows = []
    for row in own.source.take(np.arange(len(own.values))).y:
        _require_cover(own_x[~np.isnan(row)], needed)
        rows.append([np.interp(x, own_x, part) for part in _denoised(row)])
    values, variance, long_run = np.swapaxes(rows, 0, 1)

    factor = own.cleaner.unit / spectra.cleaner.unit
    channels_for_each = spacing_of(own_x) / spacing_of(x)
    is_same_axis = len(own_x) == len(x) and np.abs(own_x - x).max() <= _SAME_AXIS * spacing_of(x)
    return Blank(
        values=factor * values,
        variance=factor**2 * variance,
        long_run=factor**2 * channels_for_each * long_run,
        is_interpolated=not is_same_axis,
    )


def _screened(given: Any, spectra: Spectra) -> Spectra:
    channels = len(spectra.x)
    has_axis = isinstance(given, xr.DataArray) and given.ndim > 0 and given.dims[-1] in given.coords
    shape = np.shape(given)
    if len(shape) not in (1, 2) or not (has_axis or shape[-1] == channels):
        raise ValueError(
            f"blank must have shape ({channels},) or (k, {channels}), not {shape}; on another "
            "axis, give a DataArray with that axis as its last coordinate, as emgm.read returns"
        )
    if np.prod(shape[:-1]) > MOST_BLANKS:
        raise ValueError(
            f"blank holds {shape[0]} spectra, but the most is {MOST_BLANKS}; average them"
        )
    try:
        own = prepare(
            given,
            None if has_axis else spectra.x,
            mask=None,
            exclude=None,
            noise="auto",
            sign=np.sign(spectra.cleaner.unit),
            screen=spectra.cleaner.find_faults,
        )
    except ValueError as error:
        raise ValueError(f"blank cannot be used: {error}") from None
    is_usable, _ = own.survey
    if not is_usable.all():
        raise ValueError("blank holds a spectrum that is all zero or NaN")
    return own


def _require_cover(measured: np.ndarray, needed: np.ndarray) -> None:
    slack = _LOST_AT_ENDS * spacing_of(measured)
    if measured[0] > needed[0] + slack or measured[-1] < needed[-1] - slack:
        raise ValueError(
            f"blank covers x from {measured[0]:g} to {measured[-1]:g}, but the spectra run from "
            f"{needed[0]:g} to {needed[-1]:g}; cut them, or exclude what the blank lacks"
        )


def _denoised(row: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `values`, `variance` and `long_run` of one blank, on its own axis.

    It is split into ever coarser details, and each is kept as far as it stands out from the noise.
    """
    block = Block(row[None])
    grid = Grid(np.arange(len(row), dtype=float))
    # Fringes pass for correlated noise, so only what changes from channel to channel is removed.
    white = grid.interpolated(noise_at(1, block, grid))[0] ** 2
    correlated = grid.interpolated(noise_at(3, block, grid))[0] ** 2

    coarse = bridged(row[None])[0]
    share_in_coarse = 1.0  # of the noise's variance
    kept_details = np.zeros(len(row))
    kept_variance = np.zeros(len(row))
    for octave in range(_OCTAVES):
        lag = 2**octave
        smoother = blurred(coarse, [lag])
        share_in_smoother = 1 / (3 * lag)
        detail = coarse - smoother
        variance = white * (share_in_coarse - share_in_smoother)
        energy = 3 * blurred(detail**2, [lag], 1 / 3)  # of a point and its two neighbours
        kept = np.clip(1 - _SIGNIFICANT**2 * variance / (energy + 1e-300), 0, 1)
        kept_details += kept * detail
        kept_variance += kept * variance
        coarse = smoother
        share_in_coarse = share_in_smoother
    long_run = np.clip(correlated, white, _MOST_CORRELATION * white)
    return coarse + kept_details, kept_variance + share_in_coarse * white, long_run
