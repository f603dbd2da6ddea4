"""Rays and lines, saturation under a dark frame, and what the next program is given."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm
from tests.support import PAPER, from_the_model

X = np.linspace(0, 100, 600)
MEAN = 500 + 3 * X + emgm.line_shape(X, 30, 2, 8000, 0.2) + np.zeros((12, 1))


def counted(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(float)


@pytest.mark.parametrize("container", [np.asarray, lambda y: da.from_array(y, (5, -1))])
@pytest.mark.parametrize("ray", [[3000], [900, 3000, 1200], [800, 2000, 2500, 700]], ids=len)
def test_a_ray_in_one_frame_goes_and_a_line_in_all_stays(ray, container):
    y = counted(MEAN + 2000 * (np.arange(600) == 400))
    y[7, 250 : 250 + len(ray)] += ray
    fit = emgm.fit_background(container(y), X)
    assert fit.set_aside == {"cosmic rays": len(ray)}
    assert np.argwhere(np.asarray(fit.flags)).tolist() == [[7, 250 + k] for k in range(len(ray))]
    assert np.abs(np.asarray(fit.cleaned)[7, 245:260]).max() < 120
    assert fit.apply(y[0]).set_aside == {}


def test_narrow_peaks_that_differ_between_spectra_are_no_rays():
    rng = np.random.default_rng(0)
    peaks = emgm.line_shape(X, rng.uniform(5, 95, (12, 3, 1)), 0.33, 1000, 0).sum(axis=1)
    assert emgm.fit_background(counted(MEAN + peaks), X).set_aside == {}


def test_the_papers_estimator_keeps_its_lone_peaks():
    x, _, y = from_the_model(0, spectra=64, lam=0.03, eps=0.01)
    fit = emgm.fit_background(y, x, rank=2, length_scale=0.25, **PAPER)
    assert fit.set_aside == {}
    assert fit.eps == pytest.approx(0.01, rel=0.2)


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize("centre", [50, 100])
def test_saturation_is_found_under_a_dark_frame(centre):
    rng, mean = np.random.default_rng(1), 3000 + 80_000 * np.exp(-(((X - centre) / 25) ** 2))
    raw, dark = counted(mean), rng.normal(1000, 30, 600)
    flags = emgm.fit_background(np.minimum(raw, 65535) - dark, X).flags
    assert (flags[raw >= 65535] == 5).all()
    assert not flags[mean < 63_500].any()
    assert not emgm.fit_background(raw - dark, X).flags.any()


def test_what_was_not_measured_is_blank_and_what_was_excluded_is_kept():
    y = counted(MEAN)[:, ::-1]
    y[0, :40], y[1, 300], y[2, 100], y[3] = 0, 0, np.inf, 0
    fit = emgm.fit_background(y, X[::-1], exclude=[(28, 32)])
    assert [fit.flags[0, 0], fit.flags[1, 300], fit.flags[2, 100], fit.flags[3, 0]] == [4, 6, 2, 3]
    assert_array_equal(np.isnan(fit.cleaned[:3]), np.isin(fit.flags[:3], (2, 4)))
    assert np.isnan(fit.cleaned[3]).all()
    assert fit.cleaned[1, 300] == pytest.approx(fit.corrected[1, [299, 301]].mean())
    assert_array_equal(fit.cleaned[4:], fit.corrected[4:])


@pytest.mark.parametrize("options", [{}, {"peaks": "independent"}], ids=str)
def test_the_error_is_the_noise_at_the_points_own_height(options):
    fit = emgm.fit_background(counted(MEAN), X, **options)
    assert_allclose(np.median(fit.error / np.sqrt(MEAN)), 1, atol=0.1)
    if not options:
        assert_allclose(np.median(fit.error[:, 180] / np.sqrt(MEAN[:, 180])), 1, atol=0.25)
