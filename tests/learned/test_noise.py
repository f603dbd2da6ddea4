import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import emgm_pp as emgm
from tests.misses import known_miss, require_target
from tests.support import error, rms, smooth_library

SEEDS = range(4)
FILTERS = {
    "smoothed": lambda noise: gaussian_filter1d(noise, 2, axis=1),
    "autoregressive": lambda noise: lfilter([1], [1, -0.7], noise, axis=1),
    "binned": lambda noise: lfilter([1, 1, 1], [1], noise, axis=1),
}


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param("smoothed", marks=known_miss("1.7% of the points are taken for peaks")),
        *(kind for kind in FILTERS if kind != "smoothed"),
    ],
)
def test_correlated_noise_is_not_taken_for_peaks(kind):
    sigmas, biases, shares = [], [], []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        x, background = smooth_library(rng, 32, 1024)
        noise = FILTERS[kind](rng.normal(size=background.shape))
        fit = emgm.fit_background(background + noise / noise.std(), x)
        assert "correlated" in repr(fit)
        sigmas.append(fit.sigma)
        biases.append(np.mean(fit.background - background))
        shares.append(np.mean(fit.peak_probability > 0.5))
    assert np.mean(sigmas) == pytest.approx(1, abs=0.12)
    assert abs(np.mean(biases)) < 0.12
    taken = np.mean(shares)
    assert taken < 0.02
    require_target(taken < 0.01, taken)


def test_constant_noise_is_found_constant():
    fit = emgm.fit_background(emgm.simulate(32, 512, seed=1).y)
    assert fit.sigma == pytest.approx(1, abs=0.05)
    assert np.ptp(fit.noise.values) == 0


def test_photon_noise_follows_the_level():
    truths = [emgm.simulate(32, 1024, counts=True, seed=seed) for seed in SEEDS]
    pairs = [(emgm.fit_background(truth.y), truth) for truth in truths]
    assert np.mean([rms(fit.noise / truth.noise - 1) for fit, truth in pairs]) < 0.08
    assert np.mean([error(fit, truth) for fit, truth in pairs]) < 0.2
    assert np.ptp(emgm.fit_background(truths[2].y, noise="constant").noise.values) == 0


@pytest.mark.parametrize(("peaks", "bound"), [("local", 0.3), ("independent", 0.8)])
def test_known_deviations_are_used(peaks, bound):
    errors = []
    for seed in SEEDS:
        truth = emgm.simulate(16, 512, counts=True, seed=seed)
        fit = emgm.fit_background(truth.y, noise=truth.noise, peaks=peaks)
        np.testing.assert_allclose(fit.noise, truth.noise)
        errors.append(error(fit, truth))
    assert np.mean(errors) < bound


def test_one_noisier_spectrum_gets_its_own_noise():
    rng = np.random.default_rng(4)
    x, background = smooth_library(rng, 16, 1024)
    sigma = np.where(np.arange(16) == 3, 4.0, 1.0)[:, None]
    fit = emgm.fit_background(rng.normal(background, sigma), x)
    np.testing.assert_allclose(fit.noise[:, :1], sigma, rtol=0.15)


@pytest.mark.filterwarnings("ignore:.*cannot tell background from broad bands")
@pytest.mark.parametrize(
    "scene",
    [{}, {"height": (300, 1000)}, {"height": (3000, 10000), "channels": 512}, {"counts": True}],
    ids=["plain", "tall peaks", "very tall peaks", "counts"],
)
def test_the_interval_of_sigma_holds_the_truth_under_peaks_everywhere(scene):
    held = []
    for seed in range(100, 200):
        truth = emgm.simulate(**{"spectra": 4, "channels": 256} | scene, fwhm=1, seed=seed)
        fit = emgm.fit_background(truth.y)
        log_error = fit._record.outcome.estimator.noise.log_error
        assert log_error <= 0.15
        held.append(abs(np.log(fit.sigma / np.median(truth.noise))) < 1.645 * log_error)
    assert np.mean(held) >= 0.8
