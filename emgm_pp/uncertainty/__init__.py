"""What is known of a fit's error: intervals, areas, draws and warnings."""

from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import serial_blas
from emgm_pp.uncertainty.emg_errors import EmgErrors
from emgm_pp.uncertainty.errors import Errors
from emgm_pp.uncertainty.learned_errors import LearnedErrors


def errors_of(record: Record) -> Errors:
    if isinstance(record.outcome.estimator, LearnedEstimator):
        return LearnedErrors(record.outcome, record.unit, record.options.noise)
    with serial_blas:
        return EmgErrors(record.outcome)
