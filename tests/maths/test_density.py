import math

import mpmath as mp
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgm_pp.emg.residuals import MixturePoints
from emgm_pp.maths.density import mills_remainder, mills_terms

any_z = st.floats(-1e3, 1e4) | st.floats(-10, 10)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@pytest.fixture(autouse=True, scope="module")
def high_precision():
    with mp.workdps(80):
        yield


def paper_log_emg(x, mu, sigma, lam):
    x, mu, sigma, lam = map(mp.mpf, (x, mu, sigma, lam))
    tail = mp.erfc((mu + lam * sigma**2 - x) / (mp.sqrt(2) * sigma))
    return mp.log(lam / 2 * tail) + lam / 2 * (2 * mu + lam * sigma**2 - 2 * x)


def emg_terms(z, alpha):
    """The standard EMG's log density, and its exponential part's moments, from the EM's kernel."""
    points = MixturePoints(np.ones((1, 1)))
    terms = points.terms(np.full((1, 1), z), np.array([1.0, alpha, 1.0]), exact=True)
    return terms.sums[0, 0], z - terms.score[0, 0], 1 - terms.weight[0, 0]


def test_mills_ratio_has_full_precision():
    compiled = numba.njit(lambda u: (*mills_terms(u), mills_remainder(u)))
    for u in np.r_[np.linspace(0, 12, 200), np.geomspace(1e-12, 1e10, 100)]:
        hazard = mp.npdf(u) / mp.ncdf(-u)
        exact = np.array([1 / hazard, hazard - u, 1 / (hazard - u) - u], float)
        np.testing.assert_allclose(compiled(u), exact, rtol=2e-15)


@pytest.mark.parametrize("alpha", np.geomspace(1e-6, 1e3, 10))
def test_the_kernel_of_the_em_holds_in_either_tail(alpha):
    for z in np.r_[-np.geomspace(1e-2, 1e3, 15), np.geomspace(1e-2, 1e4, 60), alpha + np.r_[-1:2]]:
        u = mp.mpf(alpha) - z
        hazard = mp.npdf(u) / mp.ncdf(-u)
        exact = paper_log_emg(z, 0, 1, alpha), hazard - u, 1 - hazard * (hazard - u)
        found = emg_terms(z, alpha)
        np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-13, atol=1e-12)


@given(any_z, st.floats(-100, 100), powers_of_ten(-3, 3), powers_of_ten(-6, 3))
def test_theorem_1_the_emg_is_a_location_scale_family(z, mu, sigma, alpha):
    x, lam = mu + sigma * z, alpha / sigma
    standardised = emg_terms((x - mu) / sigma, lam * sigma)[0] - math.log(sigma)
    assert standardised == pytest.approx(float(paper_log_emg(x, mu, sigma, lam)), rel=1e-10)


@given(any_z, powers_of_ten(-6, 3))
def test_theorem_2_the_negative_log_emg_is_strictly_convex_in_x(z, alpha):
    _, _, variance = emg_terms(z, alpha)
    # Further right, the curvature 1 - variance is positive but below the rounding of 1.
    assert variance < 1 if z - alpha < 6 else variance < 1 + 1e-12


@given(st.floats(-30, 5), st.floats(0.01, 3), powers_of_ten(-6, 3))
def test_theorem_2_the_log_emg_lies_above_its_chords(z, step, alpha):
    left, middle, right = (emg_terms(z + offset, alpha)[0] for offset in (-step, 0.0, step))
    assert middle > (left + right) / 2


@given(any_z, powers_of_ten(-6, -1e-3))
def test_theorem_3_the_negative_log_emg_is_strictly_convex_in_lam_below_one_over_sigma(z, alpha):
    left, middle, right = (emg_terms(z, alpha * factor)[0] for factor in (0.9, 0.95, 1.0))
    assert middle > (left + right) / 2
    assert 1 / alpha**2 - emg_terms(z, alpha)[2] > 0


def test_theorem_3_needs_its_condition():
    left, middle, right = (emg_terms(20.0, alpha)[0] for alpha in (1.01, 1.02, 1.03))
    assert middle < (left + right) / 2


def test_the_mixture_itself_is_not_log_concave():
    """The convexity theorems hold given each point's label, and not once it is summed out."""
    left, middle, right = (
        math.log(0.7 * mp.npdf(z) + 0.3 * math.exp(emg_terms(z, 0.1)[0])) for z in (2.0, 3.0, 4.0)
    )
    assert middle < (left + right) / 2
