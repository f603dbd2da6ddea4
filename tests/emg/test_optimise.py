import warnings

import numpy as np
import pytest
from scipy import stats

import emgm_pp as emgm
from emgm_pp.spectra import blocks
from tests.support import PAPER, from_the_model, mixture_logpdf, reference_em, rms

SETTINGS = PAPER | {"rank": 2, "length_scale": 0.25}


def test_reaches_the_optimum_of_the_plain_numpy_em():
    x, _, y = from_the_model(0)
    background, *mixture = reference_em(y, x, 2, 0.25)
    fit = emgm.fit_background(y, x, **SETTINGS)
    assert fit.converged
    assert rms(fit.background - background) < 0.002
    np.testing.assert_allclose([fit.sigma, fit.lam, fit.eps], mixture, rtol=2e-3)
    gamma = mixture_logpdf(fit.corrected, fit.sigma, fit.lam, fit.eps)[1]
    np.testing.assert_allclose(fit.peak_probability, gamma, atol=1e-9)


@pytest.mark.parametrize("settings", [PAPER | {"rank": 4, "length_scale": 5}, {"substrate": 1}])
def test_the_objective_never_falls(settings):
    y = emgm.simulate(12, 256, substrate=True, seed=1).y
    fit = emgm.fit_background(y, tolerance=1e-11, **settings)
    assert len(fit.history) > 2
    assert (np.diff(fit.history) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_it_retreats_from_newton_steps_that_overshoot_by_far(seed):
    y = emgm.simulate(5, 200, seed=seed).y
    y[-1] *= 1e3  # with its noise, so most of its points count as peaks and have no curvature
    with warnings.catch_warnings(action="ignore", category=emgm.FitWarning):
        fit = emgm.fit_background(y, **PAPER, rank=3, length_scale=5)
    assert fit.converged


def test_missing_entries_are_filled_from_the_rest():
    x, background, y = from_the_model(2, spectra=32)
    y[np.random.default_rng(0).random(y.shape) < 0.3] = np.nan
    y[0, 60:140] = np.nan
    fit = emgm.fit_background(y, x, **SETTINGS)
    assert rms(fit.background - background) < 0.2
    assert rms((fit.background - background)[0, 60:140]) < 0.5


def test_more_spectra_than_the_sample_reach_the_same_optimum():
    x, _, y = from_the_model(3, spectra=300, channels=64)
    fit = emgm.fit_background(y, x, **SETTINGS)
    assert rms(fit.background - reference_em(y, x, 2, 0.25, sweeps=200)[0]) < 0.02


@pytest.mark.parametrize("settings", [SETTINGS, {}])
def test_blocks_and_threads_do_not_matter(monkeypatch, settings):
    y = emgm.simulate(24, 256, fwhm=1, seed=4).y.values
    x = np.linspace(0, 1, 256)
    whole = emgm.fit_background(y, x, **settings).background
    monkeypatch.setattr(blocks, "_BLOCK_POINTS", 5 * 256)
    monkeypatch.setattr(blocks, "thread_count", lambda: 3)
    assert rms(emgm.fit_background(y, x, **settings).background - whole) < 1e-4


def test_parameters_can_be_held_or_given_priors():
    x, _, y = from_the_model(5)
    held = emgm.fit_background(y, x, **SETTINGS, sigma=1.2, lam=0.2, eps=0.4)
    np.testing.assert_allclose([held.sigma, held.lam, held.eps], [1.2, 0.2, 0.4])
    priors = {"sigma": stats.lognorm(1e-3, scale=1.2), "eps": stats.beta(4e5, 6e5)}
    pulled = emgm.fit_background(y, x, **SETTINGS, lam=stats.gamma(1e6, scale=2e-7), **priors)
    np.testing.assert_allclose([pulled.sigma, pulled.lam, pulled.eps], [1.2, 0.2, 0.4], rtol=0.01)


def test_stopping_early_is_reported():
    x, _, y = from_the_model(6)
    with pytest.warns(emgm.FitWarning, match="did not converge"):
        fit = emgm.fit_background(y, x, **SETTINGS, max_sweeps=2)
    assert not fit.converged
    assert "NOT converged" in repr(fit)
