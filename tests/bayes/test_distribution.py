import itertools
import pickle

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.replace import vectorize_graph
from scipy import stats

from emgm_pp import EMGMixture
from emgm_pp.bayes.logp_op import EMGMixtureLogp
from tests.bayes.optimum import find_map
from tests.bayes.reference import (
    CENTRAL,
    ENDS,
    PYTHON,
    REWRITTEN,
    WIDE,
    exact,
    exact_emg_over_lam,
    exact_logcdf,
    exact_logp,
    with_gradient,
)

BACKENDS = ["CVM", "NUMBA"]


@pytest.fixture(autouse=True)
def uncompiled_by_default(request):
    if request.node.get_closest_marker("slow"):
        yield
    else:
        with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
            yield


def logp(value, *parameters):
    return pm.logp(EMGMixture.dist(*parameters), value)


def logcdf(value, *parameters):
    return pm.logcdf(EMGMixture.dist(*parameters), value)


@mp.workdps(50)
def exact_gradient(point):
    value, mu, sigma, lam, eps = map(mp.mpf, point)
    normal = mp.npdf(value, mu, sigma)
    emg = lam * exact_emg_over_lam(value, mu, sigma, lam)
    total, offset = (1 - eps) * normal + eps * emg, value - mu
    d_mu = (1 - eps) * normal * offset / sigma**2 + eps * lam * (emg - normal)
    d_sigma = (1 - eps) * normal * (offset**2 / sigma**2 - 1) / sigma + eps * lam * (
        emg * lam * sigma - normal * (offset / sigma + lam * sigma)
    )
    d_lam = eps * (emg * (1 / lam + lam * sigma**2 - offset) - normal * lam * sigma**2)
    return [float(d / total) for d in (-d_mu, d_mu, d_sigma, d_lam, emg - normal)]


def test_the_reference_gradient_is_the_derivative_of_the_reference_density():
    numerical = np.transpose([exact(exact_logp, CENTRAL, axis) for axis in range(5)])
    np.testing.assert_allclose([exact_gradient(p) for p in CENTRAL.T], numerical, rtol=1e-14)


@pytest.mark.parametrize("mode", BACKENDS)
def test_logp_and_gradient_agree_with_mpmath_far_into_both_tails(mode):
    points = np.hstack([WIDE, ENDS])
    result, *gradient = with_gradient(logp, mode)(*points)
    np.testing.assert_allclose(result, exact(exact_logp, points), rtol=1e-13)
    assert np.isfinite(gradient).all()
    expected = np.array([exact_gradient(point) for point in points.T])
    # At eps = 0 the derivative in eps outgrows a double, and is capped instead.
    held = np.abs(expected) < 1e280
    np.testing.assert_allclose(
        np.transpose(gradient)[held], expected[held], rtol=1e-10, atol=1e-280
    )


def test_logp_agrees_with_mpmath_at_random_points_and_scales():
    rng = np.random.default_rng(0)
    z = rng.choice([-0.1, 1], 700) * 10 ** rng.uniform(-1, 4, 700)
    sigma, alpha = 10 ** rng.uniform(-12, 12, 700), 10 ** rng.uniform(-6, 3, 700)
    points = np.array([z * sigma, 0 * z, sigma, alpha / sigma, rng.random(700)])
    np.testing.assert_allclose(logp(*points).eval(), exact(exact_logp, points), rtol=1e-11)


def test_logcdf_agrees_with_mpmath_far_into_both_tails():
    points = np.hstack([WIDE, ENDS])
    result, *gradient = with_gradient(logcdf, REWRITTEN)(*points)
    np.testing.assert_allclose(result, exact(exact_logcdf, points), rtol=1e-10, atol=1e-300)
    assert np.isfinite(gradient).all()


@pytest.mark.slow
def test_logcdf_has_the_right_gradient():
    _, *gradient = with_gradient(logcdf, PYTHON)(*CENTRAL)
    expected = [exact(exact_logcdf, CENTRAL, axis) for axis in range(5)]
    np.testing.assert_allclose(gradient, expected, rtol=1e-8)


