"""What a posterior holds: errors of its own, named, and a log likelihood that is a density."""

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from emgm_pp.bayes.graph import build_model
from tests.bayes.reference import REWRITTEN
from tests.support import PAPER, from_the_model, mixture_logpdf

pytestmark = pytest.mark.filterwarnings("ignore:NUTS may not")
SHORT = {"tune": 60, "chains": 1, "nuts_sampler": "pymc", "progressbar": False}


def library(seed):
    return emgm.simulate(4, 256, fwhm=1, seed=seed).y.values


def sampled(fit, draws=150, random_seed=0, **options):
    with pytensor.config.change_flags(mode=REWRITTEN):
        return fit.sample(draws, random_seed=random_seed, **SHORT | options)


@pytest.fixture(scope="module")
def fit():
    return emgm.fit_background(library(0), rank=2)


@pytest.fixture(scope="module")
def posterior(fit):
    return sampled(fit, log_likelihood=True)


@pytest.mark.slow
def test_all_that_is_drawn_is_named_in_the_posterior(fit, posterior):
    samples = group(posterior, "posterior")
    assert samples["hidden_error"].dims == ("chain", "draw", "spectrum", "hidden_wave")
    assert samples["hidden_error_common"].dims == ("chain", "draw", "hidden_wave")
    none = samples.assign({n: 0 * samples[n] for n in ("hidden_error", "hidden_error_common")})
    product = samples["activations"].values @ samples["components"].values
    np.testing.assert_allclose(fit.background_draws({"posterior": none}, slice(None)), product)
    assert fit.background_draws(posterior, 0).std("draw").mean() > product[0, :, 0].std(0).mean()


@pytest.mark.slow
def test_draws_follow_the_seed_and_yet_two_fits_do_not_share_them(fit, posterior):
    twin = emgm.fit_background(library(0) + np.random.default_rng(0).normal(0, 0.01, 256), rank=2)
    first, second = (group(p, "posterior") for p in (posterior, sampled(twin)))
    for name in ("components_whitened", "activations_whitened", "hidden_error"):
        assert (
            abs(np.corrcoef(first[name].values.ravel(), second[name].values.ravel())[0, 1]) < 0.15
        )
    runs = [fit.background_draws(sampled(fit, 3, seed, tune=3), 0) for seed in (1, 1, 2)]
    assert runs[0].equals(runs[1])
    assert not runs[0].equals(runs[2])


@pytest.mark.slow
def test_the_models_background_is_that_of_the_draws(fit):
    posterior = sampled(fit, 5, tune=5, var_names=["background"])
    stored = group(posterior, "posterior")["background"]
    np.testing.assert_allclose(fit.background_draws(posterior, slice(None)), stored, rtol=1e-6)


@pytest.mark.slow
def test_draws_from_other_spectra_of_the_same_shape_are_refused(posterior):
    other = emgm.fit_background(library(1), rank=2)
    with pytest.raises(ValueError, match="drawn from other data"):
        other.area(60, 90, posterior=posterior)


@pytest.mark.slow
def test_draws_still_serve_after_saving_and_as_earlier_releases_made_them(fit, posterior, tmp_path):
    expected = fit.area(60, 90, posterior=posterior)
    fit.save(tmp_path / "fit.nc")
    posterior.to_netcdf(tmp_path / "draws.nc")
    with xr.open_datatree(tmp_path / "draws.nc") as loaded:
        np.testing.assert_allclose(
            emgm.load(tmp_path / "fit.nc").area(60, 90, posterior=loaded), expected
        )

    factors = group(posterior, "posterior")[["components", "activations", "sigma"]]
    earlier = {"posterior": factors, "observed_data": group(posterior, "observed_data")}
    area, lower, upper = fit.area(60, 90, posterior=earlier)
    np.testing.assert_allclose(area, expected.area)
    np.testing.assert_allclose(upper - lower, expected.upper - expected.lower, rtol=0.3)


@pytest.mark.slow
def test_a_ratio_from_draws_is_near_the_fast_one(fit, posterior):
    fast, drawn = (fit.ratio((60, 90), (0, 255), posterior=p) for p in (None, posterior))
    width = fast.upper - fast.lower
    assert (np.abs(drawn.ratio - fast.ratio) < 0.1 * width).all()
    assert np.mean((drawn.upper - drawn.lower) / width) == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_a_single_point_gives_no_interval(fit, posterior):
    point = posterior.isel(draw=[0])
    with pytest.raises(ValueError, match="single point"):
        fit.interval(posterior=point)
    with pytest.raises(ValueError, match="single point"):
        fit.area(20, 40, posterior=point)


