import numpy as np
import pytest

from emgm_pp.emg.objective import constrain, unconstrain
from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.maths.pairs import unpack_pairs
from tests.support import mixture_logpdf

MIXTURES = [(1.0, 0.1, 0.3), (0.7, 2.0, 0.8), (2.0, 1e-3, 0.01)]
STEP = 1e-5


@pytest.fixture
def residual():
    values = np.random.default_rng(0).normal(2, 4, (3, 300))
    values[0, :3] = -30, 500, np.nan
    return values


@pytest.fixture
def points():
    rng = np.random.default_rng(1)
    return MixturePoints(rng.uniform(0.5, 2, (3, 300)))


@pytest.mark.parametrize("mixture", MIXTURES)
def test_density_and_probability_match_scipy(residual, points, mixture):
    sigma = np.sqrt(mixture[0] ** 2 * points.noise_variance)
    logpdf, gamma = mixture_logpdf(residual, sigma, *mixture[1:])
    sums = points.terms(residual, np.array(mixture)).sums
    np.testing.assert_allclose(sums[:, 0], np.nansum(logpdf, axis=1), rtol=1e-11)
    np.testing.assert_array_equal(sums[:, 1], [299, 300, 300])
    found = points.peak_probability(residual, np.array(mixture))
    np.testing.assert_allclose(found, gamma, atol=1e-10)


@pytest.mark.parametrize("mixture", MIXTURES)
def test_score_and_curvature_are_derivatives(residual, points, mixture):
    middle, up, down = (
        points.terms(residual - shift, np.array(mixture), exact=True) for shift in (0, STEP, -STEP)
    )
    slope = (up.sums - down.sums)[:, 0] / (2 * STEP)
    np.testing.assert_allclose(middle.score.sum(axis=1), slope, rtol=1e-6)
    np.testing.assert_allclose(middle.weight, (down.score - up.score) / (2 * STEP), atol=1e-6)
    assert (points.terms(residual, np.array(mixture)).weight >= 0).all()


@pytest.mark.parametrize("mixture", MIXTURES)
def test_mixture_gradient_and_hessian_are_derivatives(residual, points, mixture):
    def sums(shift):
        moved = constrain(unconstrain(np.array(mixture)) + shift)
        return points.terms(residual, moved).sums.sum(axis=0)

    slopes = np.array([(sums(STEP * e) - sums(-STEP * e)) / (2 * STEP) for e in np.eye(3)])
    np.testing.assert_allclose(sums(0)[2:5], slopes[:, 0], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(unpack_pairs(sums(0)[5:]), slopes[:, 2:5], rtol=1e-5, atol=1e-4)