@pytest.mark.parametrize("eps", [0, 0.3, 1])
def test_values_that_are_not_finite(eps):
    values = np.array([-np.inf, np.inf, np.nan])
    np.testing.assert_equal(logp(values, 0, 1, 2, eps).eval(), [-np.inf, -np.inf, np.nan])
    np.testing.assert_equal(logcdf(values, 0, 1, 2, eps).eval(), [-np.inf, 0, np.nan])


@pytest.mark.slow
def test_second_derivatives_agree_with_mpmath():
    inputs = [pt.dvector() for _ in range(5)]
    gradient = pytensor.grad(logp(*inputs).sum(), inputs)
    rows = [pt.stack(pytensor.grad(entry.sum(), inputs)) for entry in gradient]
    hessian = pytensor.function(inputs, rows)(*CENTRAL)
    for i, j in itertools.product(range(5), repeat=2):
        expected = exact(exact_logp, CENTRAL, i, j)
        np.testing.assert_allclose(hessian[i][j], expected, rtol=1e-8, atol=1e-12)


@pytest.mark.slow
def test_find_hessian_is_that_of_a_normal_when_there_are_no_peaks():
    with pm.Model():
        EMGMixture("y", pm.Flat("mu"), 2, 0.1, 0, observed=[-100.0, 0.0, 20.0, 500.0])
        hessian = pm.find_hessian({"mu": np.array(0.0)}, negate_output=False)
    np.testing.assert_allclose(hessian, [[-4 / 2**2]])


@pytest.mark.parametrize(("lam", "eps"), [(0.1, 0.3), (50, 0.9), (1, 0), (0.5, 1)])
def test_density_integrates_to_one_with_the_documented_moments(lam, eps):
    y = np.arange(-30, 500, 0.05)
    mass = 0.05 * np.exp(logp(y, 1, 2, lam, eps).eval())
    mean = mass @ y
    expected = [1, 1 + eps / lam, 4 + eps * (2 - eps) / lam**2]
    np.testing.assert_allclose([mass.sum(), mean, mass @ (y - mean) ** 2], expected, rtol=1e-11)


@pytest.mark.parametrize(("lam", "eps"), [(0.1, 0.3), (3, 0.8), (1, 0), (0.5, 1)])
def test_draws_pass_a_kolmogorov_smirnov_test(lam, eps):
    def cdf(y):
        emg = stats.exponnorm.cdf(y, 1 / (2 * lam), 1, 2)
        return (1 - eps) * stats.norm.cdf(y, 1, 2) + eps * emg

    draws = pm.draw(EMGMixture.dist(1, 2, lam, eps, size=10_000), draws=2, random_seed=1)
    assert stats.kstest(draws.ravel(), cdf).pvalue > 0.01
    assert abs(np.corrcoef(draws)[0, 1]) < 0.04


def test_logp_agrees_with_a_mixture_of_stock_distributions():
    y = np.linspace(-8, 60, 50)
    stock = pm.Mixture.dist([0.75, 0.25], [pm.Normal.dist(1, 2), pm.ExGaussian.dist(1, 2, nu=5.1)])
    np.testing.assert_allclose(logp(y, 1, 2, 1 / 5.1, 0.25).eval(), pm.logp(stock, y).eval())


@pytest.mark.parametrize("function", [logp, logcdf])
@pytest.mark.parametrize(
    "parameters", [(0, 1, 0.5), (-1, 1, 0.5), (1, 0, 0.5), (1, 1, -0.1), (1, 1, [0.5, 1.1])]
)
def test_invalid_parameters_are_refused(function, parameters):
    with pytest.raises(ParameterValueError, match="sigma > 0, lam > 0, 0 <= eps <= 1"):
        function(0.0, 0.0, *parameters).eval()