@pytest.mark.slow
def test_the_default_models_log_likelihood_is_a_density(fit, posterior):
    stored = group(posterior, "log_likelihood")["y"].values[0, 0]
    draw = group(posterior, "posterior").isel(chain=0, draw=0)
    y = build_model(fit._record, is_weighted=False)["y"]
    lam, eps = (p.eval(mode=REWRITTEN) for p in y.owner.op.dist_params(y.owner)[2:])
    residual = library(0) - draw["activations"].values @ draw["components"].values
    sigma = float(draw["sigma"]) / fit.sigma * fit.noise
    np.testing.assert_allclose(stored, mixture_logpdf(residual, sigma, lam, eps)[0], rtol=1e-5)


@pytest.mark.slow
def test_correlated_noise_leaves_each_point_its_own_density():
    truth = emgm.simulate(4, 512, seed=0)
    white = np.random.default_rng(0).normal(size=(4, 514))
    y = (truth.background + truth.peaks).values + white[:, 2:] + white[:, 1:-1] + white[:, :-2]
    fit = emgm.fit_background(y, peaks="independent")
    assert fit._record.outcome.noise.correlation > 1.5
    posterior = sampled(fit, 2, tune=2, log_likelihood=True)
    draw = group(posterior, "posterior").isel(chain=0, draw=0)
    residual = y - draw["activations"].values @ draw["components"].values
    sigma, lam, eps = (float(draw[name]) for name in ("sigma", "lam", "eps"))
    expected = mixture_logpdf(residual, sigma / fit.sigma * fit.noise, lam, eps)[0]
    np.testing.assert_allclose(group(posterior, "log_likelihood")["y"][0, 0], expected, rtol=1e-5)

    with fit.model(), pytensor.config.change_flags(mode=REWRITTEN):
        repeated = posterior.isel(draw=[0] * 20)
        predicted = pm.sample_posterior_predictive(repeated, random_seed=0, progressbar=False)
    drawn = predicted["posterior_predictive"]["y"].values[0] - (y - residual)
    noise = sigma / fit.sigma * fit.noise
    peaks = stats.exponnorm.cdf(drawn, 1 / (lam * noise), scale=noise)
    shares = (1 - eps) * stats.norm.cdf(drawn, scale=noise) + eps * peaks
    assert stats.kstest(shares[..., ::8].ravel(), "uniform").pvalue > 0.002
    assert np.corrcoef(shares[..., 1:].ravel(), shares[..., :-1].ravel())[0, 1] > 0.4


@pytest.mark.slow
def test_a_prior_on_sigma_holds_in_the_default_model():
    fit = emgm.fit_background(library(0), sigma=stats.lognorm(0.002, scale=1.5))
    sigma = group(sampled(fit, 100), "posterior")["sigma"]
    assert fit.sigma == pytest.approx(1.5, rel=0.01)
    assert float(sigma.mean()) == pytest.approx(fit.sigma, rel=0.002)
    assert float(sigma.std()) == pytest.approx(0.003, rel=0.4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::emgm_pp.options.FitWarning")
def test_on_fish_oils_sigma_and_the_roughness_agree_with_the_data(data_folder):
    oils = np.load(data_folder / "known" / "fish_oil.npz")
    inside = (oils["x"] > 500) & (oils["x"] < 3100)
    fit = emgm.fit_background(oils["y"][:6, inside], oils["x"][inside])
    posterior = sampled(fit, 20)
    assert float(posterior["posterior"]["sigma"].mean()) == pytest.approx(fit.sigma, rel=0.1)
    with fit.model() as model, pytensor.config.change_flags(mode=REWRITTEN):
        predicted = pm.sample_posterior_predictive(posterior, random_seed=0, progressbar=False)
    both = predicted["posterior_predictive"]["y"].values, model.rvs_to_values[model["y"]].data
    drawn, measured = (np.median(np.abs(np.diff(values, 2))) for values in both)
    assert 1 / 1.5 < drawn / measured < 1.5


def test_the_papers_estimator_keeps_its_lone_peaks():
    x, _, y = from_the_model(0, spectra=8, channels=512, lam=0.02, eps=0.05)
    fit = emgm.fit_background(y, x, rank=2, length_scale=0.25, **PAPER)
    assert not fit.set_aside
    assert fit.eps == pytest.approx(0.05, rel=0.2)
