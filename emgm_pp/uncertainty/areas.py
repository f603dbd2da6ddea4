"""Net areas above the background, and their ratios."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.common.outcome import OwnValues
from emgm_pp.maths.filters import bridged
from emgm_pp.options import FitWarning
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.validation import channels_between
from emgm_pp.uncertainty import errors_of
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import Errors, normal_reach
from emgm_pp.uncertainty.findings import listed_spectra
from emgm_pp.uncertainty.gaps import area_over_bridges


class Area(NamedTuple):
    """The net area of each spectrum, in units of y times x, and its interval."""

    area: Any
    lower: Any
    upper: Any


class Ratio(NamedTuple):
    """The ratio of two net areas in each spectrum, and its interval."""

    ratio: Any
    lower: Any
    upper: Any


class _Areas(NamedTuple):
    """In the fit's units. The covariances are (spectra, ranges, ranges)."""

    areas: np.ndarray  # (spectra, ranges)
    peak_share: np.ndarray  # likewise
    over_bridges: np.ndarray  # likewise: what the gaps may hide
    noise: np.ndarray
    away: np.ndarray  # the background's error, away from the peaks
    towards: np.ndarray

    def covariance(self, background: np.ndarray) -> np.ndarray:
        """Where the background rests on a range it follows the noise, and the two cancel."""
        noise, own = (np.einsum("sii->si", part) for part in (self.noise, background))
        cancelled = (1 - self.peak_share) * np.minimum(noise, own)
        kept = np.sqrt(1 - cancelled / (own + 1e-300))
        return self.noise + kept[:, None] * background * kept[..., None]


def net_area(
    record: Record, low: float, high: float, prob: float, posterior: Any, shared: bool
) -> Area:
    reach = normal_reach(prob)
    weights = trapezoid_weights(record.spectra.sorted_x, low, high)
    found = _areas(record, weights[None], shared)
    area = found.areas[:, 0]
    sides = np.array([found.away, found.towards])
    if posterior is not None:
        drawn = Draws(record, posterior).sums(weights[None], shared)
        area = area - drawn.shift[:, 0]
        sides = np.array([drawn.covariance(side=-1), drawn.covariance(side=1)])
    # A background that is further from the peaks leaves them more area.
    more, less = (reach * np.sqrt(found.covariance(side)[:, 0, 0]) for side in sides)
    ends = (area - less) * record.unit, (area + more) * record.unit
    return Area(area * record.unit, np.minimum(*ends), np.maximum(*ends))


def net_ratio(
    record: Record, numerator: Any, denominator: Any, prob: float, posterior: Any, shared: bool
) -> Ratio:
    """The interval is Fieller's, which is unbounded if the denominator could be zero."""
    x = record.spectra.sorted_x
    reach = normal_reach(prob)
    ranges = _checked_range("numerator", numerator), _checked_range("denominator", denominator)
    weights = np.array([trapezoid_weights(x, *ends) for ends in ranges])
    found = _areas(record, weights, shared)
    areas = found.areas
    of_background = (found.away + found.towards) / 2
    if posterior is not None:
        drawn = Draws(record, posterior).sums(weights, shared)
        areas = areas - drawn.shift
        of_background = drawn.covariance()
    excess = areas[:, None] * areas[..., None] - reach**2 * found.covariance(of_background)
    (above, both), (_, below) = np.moveaxis(excess, 0, -1)
    spread = np.sqrt(np.maximum(both**2 - above * below, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = (
            np.where(below <= 0, way * np.inf, (both + way * spread) / below) for way in (-1, 1)
        )
        return Ratio(areas[:, 0] / areas[:, 1], *ends)


def _checked_range(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a range (low, high), not {given!r}") from None
    return low, high


def trapezoid_weights(x: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return weights that integrate over the channels of a sorted axis between low and high."""
    inside = channels_between(x, low, high)
    if np.ptp(x[inside]) == 0:
        raise ValueError(f"the range {low:g} to {high:g} holds one channel, which has no area")
    halves = np.diff(x) / 2 * (inside[1:] & inside[:-1])
    return np.append(halves, 0) + np.append(0, halves)


def _areas(record: Record, weights: np.ndarray, shared: bool) -> _Areas:
    """`weights` is (ranges, channels)."""
    found = record.per_spectrum(partial(_of_block, errors_of(record), weights, shared))
    deviations = np.sqrt(np.einsum("sii->si", found.covariance(found.away)))
    for weight, lacks_top in zip(weights, (found.over_bridges > deviations).T, strict=True):
        if lacks_top.any():
            low, high = record.spectra.sorted_x[np.flatnonzero(weight)[[0, -1]]]
            warnings.warn(
                f"between x = {low:.4g} and {high:.4g} the top of a peak is saturated or missing "
                f"in {listed_spectra(lacks_top)}, so the area is too small by more than its "
                "error; go by another peak, or measure again",
                FitWarning,
                stacklevel=4,
            )
    return found


def _of_block(
    errors: Errors, weights: np.ndarray, shared: bool, block: Block, own: OwnValues
) -> _Areas:
    corrected = errors.corrected(block, own)
    to_means = weights.T / weights.sum(axis=1)
    # Gaps are bridged, but a range that is mostly gap has no measured area.
    is_measured = np.isnan(block.y) @ to_means <= 0.5
    noise = errors.of_noise(corrected, weights[None])
    if shared:
        noise += errors.of_blanks(corrected, weights[None])
    return _Areas(
        areas=np.where(is_measured, bridged(corrected.y) @ weights.T, np.nan),
        peak_share=corrected.peak_share @ to_means,
        over_bridges=is_measured * area_over_bridges(corrected, weights),
        noise=noise,
        away=errors.of_background(corrected, weights[None], shared, side=0),
        towards=errors.of_background(corrected, weights[None], shared, side=1),
    )
