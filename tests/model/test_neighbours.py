import numpy as np
import pytest

import emgm_pp as emgm
from tests.support import PAPER, error, from_the_model, rms, smooth_library


@pytest.mark.parametrize("scene", [{"lorentzian": 0}, {}, {"phases": 6}], ids=str)
def test_flanks_bias_the_paper_but_not_the_local_model(scene):
    truth = emgm.simulate(48, seed=10, **scene)
    paper = emgm.fit_background(truth.y, rank=2, length_scale=5, **PAPER)
    assert error(emgm.fit_background(truth.y), truth) < error(paper, truth) / 2


@pytest.mark.parametrize("fwhm", [2, 10, 30, 100])
def test_adapts_to_the_width_of_the_peaks(fwhm):
    rng = np.random.default_rng(fwhm)
    _, background = smooth_library(rng, 32, 2048)
    centres = rng.uniform(200, 1850, (32, 3, 1))
    shapes = 0.5 ** np.minimum((2 * (np.arange(2048) - centres) / fwhm) ** 2, 200)
    peaks = (rng.uniform(30, 100, (32, 3, 1)) * shapes).sum(axis=1)
    fit = emgm.fit_background(rng.normal(background + peaks))
    assert rms(fit.background - background) < 0.15
    assert fit.peak_probability[peaks > 10].mean() > 0.9
    assert fit.peak_probability[peaks < 0.01].mean() < 0.02


def test_lone_spikes_fall_back_on_independent_points():
    x, background, y = from_the_model(0, spectra=32, channels=512)
    fit = emgm.fit_background(y, x)
    assert rms(fit.background - background) < 0.12
    assert fit.eps == pytest.approx(0.25, abs=0.02)
    assert "independent points" in repr(fit)


def test_a_substrate_is_removed_only_on_request():
    truth = emgm.simulate(48, substrate=True, seed=11)
    assert "substrate=1" in repr(emgm.fit_background(truth.y))
    fit = emgm.fit_background(truth.y, substrate=1)
    assert error(fit, truth) < 0.3
    assert "remain" not in repr(fit)
