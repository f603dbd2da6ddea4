import warnings

import arviz as az
import numpy as np
import pymc as pm
import pytest

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from emgm_pp.bayes.diagnostics import extremes
from tests.support import PAPER, from_the_model, rms

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::emgm_pp.options.FitWarning")]


@pytest.fixture(scope="module")
def sampled():
    y = emgm.simulate(32, 512, seed=0).y.assign_coords(name=("spectrum", list("abcdefgh") * 4))
    fit = emgm.fit_background(y, rank=2)
    return fit, fit.sample(random_seed=0, progressbar=False)


def test_the_defaults_converge_and_keep_the_labels(sampled):
    fit, posterior = sampled
    samples = group(posterior, "posterior")
    rhat, ess = extremes(samples)
    assert rhat <= 1.01
    assert ess >= 400
    assert "background" not in samples
    assert samples["components"].dims == ("chain", "draw", "component", "x")
    np.testing.assert_array_equal(samples["x"], fit.x)
    assert list(group(posterior, "constant_data")["name"].values[:2]) == ["a", "b"]
    assert az.summary(posterior, var_names=["sigma", "activations"]).shape[0] == 65
    assert az.plot_trace(posterior, var_names=["sigma"]) is not None


def test_draws_bands_and_areas_agree_with_the_fast_ones(sampled):
    fit, posterior = sampled
    draws = fit.background_draws(posterior, [4, 1])
    assert draws.dims == ("chain", "draw", "spectrum", "x")
    assert list(draws.coords["name"].values) == ["e", "b"]
    # The hidden error is skewed, so the fit is the draws' median and not their mean.
    assert rms(draws.median(("chain", "draw")) - fit.background[[4, 1]]) < 0.03
    fast, slow = (fit.interval(posterior=p, spectra=[4, 1]) for p in (None, posterior))
    assert np.mean(np.ptp(slow, axis=0) / np.ptp(fast, axis=0)) == pytest.approx(1, abs=0.15)
    fast, slow = (fit.area(30, 40, posterior=p) for p in (None, posterior))
    np.testing.assert_allclose(slow.upper - slow.lower, fast.upper - fast.lower, rtol=0.15)
    np.testing.assert_allclose(slow.area, fast.area, atol=0.3)
    with pytest.raises(ValueError, match="another fit"):
        fit.apply(fit.background[:2] + fit.corrected[:2]).interval(posterior=posterior)


def test_on_data_from_the_model_bands_agree_and_checks_run():
    x, _, y = from_the_model(0, spectra=16, channels=128)
    y[3, 10:20] = np.nan
    fit = emgm.fit_background(y, x, rank=2, length_scale=0.25, **PAPER)
    posterior = fit.sample(random_seed=0, log_likelihood=True, progressbar=False)
    widths = [np.ptp(fit.interval(posterior=p), axis=0) for p in (None, posterior)]
    assert np.mean(widths[1] / widths[0]) == pytest.approx(1, abs=0.15)
    assert np.max(az.loo(posterior, pointwise=True).pareto_k.values) < 0.7
    with fit.model():
        predicted = pm.sample_posterior_predictive(posterior, random_seed=0, progressbar=False)
    assert float(predicted.posterior_predictive["y"].mean()) == pytest.approx(
        np.nanmean(y), abs=0.3
    )


def test_a_bare_sample_converges():
    with emgm.background_model(emgm.simulate(8, 256, fwhm=1, seed=1).y):
        posterior = pm.sample(random_seed=1, progressbar=False, chains=2, cores=1)
    rhat, ess = extremes(group(posterior, "posterior"))
    assert rhat < 1.02
    assert ess > 400
    assert not group(posterior, "sample_stats")["diverging"].any()


@pytest.mark.usefixtures("uncompiled")
def test_too_short_a_run_warns_under_pymcs_own_sampler():
    warnings.filterwarnings("ignore", ".*cannot tell background from broad bands")
    fit = emgm.fit_background(emgm.simulate(8, 128, fwhm=2, seed=2).y)
    new = fit.apply(emgm.simulate(8, 128, fwhm=2, seed=2).y[:2])
    with pytest.warns(emgm.FitWarning, match="more draws"):
        posterior = new.sample(
            20, tune=50, chains=2, nuts_sampler="pymc", random_seed=0, progressbar=False
        )
    np.testing.assert_allclose(group(posterior, "posterior")["components"][0, 0], fit.components)


@pytest.mark.filterwarnings("ignore:.*cannot tell background from broad bands")
def test_the_papers_model_converges_where_its_first_chains_do_not():
    fit = emgm.fit_background(emgm.simulate(4, 256, fwhm=1, seed=2).y, method="emg")
    posterior = fit.sample(random_seed=1, progressbar=False)
    samples = group(posterior, "posterior")
    rhat, ess = extremes(samples)
    assert rhat <= 1.01
    assert ess >= 400
    assert samples.attrs["thinning"] > 1
    assert samples["components"].sizes == {"chain": 4, "draw": 1500, "component": 2, "x": 256}
    assert group(posterior, "sample_stats").sizes["draw"] == 1500
    median = fit.background_draws(posterior, 0).median(("chain", "draw"))
    assert np.median(np.abs(median - fit.background[0])) < 0.3 * fit.sigma
