import importlib.util
import math

import mpmath as mp
import numba.core.caching
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgm_pp.density import emg_terms, erfcx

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


def test_erfcx_has_full_precision():
    points = np.r_[np.linspace(0, 12, 300), np.geomspace(1e-12, 1e25, 200)]
    exact = [float(mp.erfc(x) * mp.exp(mp.mpf(x) ** 2)) for x in points]
    np.testing.assert_allclose([erfcx(x) for x in points], exact, rtol=8e-16)


def test_erfcx_at_the_ends_of_its_range():
    assert erfcx(1e300) == pytest.approx(1e-300 / math.sqrt(math.pi), rel=1e-15, abs=0)
    assert erfcx(math.inf) == 0
    assert math.isnan(erfcx(math.nan))


@pytest.mark.parametrize("alpha", np.geomspace(1e-6, 1e3, 10))
def test_terms_do_not_cancel_in_either_tail(alpha):
    for z in np.r_[-np.geomspace(1e-2, 1e3, 15), np.geomspace(1e-2, 1e4, 15), alpha + np.r_[-1:2]]:
        u = mp.mpf(alpha) - z
        hazard = mp.npdf(u) / mp.ncdf(-u)
        exact = paper_log_emg(z, 0, 1, alpha), hazard - u, 1 - hazard * (hazard - u)
        np.testing.assert_allclose(emg_terms(z, alpha), np.array(exact, float), rtol=1e-14)


@pytest.mark.parametrize(("z", "alpha"), [(-3.0, 0.1), (0.5, 2.0), (4.0, 0.3)])
def test_moments_give_the_documented_derivatives(z, alpha):
    _, mean, variance = emg_terms(z, alpha)
    documented = {
        (1, 0): mean - z,
        (0, 1): 1 / alpha - mean,
        (2, 0): variance - 1,
        (0, 2): variance - 1 / alpha**2,
        (1, 1): -variance,
    }
    for orders, value in documented.items():
        exact = mp.diff(lambda x, rate: paper_log_emg(x, 0, 1, rate), (z, alpha), orders)
        assert value == pytest.approx(float(exact), rel=1e-10)


@given(any_z, st.floats(-100, 100), powers_of_ten(-3, 3), powers_of_ten(-6, 3))
def test_theorem_1_the_emg_is_a_location_scale_family(z, mu, sigma, alpha):
    x, lam = mu + sigma * z, alpha / sigma
    standardised = emg_terms((x - mu) / sigma, lam * sigma)[0] - math.log(sigma)
    assert standardised == pytest.approx(float(paper_log_emg(x, mu, sigma, lam)), rel=1e-10)


@given(any_z, powers_of_ten(-6, 3))
def test_theorem_2_the_negative_log_emg_is_strictly_convex_in_x(z, alpha):
    _, _, variance = emg_terms(z, alpha)
    # Further right, the curvature 1 - variance is positive but below the rounding of 1.
    assert variance < 1 if z - alpha < 8 else variance <= 1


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


def test_functions_compile_where_no_cache_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError("read-only file system")

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    spec = importlib.util.find_spec("emgm_pp.density")
    fresh = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(fresh)
    assert fresh.erfcx.stats.cache_path is None
    assert erfcx.stats.cache_path is not None
    assert fresh.erfcx(1.0) == erfcx(1.0)
