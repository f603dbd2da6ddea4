"""The user's spectra, checked and surveyed once."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.options import option
from emgm_pp.spectra.blocks import Block, MemorySource, Source
from emgm_pp.spectra.cleaning import Cleaner, Rows
from emgm_pp.spectra.rays import NO_RAYS, judge_spikes, ray_points, ray_rule, spike_counts
from emgm_pp.spectra.sampling import REPRESENTATIVES, representative_rows, signatures
from emgm_pp.spectra.screen import COSMIC, KEPT, MASKED, REASONS
from emgm_pp.spectra.unit import noise_unit
from emgm_pp.spectra.validation import (
    Layout,
    checked_mask,
    checked_noise,
    checked_spectra,
    is_lazy,
)

SAMPLE_SIZE = 256
"""The paper's estimator starts from this many spectra at most, and figures show no more."""

FEW = 8
"""So many spectra are plenty for a survey."""

_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Spectra:
    """The input as given, and the means to serve it to an estimator."""

    values: Any  # (spectra, channels), NumPy or Dask, in the user's order and type
    mask: Any  # broadcasts against the layout's shape, or None
    noise: Any  # likewise
    x: np.ndarray  # in the user's order
    layout: Layout
    cleaner: Cleaner
    reasons: np.ndarray | None = None  # over sorted channels; kept only for spectra in memory
    is_flawed: np.ndarray | None = None  # for those on disk: which have any point left out
    representatives: np.ndarray | None = None  # rows, by their level; not kept in a saved fit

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
        ends, (counts, _) = self.source.reduce(_surveyed)
        return ends[:, 0] == KEPT, counts

    def flags(self) -> Any:
        """Return why each point was set aside, in the user's order."""
        if self.reasons is not None:
            return self.cleaner.restore(self.reasons).copy()
        return self.source.map(partial(_reasons_of, self.cleaner)).astype(np.uint8)

    def faults(self) -> Any:
        """Say which points are no measurement, whether they are masked or not, as `flags` does."""
        is_faulty = self.flags() > MASKED
        if self.mask is not None:  # screening passes over masked points
            unmasked = replace(self, mask=None, reasons=None, is_flawed=None)
            is_faulty |= (self.flags() == MASKED) & (unmasked.flags() > MASKED)
        return is_faulty

    def typical_rows(self, count: int | None = None) -> np.ndarray:
        """Return spectra that stand for the set, or `count` of those, by rising level.

        Not even rounding then depends on the order of the set.
        """
        rows = self._representatives
        return rows if count is None else rows[spread_evenly(len(rows), count)]

    def typical(self, count: int | None = None) -> Block:
        places = np.searchsorted(np.sort(self._representatives), self.typical_rows(count))
        return self._typical.take(places)

    @cached_property
    def _representatives(self) -> np.ndarray:
        if self.representatives is not None:
            return self.representatives
        return _chosen(self.source.reduce(_surveyed)[0], REPRESENTATIVES)

    @cached_property
    def _typical(self) -> MemorySource:
        return self.source.subset(np.sort(self._representatives))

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
    share_of_part = np.arange(count) * _GOLDEN % 1
    offsets = (np.diff(edges) * share_of_part).astype(int)
    return edges[:-1] + offsets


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
    sign: float,
    screen: bool,
    least_sample: int = 0,
    has_lone_peaks: bool = False,
    like: Cleaner | None = None,
) -> Spectra:
    """Check the input and find what to leave out.

    The peaks point along `sign`. The unit is the noise, unless it is that of a cleaner `like` this.
    """
    values, axis, layout = checked_spectra(y, x)
    mask = checked_mask(values, mask, exclude, axis, layout)
    if not is_lazy(values):
        # A copy, since results are worked out on request and the caller may reuse the array.
        values = np.array(np.ma.getdata(values), order="C")
    elif np.ma.isMaskedArray(values._meta):
        values = values.map_blocks(np.ma.getdata)
    noise = checked_noise(noise, layout)
    cleaner = Cleaner(sorting_order(axis), sign, screen)
    spectra = Spectra(values.reshape(-1, len(axis)), mask, noise, axis, layout, cleaner)
    if not is_lazy(values):
        reasons, _ = spectra.source.for_light_work().reduce(lambda block: (block.reasons, ()))
        spectra = replace(spectra, reasons=reasons)
    rows, (counts, spikes) = spectra.source.for_light_work().reduce(_surveyed)
    is_usable = rows[:, 0] == KEPT
    rule = ray_rule(spikes, is_usable.sum(), has_lone_peaks)
    if like is not None and like.ray_rule is not None:
        rule = np.where(rule == NO_RAYS, rule, like.ray_rule)
    counts[COSMIC] = ray_points(spikes, rule)
    counts[KEPT] += np.prod(layout.shape) - counts.sum()
    if spectra.reasons is not None:
        judge_spikes(spectra.reasons, rule)
    spectra = replace(
        spectra,
        cleaner=replace(spectra.cleaner, ray_rule=rule),
        is_flawed=rows[:, 1] != KEPT if is_lazy(values) else None,
        representatives=_chosen(rows, max(REPRESENTATIVES, least_sample)),
    )
    if like is None and not is_usable.any():
        raise ValueError("there is nothing to fit: every spectrum is masked, NaN or all zero")
    unit = sign * noise_unit(spectra.typical()) if like is None else like.unit
    spectra = replace(spectra, cleaner=replace(spectra.cleaner, unit=unit))
    vars(spectra)["survey"] = is_usable, counts
    return spectra


