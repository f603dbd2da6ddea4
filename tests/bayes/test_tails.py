"""The upper tail, the quantiles, and what PyMC builds from them."""

import itertools

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import ParameterValueError
from scipy import stats

from emgm_pp import EMGMixture
from tests.bayes.reference import (
    AS_WRITTEN,
    CENTRAL,
    ENDS,
    REWRITTEN,
    WIDE,
    WIDE_ALPHA,
    exact,
    exact_logccdf,
    exact_logcdf,
    exact_logp,
    with_gradient,
)

DETECTOR = (100, 10, 0.2, 0.5)  # its upper tail at 4095 is exp(-798), which a double cannot hold


@pytest.fixture(autouse=True)
def uncompiled_by_default(request):
    if request.node.get_closest_marker("slow"):
        yield
    else:
        with pytensor.config.change_flags(mode=AS_WRITTEN), np.errstate(all="ignore"):
            yield


def logccdf(value, *parameters):
    return pm.logccdf(EMGMixture.dist(*parameters), value)


def icdf(value, *parameters):
    return pm.icdf(EMGMixture.dist(*parameters), value)


def at(function, values):
    return exact(function, np.array(np.broadcast_arrays(np.atleast_1d(values), *DETECTOR), float))


def test_logccdf_and_its_gradient_agree_with_mpmath():
    function, points = with_gradient(logccdf, REWRITTEN), np.hstack([WIDE, ENDS])
    result, *gradient = function(*points)
    np.testing.assert_allclose(result, exact(exact_logccdf, points), rtol=1e-10, atol=1e-300)
    assert np.isfinite(gradient).all()
    expected = [exact(exact_logccdf, CENTRAL, axis) for axis in range(5)]
    np.testing.assert_allclose(function(*CENTRAL)[1:], expected, rtol=1e-8)


def test_icdf_and_its_gradient_agree_with_mpmath():
    shares = [1e-300, 1e-20, 1e-3, 0.4, 0.5, 0.69, 0.71, 0.999, 1 - 1e-15]
    p, alpha, eps = np.array(list(itertools.product(shares, WIDE_ALPHA, [0, 1e-9, 0.3, 1]))).T
    parameters = np.broadcast_arrays(0.5, 2.0, alpha / 2, eps)
    result, d_p, d_mu, *_ = with_gradient(icdf, AS_WRITTEN)(p, *parameters)

    points = np.array([result, *parameters])
    slope = np.exp(exact(exact_logp, points) - np.log(p))
    error = (exact(exact_logcdf, points) - np.log(p)) / slope
    np.testing.assert_array_less(np.abs(error), 1e-12 * (2 + np.abs(result)))
    np.testing.assert_allclose(d_p * p * slope, 1, rtol=1e-7)
    np.testing.assert_allclose(d_mu, 1)


def test_the_ends_and_values_beyond_them():
    values = np.array([-np.inf, np.inf, np.nan])
    np.testing.assert_equal(logccdf(values, *DETECTOR).eval(), [0, -np.inf, np.nan])
    shares = np.array([0, 1, -0.1, 1.1, np.nan])
    np.testing.assert_equal(icdf(shares, *DETECTOR).eval(), [-np.inf, np.inf, *[np.nan] * 3])


@pytest.mark.parametrize("function", [logccdf, icdf])
def test_invalid_parameters_are_refused(function):
    with pytest.raises(ParameterValueError, match="sigma > 0, lam > 0, 0 <= eps <= 1"):
        function(0.5, 0, 1, 1, 1.1).eval()


def test_censoring_far_out_has_a_finite_logp_and_gradient():
    mu = pt.dscalar()
    censored = pm.Censored.dist(EMGMixture.dist(mu, *DETECTOR[1:]), -900, 4095)
    logp = pm.logp(censored, np.array([-900.0, 120, 4095]))
    result, slope = pytensor.function([mu], [logp, pytensor.grad(logp[2], mu)])(100)
    expected = [at(exact_logcdf, -900), at(exact_logp, 120), at(exact_logccdf, 4095)]
    np.testing.assert_allclose(result, np.ravel(expected), rtol=1e-13)
    assert slope == pytest.approx(0.2)


LOWER = np.array([4095, 4090, 400, 90, -np.inf, -901])
UPPER = np.array([np.inf, 4095, 420, 130, -900, -900])


@mp.workdps(50)
def exact_log_mass(lower, upper):
    function = exact_logccdf if lower > 100 else exact_logcdf
    ends = [
        0 if np.isinf(end) else mp.exp(function(*map(mp.mpf, (end, *DETECTOR))))
        for end in (lower, upper)
    ]
    return float(mp.log(abs(ends[1] - ends[0])))


def test_truncation_far_out_agrees_with_mpmath():
    mu = pt.dscalar()
    truncated = pm.Truncated.dist(EMGMixture.dist(mu, *DETECTOR[1:]), LOWER, UPPER)
    values = np.array([4100, 4091, 410, 100, -900.1, -900.1])
    logp = pm.logp(truncated, values)
    outputs = [logp, pm.logcdf(truncated, values), pm.logccdf(truncated, values)]
    others = [pm.logp(truncated, 5000.0), support_point(truncated), pytensor.grad(logp.sum(), mu)]
    *results, outside, start, slope = pytensor.function([mu], outputs + others)(100)

    mass = np.vectorize(exact_log_mass)
    expected = [at(exact_logp, values), mass(LOWER, values), mass(values, UPPER)]
    np.testing.assert_allclose(results, expected - mass(LOWER, UPPER), atol=1e-10)
    assert np.isneginf(outside).tolist() == [False] + [True] * 5
    assert np.all((start > LOWER) & (start < UPPER))
    assert np.isfinite(slope)


@pytest.mark.slow
def test_truncated_draws_far_out_follow_their_distribution():
    truncated = pm.Truncated.dist(EMGMixture.dist(*DETECTOR), LOWER, UPPER, size=(100, 6))
    draws = pm.draw(truncated, 2, random_seed=0).reshape(200, 6)
    assert np.unique(draws).size == draws.size
    for column, lower, upper in zip(draws.T, LOWER, UPPER, strict=True):
        assert np.all((column > lower) & (column < upper))
        shares = np.array([exact_log_mass(lower, value) for value in column])
        assert stats.kstest(np.exp(shares - exact_log_mass(lower, upper)), "uniform").pvalue > 0.005


def test_truncated_variables_take_their_shape_from_dims_parameters_or_bounds():
    with pm.Model(coords={"point": range(3)}):
        base = EMGMixture.dist(*DETECTOR)
        variables = [
            pm.Truncated("a", base, lower=4095, dims="point"),
            pm.Truncated("b", base, lower=[4095] * 3),
            pm.Truncated("c", EMGMixture.dist(*DETECTOR, size=3), lower=4095),
        ]
    assert [support_point(variable).eval().shape for variable in variables] == [(3,)] * 3
    assert len({variable.owner.inputs[0] for variable in variables}) == 3  # their generators
