"""Simulation-based calibration: the truth's rank among the posterior draws must be uniform."""

from dataclasses import replace

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytest
from scipy import stats

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from emgm_pp.bayes.graph import build_model
from tests.support import PAPER, from_the_model

REPEATS, KEPT = 100, 99


@pytest.mark.slow
def test_ranks_are_uniform():
    x, _, y = from_the_model(0, spectra=4, channels=48)
    mixture = {
        "sigma": stats.lognorm(0.15),
        "lam": stats.gamma(30, scale=0.005),
        "eps": stats.beta(10, 30),
    }
    fit = emgm.fit_background(y, x, rank=1, length_scale=0.4, **PAPER, **mixture)
    # Flat priors cannot be simulated from, so the factors get proper ones, a few times wider
    # than their posterior. The draws below follow that statement and not the PyMC graph.
    outcome, unit = fit._record.outcome, fit._record.unit
    state, estimate = outcome.estimator, outcome.estimator.estimate
    size = estimate.coefficients.shape[1]
    priors = replace(
        state.model.priors,
        coefficient_mean=estimate.coefficients,
        coefficient_precision=np.eye(size)[None] * unit**2,
        activation_mean=estimate.activations.mean(axis=0),
        activation_precision=np.array([0.01**-2]),
    )
    estimator = replace(state, model=replace(state.model, priors=priors))
    model = build_model(replace(fit._record, outcome=replace(outcome, estimator=estimator)))
    with model:
        data = pm.Data("data", y)
    model.rvs_to_values[model["y"]] = pytensor.tensor.specify_shape(data, y.shape)
    compiled = nutpie.compile_pymc_model(model)

    rng, ranks = np.random.default_rng(0), []
    for repeat in range(REPEATS):
        truth = {name: prior.rvs(random_state=rng) for name, prior in mixture.items()}
        components = rng.normal(unit * estimate.coefficients) @ state.model.basis.T
        background = rng.normal(priors.activation_mean, 0.01, (4, 1)) @ components
        peaks = rng.exponential(1 / truth["lam"], y.shape) * (rng.random(y.shape) < truth["eps"])
        drawn = compiled.with_data(data=rng.normal(background + peaks, truth["sigma"]))
        trace = nutpie.sample(
            drawn, draws=5 * KEPT, tune=300, chains=1, seed=repeat, progress_bar=False
        )
        samples = group(trace, "posterior").isel(chain=0, draw=slice(None, None, 5))
        below = samples["background"].values < background
        scalars = [np.sum(samples[name].values < value) for name, value in truth.items()]
        ranks.append([*scalars, below[:, 0, 0].sum(), below[:, 2, 24].sum()])

    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue > 0.002
