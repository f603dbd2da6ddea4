"""The loop's promises: each spectrum by itself, and one stopping rule."""

import numpy as np
import pytest

import emgm_pp as emgm
from tests.support import rms

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


@pytest.mark.parametrize("substrate", [0, 1])
def test_a_spectrums_result_does_not_depend_on_those_applied_with_it(substrate):
    y = emgm.simulate(200, 300, fwhm=0.8, substrate=bool(substrate), seed=0).y.values
    fit = emgm.fit_background(y[:24], substrate=substrate)
    new = y[24:].copy()
    new[100:] *= 100  # far stronger ones must not change the others' priors or noise
    together = fit.apply(new)
    for rows in ([0], [0, 1, 2], [150], list(range(60))):
        apart = fit.apply(new[rows])
        np.testing.assert_allclose(apart.background, together.background[rows], rtol=1e-7)
        np.testing.assert_allclose(apart.noise, together.noise[rows], rtol=1e-6)
        np.testing.assert_allclose(apart.interval(), together.interval(spectra=rows), rtol=1e-6)


@pytest.mark.parametrize("spectra", [1, 12, 100])
def test_applying_a_fit_to_its_own_spectra_repeats_it(spectra):
    y = emgm.simulate(spectra, 400, seed=1).y
    fit = emgm.fit_background(y)
    np.testing.assert_allclose(fit.apply(y).background, fit.background, rtol=1e-7)


def test_a_stricter_tolerance_takes_more_sweeps_and_changes_little():
    y = emgm.simulate(400, 512, seed=5).y
    quick = emgm.fit_background(y)
    strict = emgm.fit_background(y, tolerance=1e-11)
    assert quick.converged
    assert strict.converged
    assert len(quick.history) < len(strict.history)
    assert rms(quick.background - strict.background) < 0.05


def test_running_out_of_sweeps_is_reported():
    y = emgm.simulate(8, 256, seed=0).y
    with pytest.warns(emgm.FitWarning, match="did not converge in 1 sweep; raise max_sweeps"):
        assert not emgm.fit_background(y, max_sweeps=1).converged


def test_the_components_gain_from_spectra_beyond_the_sample():
    errors = []
    for seed in range(3):
        truth = emgm.simulate(400, 256, height=(1e-3, 2e-3), seed=seed)
        whole = emgm.fit_background(truth.y)
        from_sample = emgm.fit_background(truth.y[:48]).apply(truth.y)
        errors.append([rms(fit.background - truth.background) for fit in (whole, from_sample)])
    of_whole, of_sample = np.mean(errors, axis=0)
    assert of_whole < 0.97 * of_sample
