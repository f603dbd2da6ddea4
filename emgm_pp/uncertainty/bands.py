"""What is known of each point: the band of the background, the noise, the chance of a peak."""

from typing import Any

from emgm_pp.model.record import Record
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import BackgroundErrors, SpectrumErrors, normal_reach
from emgm_pp.uncertainty.sums import SumErrors


def band(record: Record, prob: float, posterior: Any = None) -> tuple[Any, Any]:
    """Return the lower and upper edges, each (spectra, channels)."""
    reach = normal_reach(prob)
    if posterior is not None:
        lower, upper = Draws(record, posterior).band(prob)
        return lower, upper
    with serial_blas:
        errors = BackgroundErrors(record.state)
    away, towards = record.per_point_pair(errors.deviations, reach * abs(record.unit))
    below, above = (away, towards) if record.unit > 0 else (towards, away)
    background = record.product()
    return record.not_below_lowest(background - below), background + above


def peak_probability(record: Record) -> Any:
    if record.stored:
        return record.stored["peak_probability"]
    return record.per_point(SpectrumErrors(record.state).peak_probability)


def corrected_error(record: Record) -> Any:
    with serial_blas:
        errors = SumErrors(record.state, record.unit)
    return record.per_point(errors.of_points, abs(record.unit), record.lowest())


def noise(record: Record) -> Any:
    return record.per_point(SpectrumErrors(record.state).noise, abs(record.unit))
