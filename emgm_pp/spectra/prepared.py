"""The user's spectra, checked and surveyed once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.spectra.blocks import Block, MemorySource, Source
from emgm_pp.spectra.cleaning import Cleaner, Rows
from emgm_pp.spectra.direction import has_dips
from emgm_pp.spectra.screen import KEPT, REASONS
from emgm_pp.spectra.unit import noise_unit
from emgm_pp.spectra.validation import (
    Layout,
    checked_mask,
    checked_noise,
    checked_spectra,
    is_lazy,
)

SAMPLE_SIZE = 256
"""Settings and starting values are learned from this many spectra at most."""

_FOR_DIRECTION = 8  # spectra
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Spectra:
    """The input as given, and the means to serve it to the EM."""

    values: Any  # (spectra, channels), NumPy or Dask, in the user's order and type
    mask: Any  # broadcasts against the layout's shape, or None
    noise: Any  # likewise
    x: np.ndarray  # in the user's order
    layout: Layout
    cleaner: Cleaner
    reasons: np.ndarray | None = None  # over sorted channels; kept only for spectra in memory
    is_flawed: np.ndarray | None = None  # for those on disk: which have any point left out

    @property
    def sorted_x(self) -> np.ndarray:
        return self.x[self.cleaner.order]

    @cached_property
    def source(self) -> Source:
        if is_lazy(self.values):
            from emgm_pp.spectra.chunks import DaskSource

            arrays = self.values, self.mask, self.noise
            return DaskSource(self.cleaner, *arrays, self.layout.shape, self.is_flawed)
        mask, noise = (
            None
            if array is None
            else np.broadcast_to(np.asarray(array), self.layout.shape).reshape(self.values.shape)
            for array in (self.mask, self.noise)
        )
        return MemorySource(
            Rows(self.cleaner, (self.values, mask, noise, self.reasons)), self.values.shape
        )

    @cached_property
    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """Return which spectra have points to fit, and the number of points for each reason."""
        ends, (counts,) = self.source.reduce(_count_reasons)
        return ends[:, 0] == KEPT, counts

    def sample_rows(self, count: int = SAMPLE_SIZE) -> np.ndarray:
        """A smaller sample is part of the usual one, so that data on disk are read once for all."""
        usable = np.flatnonzero(self.survey[0])
        usual = usable[spread_evenly(len(usable), max(count, SAMPLE_SIZE))]
        return usual[spread_evenly(len(usual), count)]


def spread_evenly(total: int, count: int) -> np.ndarray:
    """Return one index from each of `count` equal parts, staggered to miss a map's period."""
    if total <= count:
        return np.arange(total)
    edges = np.arange(count + 1) * total // count
    return edges[:-1] + (np.diff(edges) * (np.arange(count) * _GOLDEN % 1)).astype(int)


def measured_part(x: np.ndarray, sample: Source) -> np.ndarray:
    """Return the axis clipped to where there are data, so that backgrounds go on flat beyond."""
    _, (counts,) = sample.reduce(lambda block: (np.empty(0), [np.sum(~np.isnan(block.y), axis=0)]))
    measured = x[counts > 0]
    if not np.ptp(measured):
        raise ValueError("every point that is not masked has the same x")
    return np.clip(x, measured[0], measured[-1])


