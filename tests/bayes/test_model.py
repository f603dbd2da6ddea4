import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import emgm_pp as emgm
from tests.bayes.optimum import find_map
from tests.support import PAPER, from_the_model, rms

pytestmark = [pytest.mark.filterwarnings("error::FutureWarning"), pytest.mark.slow]
Y = emgm.simulate(12, 200, fwhm=1.2, seed=0).y
AWKWARD = emgm.simulate(48, 200, fwhm=1.2, substrate=True, seed=0).y[:, ::-1].copy()
AWKWARD[2, 30:50] = AWKWARD[5] = np.nan
CELL = 10 + 20 * np.exp(-((Y.x.values - 62) ** 2))
CASES = {
    "paper": (Y, PAPER | {"rank": 2, "length_scale": 8}),
    "defaults": (Y, {}),
    "one spectrum in tiny units": (1e-9 * Y[0].values, {}),
    "dips in a map": (
        xr.DataArray(-Y.values.reshape(3, 4, 200), dims=("y", "x", "q")),
        {"direction": "down"},
    ),
    "substrate, gaps, descending x": (AWKWARD, {"substrate": 1}),
    "the paper with a substrate": (AWKWARD, PAPER | {"substrate": 1}),
    "priors": (
        Y,
        PAPER | {"sigma": stats.lognorm(0.01), "lam": stats.gamma(900, scale=1e-4), "eps": 0.3},
    ),
    "a blank, an anchor and a step": (
        Y + 30 * (Y.x > 50) + 2 * CELL,
        {"blank": np.random.default_rng(0).normal(CELL, 0.3), "anchors": [(10, 12)], "steps": [50]},
    ),
    "known noise": (Y, {"peaks": "independent", "noise": np.linspace(0.8, 1.5, 200)}),
}


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(("y", "options"), CASES.values(), ids=CASES)
def test_find_map_from_far_away_agrees_with_the_fit(y, options):
    fit = emgm.fit_background(y, **options)
    rng = np.random.default_rng(0)
    with fit.model() as model:
        start = {k: v + rng.normal(0, 15, v.shape) for k, v in model.initial_point().items()}
        first = model.compile_fn(
            model.replace_rvs_by_values([model["background"]])[0],
            inputs=model.value_vars,
            on_unused_input="ignore",
        )(start)
        point = find_map(start)
    usable = ~np.isnan(np.asarray(y)).all(axis=-1)
    assert rms((first - np.asarray(fit.background))[usable]) > fit.sigma
    assert rms((point["background"] - np.asarray(fit.background))[usable]) < 0.02 * fit.sigma
    assert point["sigma"] == pytest.approx(fit.sigma, rel=0.005)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize(("name", "substrate"), [("fish_oil", 0), ("film_library", 1)])
def test_find_map_stays_at_the_fit_on_measured_spectra(data_folder, name, substrate):
    with np.load(data_folder / "known" / f"{name}.npz") as file:
        fit = emgm.fit_background(file["y"][:10], file["x"], substrate=substrate)
    with fit.model():
        point = find_map()
    assert rms((point["background"] - fit.background) / fit.noise) < 0.1


def test_find_map_from_a_jittered_start_and_predictive_draws_work():
    x, background, y = from_the_model(0, spectra=8, channels=128)
    with emgm.background_model(y, x, rank=2, length_scale=0.25, **PAPER):
        point = find_map()
        prior = pm.sample_prior_predictive(3, random_seed=0)
    assert rms(point["background"] - background) < 0.35
    assert np.isfinite(prior.prior_predictive["y"].values).all()


@pytest.mark.usefixtures("uncompiled")
def test_the_parts_work_in_a_model_of_ones_own():
    x, _, y = from_the_model(1, spectra=8, channels=128)
    settings = {"rank": 2, "length_scale": 0.25}
    with pm.Model():
        mu = pm.Deterministic("mu", emgm.low_rank_background(y, x, **settings))
        sigma, lam, eps = pm.HalfNormal("sigma", 5), pm.HalfNormal("lam", 2), pm.Beta("eps", 1, 1)
        emgm.EMGMixture("y", mu=mu, sigma=sigma, lam=lam, eps=eps, observed=y)
        point = find_map()
    assert rms(point["mu"] - emgm.fit_background(y, x, **settings, **PAPER).background) < 0.02


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.filterwarnings("ignore:NUTS may not have converged")
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("counts", [False, True])
def test_sigma_is_inferred_and_predictive_draws_look_like_the_spectra(counts):
    truth = emgm.simulate(6, 512, fwhm=0.5, counts=counts, seed=1)
    fit = emgm.fit_background(truth.y)
    posterior = fit.sample(
        200, tune=100, chains=2, cores=1, nuts_sampler="pymc", random_seed=0, progressbar=False
    )
    sigma = posterior["posterior"]["sigma"]
    assert float(sigma.mean()) == pytest.approx(np.median(truth.noise), rel=0.1)
    assert float(sigma.std()) < 0.1 * fit.sigma
    with fit.model() as model:
        predicted = pm.sample_posterior_predictive(posterior, random_seed=0, progressbar=False)
    assert not model.potentials
    draws = predicted["posterior_predictive"]["y"].values.reshape(-1, *truth.y.shape)
    assert ((draws - truth.background.values) / truth.noise.values).min() > -8
    clear = (truth.peaks < 0.5 * truth.noise).values
    for level in (0.5, 0.9):
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        held = (lower < truth.y.values) & (truth.y.values < upper)
        assert held[clear].mean() == pytest.approx(level, abs=0.05)
    on_peaks = (truth.peaks > 3 * truth.noise).values
    assert 0.85 < held[on_peaks].mean() < 0.97
