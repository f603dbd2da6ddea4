"""The paper's model in PyMC. It reads the EM's own priors, so the optimum is the same."""

from typing import Any

import numpy as np
import pymc as pm

from emgm_pp.bayes.distribution import EMGMixture
from emgm_pp.bayes.emg_factors import add_factors
from emgm_pp.bayes.observed import Observed
from emgm_pp.bayes.weighted import weighted_mixture
from emgm_pp.bayes.whitening import whitened_scalar
from emgm_pp.emg.fit import EmgEstimator
from emgm_pp.emg.m_step import mixture_system
from emgm_pp.maths.priors import MIXTURE_NAMES
from emgm_pp.record import Record


def add_emg_model(record: Record, is_weighted: bool) -> None:
    estimator: EmgEstimator = record.outcome.estimator
    data = Observed(record)
    background = pm.Deterministic(
        "background", add_factors(record, data), dims=record.spectra.layout.dims
    )
    mu = data.selected(data.sign * background)
    sigma, lam, eps = _add_scalars(estimator, data.unit)
    variance = estimator.mixture.noise_variance(data.block, record.outcome.own.weighed_at)
    if np.any(variance != 1):
        sigma = sigma * data.arranged(np.sqrt(variance))

    correlation = estimator.mixture.noise.correlation
    if is_weighted and correlation != 1:
        weighted_mixture(data.name, (mu, sigma, lam, eps), correlation, data.keywords())
    else:
        EMGMixture(data.name, mu, sigma, lam, eps, **data.keywords())


def _add_scalars(estimator: EmgEstimator, unit: float) -> list[Any]:
    """Add sigma, lam and eps, in the user's units."""
    priors = estimator.model.priors
    optima = estimator.estimate.mixture
    is_free, _, curvature = mixture_system(priors, optima, estimator.sums.likelihood)
    spreads = np.ones(3)
    spreads[is_free] = np.maximum(np.diag(curvature), 1) ** -0.5
    factors = (unit, 1 / unit, 1.0)
    return [
        whitened_scalar(name, prior.rescaled(factor), optimum * factor, spread)
        for name, prior, optimum, spread, factor in zip(
            MIXTURE_NAMES, priors.mixture, optima, spreads, factors, strict=True
        )
    ]