def prepare_like(known: Spectra, y: Any, x: Any, mask: Any, exclude: Any, noise: Any) -> Spectra:
    """Prepare new spectra for the components that were fitted to `known`."""
    if (noise is None) != (known.noise is None):
        had = "had no" if known.noise is None else "had"
        raise ValueError(
            f"the fit {had} known standard deviations; give {option('noise')} likewise"
        )
    if (channels := np.shape(y)[-1:]) != known.x.shape:
        raise ValueError(
            f"the new spectra have {channels[0] if channels else 'no'} channels on their last "
            f"axis, but the fit has {len(known.x)}"
        )
    if x is None and not (isinstance(y, xr.DataArray) and y.dims[-1] in y.coords):
        x = known.x
    like = known.cleaner
    noise = "auto" if noise is None else noise
    alike: dict = {"like": like, "sign": np.sign(like.unit), "screen": like.find_faults}
    new = prepare(y, x, mask=mask, exclude=exclude, noise=noise, **alike)
    apart = np.abs(new.sorted_x - known.sorted_x).max()
    if apart > 0.05 * np.ptp(known.x) / len(known.x):
        raise ValueError(
            f"the new axis ({new.x.min():g} to {new.x.max():g}) is up to {apart:.3g} from the "
            f"fit's ({known.x.min():g} to {known.x.max():g}); interpolate onto the fit's axis"
        )
    return new


def sorting_order(x: np.ndarray) -> np.ndarray | slice:
    steps = np.diff(x)
    if (steps >= 0).all():
        return slice(None)
    return slice(None, None, -1) if (steps < 0).all() else np.argsort(x, kind="stable")


def _chosen(surveyed: np.ndarray, count: int) -> np.ndarray:
    usable = np.flatnonzero(surveyed[:, 0] == KEPT)
    return usable[representative_rows(surveyed[usable, 2:], count)]


def _reasons_of(cleaner: Cleaner, block: Block) -> np.ndarray:
    assert block.reasons is not None
    return cleaner.restore(block.reasons)


def _surveyed(block: Block) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Return each spectrum's least and greatest reason and its signature; and counts of reasons."""
    assert block.reasons is not None
    counts = np.bincount(block.reasons[block.reasons != KEPT], minlength=len(REASONS))[
        : len(REASONS)
    ]
    counts[KEPT] = block.reasons.size - counts.sum()
    ends = block.reasons.min(axis=1), block.reasons.max(axis=1)
    return np.column_stack([*ends, signatures(block.y)]), (counts, spike_counts(block.reasons))