def test_draws_with_an_invalid_probability_are_nan():
    draws = pm.draw(EMGMixture.dist(0, 1, 1, [-0.1, 0.5, 1.1]), random_seed=0)
    assert np.isnan(draws).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "mode", [PYTHON, pytest.param("NUMBA", marks=pytest.mark.slow)], ids=["python", "numba"]
)
def test_logp_and_gradient_broadcast_in_every_argument(mode):
    rng = np.random.default_rng(0)
    arrays = [rng.uniform(0.1, 0.9, shape) for shape in [(300,), (3, 300), (3, 1), (), (1, 300)]]
    arrays[1] = np.asfortranarray(arrays[1])
    inputs = [pt.tensor(shape=array.shape) for array in arrays]
    result = logp(*inputs)
    outputs = [result, *pytensor.grad(result.sum(), inputs)]
    got = pytensor.function(inputs, outputs, mode=mode)(*arrays)

    flat = with_gradient(logp, PYTHON)(*(a.ravel() for a in np.broadcast_arrays(*arrays)))
    summed_axes = [(), 0, (), 1, None, 0]
    for actual, full, axis in zip(got, flat, summed_axes, strict=True):
        np.testing.assert_allclose(actual.squeeze(), full.reshape(3, 300).sum(axis), rtol=1e-11)


def test_shapes_that_differ_only_at_run_time_are_refused():
    value, mu = pt.dmatrices(2)
    with pytest.raises(ValueError, match="shapes that do not match"):
        logp(value, mu, 1, 1, 0.5).eval({value: np.zeros((2, 3)), mu: np.zeros((3, 2))})


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 0), (257,)])
def test_logp_keeps_the_shape_of_the_value(shape):
    result = logp(np.ones(shape), 0, 1, 1, 0.5).eval()
    expected = exact(exact_logp, np.array([[1, 0, 1, 1, 0.5]]).T)[0]
    np.testing.assert_allclose(result, np.full(shape, expected), strict=True)


@pytest.mark.parametrize("position", range(4))
def test_any_parameter_sets_the_shape_of_draws_and_support_point(position):
    parameters = [1, 2, 3, 0.5]
    parameters[position] = np.full(3, parameters[position])
    for size, shape in [(None, (3,)), ((2, 3), (2, 3))]:
        variable = EMGMixture.dist(*parameters, size=size)
        draws = pm.draw(variable, random_seed=0)
        assert draws.shape == shape
        assert np.unique(draws).size == draws.size
        assert change_dist_size(variable, (4,), expand=True).eval().shape == (4, *shape)
        mean = np.full(shape, 1 + 0.5 / 3)
        np.testing.assert_allclose(support_point(variable).eval(), mean, rtol=1e-15, strict=True)


@pytest.mark.parametrize("dtype", ["int16", "uint32", "int64", "float32"])
def test_observed_values_may_have_any_real_type(dtype):
    y = np.array([0, 3, 250])
    with pm.Model() as model:
        EMGMixture("y", pm.Flat("mu"), 2, 0.1, 0.3, observed=y.astype(dtype))
    expected = logp(y.astype(float), 1.5, 2, 0.1, 0.3).sum().eval()
    assert model.compile_logp()({"mu": 1.5}) == pytest.approx(expected, rel=1e-14)


def test_one_kernel_call_computes_only_the_derivatives_in_use_and_survives_pickling():
    mu = pt.dvector()
    total = logp(np.arange(3.0), mu, 2, 0.1, 0.3).sum()
    function = pytensor.function([mu], [total, pytensor.grad(total, mu)], mode=REWRITTEN)
    ops = [node.op for node in function.maker.fgraph.apply_nodes]
    assert [op.wanted for op in ops if isinstance(op, EMGMixtureLogp)] == [
        (True, False, False, False)
    ]
    np.testing.assert_equal(pickle.loads(pickle.dumps(function))(np.ones(3)), function(np.ones(3)))


