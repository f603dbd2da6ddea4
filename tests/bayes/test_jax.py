import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from tests.bayes.reference import CENTRAL, ENDS, PYTHON, WIDE, exact, exact_logccdf, with_gradient
from tests.support import rms

pytestmark = pytest.mark.slow


def logp(value, *parameters):
    return pm.logp(emgm.EMGMixture.dist(*parameters), value)


def test_logp_and_gradient_agree_with_the_kernel():
    points = np.hstack([WIDE, ENDS])
    result, *gradient = with_gradient(logp, "JAX")(*points)
    expected, *slopes = with_gradient(logp, PYTHON)(*points)
    np.testing.assert_allclose(result, expected, rtol=1e-12)
    assert np.isfinite(gradient).all()
    inside = slice(WIDE.shape[1])  # at eps = 0 both cap the derivative in eps, differently
    gradient, slopes = np.array(gradient)[:, inside], np.array(slopes)[:, inside]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-9)


def test_tails_and_quantiles_run():
    inputs = pt.dvectors(5)
    variable = emgm.EMGMixture.dist(*inputs[1:])
    above = pm.logccdf(variable, inputs[0])
    outputs = [above, pm.icdf(variable, -pt.expm1(above))]
    points = CENTRAL[:, CENTRAL[0] < 10]
    result, values = pytensor.function(inputs, outputs, mode="JAX")(*points)
    np.testing.assert_allclose(result, exact(exact_logccdf, points), rtol=1e-10)
    np.testing.assert_allclose(values, points[0], rtol=1e-10)


def test_numpyro_samples_a_fit_with_a_substrate_and_gaps():
    y = emgm.simulate(8, 96, fwhm=2, substrate=True, seed=0).y.values
    y[2, 30:40] = np.nan
    fit = emgm.fit_background(y, rank=1, substrate=1)
    with pytest.warns(emgm.FitWarning, match="^NUTS may not have converged"):
        posterior = fit.sample(
            100, tune=100, chains=1, nuts_sampler="numpyro", random_seed=0, progressbar=False
        )
    samples = group(posterior, "posterior")
    backgrounds = samples["activations"].values[0] @ samples["components"].values[0]
    assert rms(backgrounds.mean(axis=0) - fit.background) < rms(backgrounds.std(axis=0))


def test_nothing_else_needs_jax():
    # PyMC 6 may import JAX itself if it can, so the test makes every import of it fail.
    script = (
        "import sys; sys.modules['jax'] = None\n"
        "import pymc as pm, emgm_pp as emgm, emgm_pp.bayes.sampling\n"
        "print(pm.logp(emgm.EMGMixture.dist(0, 1, 1, 0), 0.0).eval(mode='FAST_COMPILE'))"
    )
    result = float(subprocess.check_output([sys.executable, "-c", script], text=True))
    assert result == pytest.approx(-0.5 * np.log(2 * np.pi))