def prepare(
    y: Any,
    x: Any,
    *,
    mask: Any,
    exclude: Any,
    noise: Any,
    sign: float | None,
    screen: bool,
    unit: float | None = None,
) -> Spectra:
    """Check the input and find what to leave out.

    The unit is the noise, and the `sign` of the peaks is judged from the data, unless given.
    """
    values, axis, layout = checked_spectra(y, x)
    mask = checked_mask(values, mask, exclude, axis, layout)
    if not is_lazy(values):
        # A copy, since results are worked out on request and the caller may reuse the array.
        values = np.array(np.ma.getdata(values), order="C")
    elif np.ma.isMaskedArray(values._meta):
        values = values.map_blocks(np.ma.getdata)
    spectra = Spectra(
        values.reshape(-1, len(axis)),
        mask,
        checked_noise(noise, layout),
        axis,
        layout,
        Cleaner(sorting_order(axis), 1.0, screen),
    )
    if sign is None:
        sign = _likely_sign(spectra)
    spectra = replace(spectra, cleaner=replace(spectra.cleaner, unit=sign))
    if is_lazy(values):
        reasons, (counts,) = spectra.source.reduce(_count_reasons)
        spectra = replace(spectra, is_flawed=reasons.max(axis=1) != KEPT)
    else:
        reasons, (counts,) = spectra.source.for_light_work().reduce(
            lambda b: (b.reasons, _count_reasons(b)[1])
        )
        spectra = replace(spectra, reasons=reasons)
    vars(spectra)["survey"] = reasons.min(axis=1) == KEPT, counts
    if unit is None:
        if not spectra.survey[0].any():
            raise ValueError("there is nothing to fit: every spectrum is masked, NaN or all zero")
        unit = noise_unit(spectra.source.take(spectra.sample_rows(32)))
    scaled = replace(spectra, cleaner=replace(spectra.cleaner, unit=sign * unit))
    vars(scaled)["survey"] = spectra.survey  # it does not depend on the unit
    return scaled


def _likely_sign(spectra: Spectra) -> float:
    few = spectra.source.take(spread_evenly(len(spectra.values), _FOR_DIRECTION))
    usable = ~np.isnan(few.y).all(axis=1)
    if not usable.any():  # a map that is mostly empty
        if not spectra.survey[0].any():
            return 1.0
        few = spectra.source.take(spectra.sample_rows(_FOR_DIRECTION))
        usable = np.ones(len(few.y), dtype=bool)
    few = Block(few.y[usable], None if few.noise is None else few.noise[usable])
    return -1.0 if has_dips(few.y / noise_unit(few)) else 1.0


def prepare_like(known: Spectra, y: Any, x: Any, mask: Any, exclude: Any, noise: Any) -> Spectra:
    """Prepare new spectra for the components that were fitted to `known`."""
    if (noise is None) != (known.noise is None):
        had = "had no" if known.noise is None else "had"
        raise ValueError(f"the fit {had} known standard deviations; noise must be given likewise")
    if (channels := np.shape(y)[-1:]) != known.x.shape:
        raise ValueError(
            f"the new spectra have {channels[0] if channels else 'no'} channels on their last "
            f"axis, but the fit has {len(known.x)}"
        )
    if x is None and not (isinstance(y, xr.DataArray) and y.dims[-1] in y.coords):
        x = known.x
    unit, screen = known.cleaner.unit, known.cleaner.find_faults
    new = prepare(
        y,
        x,
        mask=mask,
        exclude=exclude,
        noise="auto" if noise is None else noise,
        sign=np.sign(unit),
        screen=screen,
        unit=abs(unit),
    )
    apart = np.abs(new.sorted_x - known.sorted_x).max()
    if apart > 0.05 * np.ptp(known.x) / len(known.x):
        raise ValueError(
            f"the new axis ({new.x.min():g} to {new.x.max():g}) is up to {apart:.3g} from the "
            f"fit's ({known.x.min():g} to {known.x.max():g}); interpolate the spectra onto fit.x"
        )
    return new


def sorting_order(x: np.ndarray) -> np.ndarray | slice:
    steps = np.diff(x)
    if (steps >= 0).all():
        return slice(None)
    return slice(None, None, -1) if (steps < 0).all() else np.argsort(x, kind="stable")


def _count_reasons(block: Block) -> tuple[np.ndarray, tuple[np.ndarray]]:
    """Return each spectrum's least and greatest reason, and the number of points for each."""
    assert block.reasons is not None
    counts = np.bincount(block.reasons[block.reasons != KEPT], minlength=len(REASONS))
    counts[KEPT] = block.reasons.size - counts.sum()
    return np.column_stack([block.reasons.min(axis=1), block.reasons.max(axis=1)]), (counts,)
