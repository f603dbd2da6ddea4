"""Net areas above the background."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.em.start import filled
from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.validation import channels_between
from emgm_pp.uncertainty.bands import normal_reach
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import ComponentErrors, SpectrumErrors


class Area(NamedTuple):
    """The net area of each spectrum, in units of y times x, and its interval."""

    area: Any
    lower: Any
    upper: Any


def net_area(record: Record, low: float, high: float, prob: float, posterior: Any = None) -> Area:
    reach, weights = normal_reach(prob), trapezoid_weights(record.spectra.sorted_x, low, high)
    task = partial(area_terms, SpectrumErrors(record.state), weights)
    area, noise, fitted = record.per_spectrum(task).T
    if posterior is None:
        activations, shared = record.activations(), ComponentErrors(record.state).of_sum(weights)
        fitted = fitted + np.maximum(np.vecdot(activations @ shared, activations), 0)
    else:
        shift, fitted = Draws(record, posterior).sums(weights)
        area = area - shift
    area, margin = area * record.unit, reach * abs(record.unit) * np.sqrt(noise + fitted)
    return Area(area, area - margin, area + margin)


def trapezoid_weights(x: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return weights that integrate over the channels of a sorted axis between low and high."""
    inside = channels_between(x, low, high)
    if np.ptp(x[inside]) == 0:
        raise ValueError(f"the range {low:g} to {high:g} holds one channel, which has no area")
    halves = np.diff(x) / 2 * (inside[1:] & inside[:-1])
    return np.append(halves, 0) + np.append(0, halves)


def area_terms(
    errors: SpectrumErrors,
    weights: np.ndarray,
    block: Block,
    activations: np.ndarray,
    pilot: np.ndarray,
) -> tuple[np.ndarray, tuple[()]]:
    """Return three columns: the net area, and its variances from the noise and the activations."""
    mixture, components = errors.mixture, errors.components
    background = activations[:, : len(components)] @ components
    corrected = filled(block.y - background)
    variance = errors.parameters[0] ** 2 * mixture.points(block, pilot).noise_variance
    if mixture.law.follows_level:  # a peak's own counts are noisy too
        raised = mixture.law.variance(background + np.maximum(corrected, 0))
        variance = variance * raised / mixture.law.variance(background)
    noise = np.broadcast_to(variance @ weights**2 * mixture.correlation, len(block.y))
    sums = components @ weights
    fitted = errors.covariance(block, activations, pilot) @ sums @ sums
    # Gaps are bridged, but a range that is mostly gap has no measured area.
    measured = ~np.isnan(block.y) @ weights >= weights.sum() / 2
    return np.column_stack([np.where(measured, corrected @ weights, np.nan), noise, fitted]), ()
