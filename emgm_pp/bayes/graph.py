"""The PyMC model of a finished fit."""

import pymc as pm

from emgm_pp.bayes.emg_model import add_emg_model
from emgm_pp.bayes.learned_model import add_learned_model
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import serial_blas


def build_model(record: Record, is_weighted: bool = True) -> pm.Model:
    """Unless it `is_weighted`, the data have the plain density of each point's whole residual."""
    is_learned = isinstance(record.outcome.estimator, LearnedEstimator)
    add_model = add_learned_model if is_learned else add_emg_model
    with serial_blas, pm.Model(model=None) as model:
        add_model(record, is_weighted)
    return model
