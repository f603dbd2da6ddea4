"""Measured backgrounds: components that are known but for their noise, and scaled from zero up."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.em.low_fit import LowFit
from emgm_pp.maths.filters import blurred, bridged
from emgm_pp.model.binned import noise_at
from emgm_pp.model.grid import Grid
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import Spectra, prepare
from emgm_pp.spectra.validation import spacing_of

MOST_BLANKS = 16
_SIGNIFICANT = 3.0  # standard deviations that a detail needs to be kept
_OCTAVES = 5
_MOST_CORRELATION = 10.0


class Blank(NamedTuple):
    """Arrays of (blanks, channels), in the fit's units and order."""

    values: np.ndarray  # less what is plainly noise, which would bias the scale towards zero
    variance: np.ndarray  # of the noise that is left in them
    long_run: np.ndarray  # what each channel's noise adds to a sum over many
    is_interpolated: bool = False

    @classmethod
    def none(cls, channels: int) -> "Blank":
        return cls(*np.empty((3, 0, channels)))

    def rough_scales(self, block: Block) -> np.ndarray:
        """Return a first scale of each blank in each spectrum, on top of a parabola."""
        if not len(self.values):
            return np.empty((len(block.y), 0))
        sizes = np.sqrt(np.mean(self.values**2, axis=1))
        parabola = np.linspace(-1, 1, block.y.shape[1]) ** np.arange(3)[:, None]
        shapes = np.vstack([self.values / sizes[:, None], parabola])
        found = LowFit(shapes, np.full(len(shapes), 1e-12)).activations(block.y)
        return np.maximum(found[:, : len(sizes)], 0) / sizes


def prepared_blank(given: Any, spectra: Spectra) -> Blank:
    """Check the user's blanks, screen them like the spectra, and bring them onto their axis."""
    x = spectra.sorted_x
    if given is None:
        return Blank.none(len(x))
    has_axis = isinstance(given, xr.DataArray) and given.ndim > 0 and given.dims[-1] in given.coords
    shape = np.shape(given)
    if len(shape) not in (1, 2) or not (has_axis or shape[-1] == len(x)):
        raise ValueError(
            f"blank must have shape ({len(x)},) or (k, {len(x)}), not {shape}; on another axis, "
            "give a DataArray with that axis as its last coordinate, as emgm.read returns"
        )
    if np.prod(shape[:-1]) > MOST_BLANKS:
        raise ValueError(
            f"blank holds {shape[0]} spectra, but the most is {MOST_BLANKS}; average them"
        )
    cleaner = spectra.cleaner
    options: dict = {"mask": None, "exclude": None, "noise": "auto", "screen": cleaner.find_faults}
    try:
        own = prepare(given, None if has_axis else spectra.x, sign=np.sign(cleaner.unit), **options)
    except ValueError as error:
        raise ValueError(f"blank cannot be used: {error}") from None
    if not own.survey[0].all():
        raise ValueError("blank holds a spectrum that is all zero or NaN")

    needed = x[~np.isnan(spectra.typical().y).all(axis=0)]
    rows = []
    for row in own.source.take(np.arange(len(own.values))).y:
        _require_cover(own.sorted_x[~np.isnan(row)], needed)
        rows.append([np.interp(x, own.sorted_x, part) for part in _denoised(row)])
    values, variance, long_run = np.swapaxes(rows, 0, 1)
    factor, density = own.cleaner.unit / cleaner.unit, spacing_of(own.sorted_x) / spacing_of(x)
    moved = len(own.x) != len(x) or np.abs(own.sorted_x - x).max() > 0.05 * spacing_of(x)
    return Blank(factor * values, factor**2 * variance, factor**2 * density * long_run, bool(moved))


def _require_cover(measured: np.ndarray, needed: np.ndarray) -> None:
    slack = 3.5 * spacing_of(measured)  # screening may take a few channels from an end
    if measured[0] > needed[0] + slack or measured[-1] < needed[-1] - slack:
        raise ValueError(
            f"blank covers x from {measured[0]:g} to {measured[-1]:g}, but the spectra run from "
            f"{needed[0]:g} to {needed[-1]:g}; cut them, or exclude what the blank lacks"
        )


def _denoised(row: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row with only its significant details, the variance left, and that before."""
    block, coarse = Block(row[None]), bridged(row[None])[0]
    grid = Grid(np.arange(len(row), dtype=float))
    # Fringes pass for correlated noise, so only what changes from channel to channel is removed.
    finest, longer = (grid.interpolated(noise_at(lag, block, grid))[0] ** 2 for lag in (1, 3))
    details, left, before = np.zeros(len(row)), np.zeros(len(row)), 1.0
    for lag in (2**octave for octave in range(_OCTAVES)):
        smoother = blurred(coarse, [lag])
        after = 1 / (3 * lag)  # the share of the variance still in it
        detail, variance = coarse - smoother, finest * max(before - after, 0.1 * before)
        energy = blurred(detail**2, [lag], 1 / 3)
        kept = np.clip(1 - _SIGNIFICANT**2 / 3 * variance / (energy + 1e-300), 0, 1)
        details, left = details + kept * detail, left + kept * variance
        coarse, before = smoother, after
    long_run = np.clip(longer, finest, _MOST_CORRELATION * finest)
    return coarse + details, left + before * finest, long_run
