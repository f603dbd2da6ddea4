"""What is known of each point: the band of the background, the noise, the chance of a peak."""

from functools import partial
from statistics import NormalDist
from typing import Any

from emgm_pp.model.record import Record
from emgm_pp.options import probability
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.uncertainty.draws import Draws
from emgm_pp.uncertainty.errors import ComponentErrors, SpectrumErrors, background_deviation, packed


def normal_reach(prob: float) -> float:
    """Return how many standard deviations either way hold a normal variable with `prob`."""
    return NormalDist().inv_cdf((1 + probability("prob", prob)) / 2)


def band(record: Record, prob: float, posterior: Any = None) -> tuple[Any, Any]:
    """Return the lower and upper edges, each (spectra, channels)."""
    reach = normal_reach(prob)
    if posterior is not None:
        return tuple(Draws(record, posterior).band(prob))
    with serial_blas:
        shared = packed(ComponentErrors(record.state).per_channel())
    task = partial(background_deviation, SpectrumErrors(record.state), shared)
    upper, lower = record.per_point(task, reach * abs(record.unit)), record.product()
    lower -= upper
    upper *= 2
    upper += lower
    return lower, upper


def peak_probability(record: Record) -> Any:
    if record.stored:
        return record.stored["peak_probability"]
    return record.per_point(SpectrumErrors(record.state).peak_probability)


def noise(record: Record) -> Any:
    return record.per_point(SpectrumErrors(record.state).noise, abs(record.unit))
