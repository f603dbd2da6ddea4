"""What is known of each point: the background's interval, the noise, the chance of a peak."""

from typing import Any

import numpy as np

from emgm_pp.record import Record
from emgm_pp.spectra.screen import MASKED
from emgm_pp.uncertainty import errors_of
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import normal_reach


def interval(record: Record, prob: float, posterior: Any = None) -> tuple[Any, Any]:
    """Return the lower and upper edges, each (spectra, channels)."""
    reach = normal_reach(prob)
    if posterior is not None:
        lower, upper = Draws(record, posterior).interval(prob)
        return lower, upper
    away, towards = record.per_point_pair(errors_of(record).deviations, reach * abs(record.unit))
    below, above = (away, towards) if record.unit > 0 else (towards, away)
    background = record.product()
    return record.not_below_lowest(background - below), background + above


def peak_probability(record: Record) -> Any:
    if record.stored:
        return record.stored["peak_probability"]
    return record.per_point(errors_of(record).peak_probability)


def corrected_error(record: Record) -> Any:
    errors = errors_of(record)
    error = record.per_point(errors.of_points, abs(record.unit))
    if record.spectra.mask is None:
        return error
    # The fit never saw how high a masked point stands, but its noise grows all the same.
    height = np.fmax(np.sign(record.unit) * record.corrected(), 0)
    gain = record.per_point(errors.noise_gain, abs(record.unit))
    is_masked = record.spectra.flags() == MASKED
    return np.sqrt(error**2 + np.where(is_masked, gain * height, 0))


def noise(record: Record) -> Any:
    return record.per_point(errors_of(record).noise, abs(record.unit))
