"""The substrate's gauge is a proper prior, and so needs no Potential."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import emgm_pp as emgm
from emgm_pp.bayes.emg_factors import add_factors
from emgm_pp.bayes.gauge import PinnedNormal
from emgm_pp.bayes.observed import Observed
from tests.bayes.reference import AS_WRITTEN, PYTHON
from tests.support import PAPER


def test_density_draws_and_normaliser_are_those_of_the_dense_gaussian():
    rng = np.random.default_rng(0)
    precision, scale = rng.uniform(0.5, 2, (2, 2, 5))
    pins, (mean, shift, value) = rng.normal(size=(2, 5, 2)), rng.normal(size=(3, 2, 5))
    gauge = PinnedNormal(precision, pins)
    with pm.Model() as model:
        rows = gauge.add("v", pt.as_tensor(mean), pt.as_tensor(shift), scale)

    covariance = np.linalg.inv(precision[..., None] * np.eye(5) + pins @ pins.mT)
    centre = np.einsum("rab,rb->ra", covariance, precision * mean)
    logp = sum(map(stats.multivariate_normal.logpdf, shift + scale * value, centre, covariance))
    assert model.compile_logp(mode=PYTHON)({"v": value}) == pytest.approx(
        logp + np.log(scale).sum()
    )
    offsets = pm.draw(rows, 2000, random_seed=0, mode=PYTHON) - centre
    moments = np.einsum("dra,drb->rab", offsets, offsets) / 2000
    np.testing.assert_allclose(moments, covariance, atol=0.1)

    left = gauge.pins_of_mean()
    expected = pins @ np.linalg.inv(np.eye(2) + pins.mT @ (pins / precision[..., None])) @ pins.mT
    np.testing.assert_allclose(left @ left.mT, expected)


@pytest.mark.filterwarnings("error:.*Potentials")
def test_a_substrate_keeps_the_gradient_of_the_ems_prior_and_can_be_drawn():
    y = emgm.simulate(8, 96, fwhm=2, substrate=True, seed=0).y.values
    record = emgm.fit_background(y, rank=1, substrate=1, **PAPER)._record
    with pytensor.config.change_flags(mode=AS_WRITTEN), pm.Model() as model:
        add_factors(record, Observed(record))
        prior = pm.sample_prior_predictive(2, random_seed=0).prior
    assert not model.potentials
    assert np.isfinite(prior["components"].values).all()

    # The sharp part alone moves, so the EM's prior gives the slope; the pins must add none.
    variable = model.rvs_to_values[model["substrate_whitened"]]
    (components,) = model.replace_rvs_by_values([model["components"]])
    slopes = [pytensor.grad(total, variable) for total in (model.logp(), components.sum())]
    start = {value: np.zeros(value.type.shape) for value in model.value_vars}
    function = pytensor.function(list(start), slopes, mode=AS_WRITTEN, on_unused_input="ignore")
    slope, scale = function(*start.values())
    estimator = record.outcome.estimator
    expected = -estimator.model.priors.sharp_precision * estimator.estimate.sharp
    np.testing.assert_allclose(slope / scale * record.unit, expected, atol=1e-6)
