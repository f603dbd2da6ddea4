"""Net areas above the background."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.maths.filters import bridged
from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.validation import channels_between
from emgm_pp.uncertainty.bands import normal_reach
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import ComponentErrors
from emgm_pp.uncertainty.hidden import BackgroundErrors


class Area(NamedTuple):
    """The net area of each spectrum, in units of y times x, and its interval."""

    area: Any
    lower: Any
    upper: Any


def net_area(record: Record, low: float, high: float, prob: float, posterior: Any = None) -> Area:
    reach, weights = normal_reach(prob), trapezoid_weights(record.spectra.sorted_x, low, high)
    errors = ComponentErrors(record.state)
    task = partial(area_terms, BackgroundErrors(record, errors), weights)
    area, noise, fitted, away, towards, support = record.per_spectrum(task, record.lowest()).T
    activations, blank = record.activations(), record.state.blank_noise
    if posterior is None:
        fitted = fitted + np.maximum(
            np.vecdot(activations @ errors.of_sum(weights), activations), 0
        )
    else:
        shift, fitted = Draws(record, posterior).sums(weights)
        area = area - shift
    if len(blank):
        noise = noise + activations[:, -len(blank) :] ** 2 @ (blank @ weights**2)
    # Where the background rests on the range it follows the noise, and the two partly cancel.
    fitted = fitted * np.maximum(1 - 2 * record.state.mixture.tempering * support, 0)
    away, towards = (hidden * (1 - support / 2) for hidden in (away, towards))
    # A background that is further from the peaks leaves them more area.
    less, more = (reach * np.sqrt(noise + fitted + hidden**2) for hidden in (towards, away))
    ends = (area - less) * record.unit, (area + more) * record.unit
    return Area(area * record.unit, np.minimum(*ends), np.maximum(*ends))


def trapezoid_weights(x: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return weights that integrate over the channels of a sorted axis between low and high."""
    inside = channels_between(x, low, high)
    if np.ptp(x[inside]) == 0:
        raise ValueError(f"the range {low:g} to {high:g} holds one channel, which has no area")
    halves = np.diff(x) / 2 * (inside[1:] & inside[:-1])
    return np.append(halves, 0) + np.append(0, halves)


def area_terms(
    errors: BackgroundErrors,
    weights: np.ndarray,
    block: Block,
    activations: np.ndarray,
    pilot: np.ndarray,
    lowest: np.ndarray,
) -> tuple[np.ndarray, tuple[()]]:
    """Return the area, its variances from noise and activations, hidden errors and support."""
    mixture, components = errors.mixture, errors.components
    background = np.maximum(activations[:, : len(components)] @ components, lowest)
    corrected = bridged(block.y - background)
    variance = errors.parameters[0] ** 2 * mixture.noise_variance(block, pilot)
    if mixture.noise.law.follows_level:  # a peak's own counts are noisy too
        raised = mixture.noise.law.variance(background + np.maximum(corrected, 0))
        variance = variance * raised / mixture.noise.law.variance(background)
    noise = np.broadcast_to(variance @ weights**2 * mixture.noise.correlation, len(block.y))
    sums = components @ weights
    covariance, _, hidden, support = errors.parts(block, activations, pilot)
    fitted, sides = covariance @ sums @ sums, hidden @ weights
    # Gaps are bridged, but a range that is mostly gap has no measured area.
    measured = ~np.isnan(block.y) @ weights >= weights.sum() / 2
    return np.column_stack(
        [
            np.where(measured, corrected @ weights, np.nan),
            noise,
            fitted,
            *sides,
            support @ weights / weights.sum(),
        ]
    ), ()