@pytest.mark.parametrize("y", [np.array(1.0), np.arange(3.0)], ids=["scalar", "vector"])
def test_logp_and_gradient_vectorise_over_draws(y):
    mu, draws = pt.dscalar(), np.array([-1.0, 0.0, 2.0, 5.0])
    result = logp(y, mu, 2, 0.1, 0.3)
    for output in (result, pytensor.grad(result.sum(), mu)):
        batched = vectorize_graph(output, {mu: pt.as_tensor(draws)}).eval()
        np.testing.assert_allclose(batched, [output.eval({mu: draw}) for draw in draws])


def test_predictive_sampling_and_log_likelihood_keep_dims():
    y = np.arange(6.0).reshape(2, 3)
    with pm.Model(coords={"spectrum": ["a", "b"], "x": [1, 2, 3]}):
        mu = pm.Normal("mu", [0, 100, 200], 1, dims="x")
        EMGMixture("y", mu, 1, 0.5, 0.4, observed=y, dims=("spectrum", "x"))
        prior = pm.sample_prior_predictive(200, random_seed=0)
        draws = prior.prior["mu"].to_dataset()
        predictive = pm.sample_posterior_predictive(draws, random_seed=0, progressbar=False)
        trace = pm.to_inference_data(prior={"mu": draws["mu"].values[0]})
        trace["posterior"] = draws
        pm.compute_log_likelihood(trace, progressbar=False)
    for group in (prior.prior_predictive, predictive.posterior_predictive):
        assert group["y"].dims == ("chain", "draw", "spectrum", "x")
        assert float((group["y"] - draws["mu"]).mean()) == pytest.approx(0.4 / 0.5, abs=0.2)
    expected = logp(y, draws["mu"].values[:, :, None], 1, 0.5, 0.4).eval()
    np.testing.assert_allclose(trace.log_likelihood["y"], expected)


@pytest.mark.slow
def test_it_can_be_censored_truncated_and_mixed():
    base, y = EMGMixture.dist(1, 2, 0.1, 0.3), np.array([-1.0, 2.0, 9.0])
    density = np.exp(pm.logp(base, y).eval())
    low, _, high = np.exp(pm.logcdf(base, y).eval())
    for variable, expected in [
        (pm.Censored.dist(base, -1, 9), [low, density[1], 1 - high]),
        (pm.Truncated.dist(base, -1, 9), density / (high - low)),
        (pm.Mixture.dist([0.5, 0.5], [base, pm.Normal.dist()]), (density + stats.norm.pdf(y)) / 2),
        (pm.Mixture.dist([0.5, 0.5], EMGMixture.dist([1, 1], 2, 0.1, 0.3)), density),
    ]:
        np.testing.assert_allclose(np.exp(pm.logp(variable, y).eval()), expected)
        assert np.isfinite(pm.draw(variable, 5, random_seed=0)).all()


TRUTH = {"mu": 3.0, "sigma": 0.5, "lam": 0.2, "eps": 0.3}


def model_of_simulated_data():
    rng = np.random.default_rng(0)
    y = rng.normal(3, 0.5, 3000) + rng.exponential(5, 3000) * (rng.random(3000) < 0.3)
    with pm.Model() as model:
        mu, sigma = pm.Normal("mu", 0, 10), pm.HalfNormal("sigma", 2)
        EMGMixture("y", mu, sigma, pm.HalfNormal("lam", 1), pm.Beta("eps", 1, 1), observed=y)
    return model


def test_find_map_recovers_the_parameters():
    with model_of_simulated_data():
        point = find_map()
    assert {name: float(point[name]) for name in TRUTH} == pytest.approx(TRUTH, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"nuts_sampler": "nutpie"}, {"nuts_sampler": "pymc", "mp_ctx": "spawn"}],
    ids=["nutpie", "pymc in fresh processes"],
)
def test_nuts_recovers_the_parameters(options):
    with model_of_simulated_data():
        trace = pm.sample(
            300, tune=300, chains=2, cores=2, random_seed=1, progressbar=False, **options
        )
    assert not trace.sample_stats["diverging"].any()
    for name, truth in TRUTH.items():
        draws = trace.posterior[name].values
        assert abs(draws.mean() - truth) < 4 * draws.std() < 0.25 * truth
