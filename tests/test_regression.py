import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from emgm_pp import FitWarning, fit_regression

# So wide that the optimum is the likelihood's own.
FLAT = {"sigma": stats.halfnorm(scale=1e6), "lam": stats.halfnorm(scale=1e6)}
TRUTH = {"sigma": 0.5, "lam": 0.5, "eps": 0.25}


def sample(height=2.0, size=400, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (size, 2)) + np.array([0, 3])
    y = X @ [2, -1] + 3 + rng.normal(0, 0.5, size)
    y[: size // 4] += height * rng.exponential(1, size // 4)
    return X, y


def numbers(fit):
    return np.array([*fit.coef, fit.intercept, fit.sigma, fit.lam, fit.eps])


def log_likelihood(point, X, y):
    *coef, intercept, sigma, lam, eps = point
    residual = y - X @ coef - intercept
    clean = np.log1p(-eps) + stats.norm.logpdf(residual, scale=sigma)
    raised = np.log(eps) + stats.exponnorm.logpdf(residual, 1 / (lam * sigma), scale=sigma)
    return np.logaddexp(clean, raised).sum()


def reference(X, y, given):
    """Maximise SciPy's density from the truth, with numbers held and distributions as priors."""
    bounds, priors = [(None, None)] * 3, []
    for index, name in enumerate(TRUTH, start=3):
        setting = given.get(name)
        is_held = isinstance(setting, float)
        bounds.append((setting, setting) if is_held else (0.01, 0.99 if name == "eps" else 10))
        if setting is not None and not is_held:
            priors.append((index, setting))

    def loss(point):
        return -log_likelihood(point, X, y) - sum(p.logpdf(point[i]) for i, p in priors)

    options = {"ftol": 1e-15, "gtol": 1e-7}
    return optimize.minimize(loss, [2, -1, 3, *TRUTH.values()], bounds=bounds, options=options).x


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"sigma": 0.4},
        {"lam": 0.8},
        {"eps": 0.4},
        TRUTH,
        {"sigma": stats.halfnorm(scale=0.05)},
        {"sigma": stats.lognorm(0.05, scale=0.7), "lam": stats.gamma(50, scale=0.02)},
        {"eps": stats.beta(10, 90)},
    ],
    ids=["free", "sigma", "lam", "eps", "all", "halfnorm", "lognorm-gamma", "beta"],
)
def test_optimum_is_scipys_with_held_parameters_and_priors(given):
    X, y = sample()
    fit = fit_regression(X, y, **FLAT | given)
    assert fit.converged
    assert_allclose(numbers(fit), reference(X, y, given), atol=2e-4)


def test_default_priors_barely_move_the_line():
    X, y = sample()
    assert_allclose(numbers(fit_regression(X, y)), reference(X, y, {}), atol=2e-3)


def test_history_rises_by_the_gain_in_likelihood():
    X, y = sample()
    start = {"coef": [1, 0], "intercept": 0, "sigma": 1, "lam": 1, "eps": 0.5}
    fit = fit_regression(X, y, start=start, **FLAT)
    with pytest.warns(FitWarning, match="in 2 sweeps; raise max_sweeps"):
        early = fit_regression(X, y, start=start, max_sweeps=2, **FLAT)
    assert not early.converged
    assert np.all(np.diff(fit.history) >= 0)
    gain = log_likelihood(numbers(fit), X, y) - log_likelihood(numbers(early), X, y)
    assert gain > 1
    assert fit.history[-1] - early.history[-1] == pytest.approx(gain, rel=1e-6)


@pytest.mark.parametrize("intercept", [-100, 100])
def test_distant_start_reaches_the_same_optimum(intercept):
    X, y = sample()
    fit = fit_regression(X, y, start={"intercept": intercept})
    assert_allclose(numbers(fit), numbers(fit_regression(X, y)), atol=1e-5)


@pytest.mark.parametrize("start", [{"lam": 1e8}, {"eps": 1 - 1e-9}])
def test_a_start_that_leads_to_a_worse_optimum_is_reported(start):
    X, y = sample()
    with pytest.warns(FitWarning, match="worse optimum"):
        fit = fit_regression(X, y, start=start)
    assert not fit.converged
    assert fit.history[-1] < fit_regression(X, y).history[-1] - 1


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_and_offsets_do_not_matter(scale):
    X, y = sample()
    fit = fit_regression(X * [1e-6, 1e6], (y + 1000) * scale)
    restored = numbers(fit) / [scale * 1e6, scale * 1e-6, scale, scale, 1 / scale, 1]
    restored[2] -= 1000
    assert_allclose(restored, numbers(fit_regression(X, y)), atol=1e-6)


@pytest.mark.parametrize("height", [1e3, 1e6])
def test_tall_contamination_leaves_the_clean_points_own_fit(height):
    X, y = sample(height)
    line, (squares,), *_ = np.linalg.lstsq(np.column_stack([X, np.ones(400)])[100:], y[100:])
    fit = fit_regression(X, y)
    assert fit.converged
    assert_allclose(numbers(fit)[:4], [*line, np.sqrt(squares / 300)], atol=5e-3)


def test_clean_data_give_least_squares():
    X, y = sample(height=0)
    line = np.linalg.lstsq(np.column_stack([X, np.ones(len(y))]), y)[0]
    assert_allclose(numbers(fit_regression(X, y))[:3], line, atol=0.05)


@pytest.mark.filterwarnings("ignore:.*next to no noise")
def test_exact_data_give_their_line():
    x = np.linspace(0, 1, 50)
    assert_allclose(numbers(fit_regression(x, 2 * x + 3))[:2], [2, 3], atol=1e-8)


def test_a_column_of_ones_stands_in_for_the_intercept():
    X, y = sample()
    fit = fit_regression(np.column_stack([X, np.ones(len(y))]), y, intercept=np.False_)
    assert fit.intercept == 0
    assert_allclose(fit.coef, numbers(fit_regression(X, y))[:3], atol=1e-6)


def test_missing_and_masked_points_are_left_out():
    X, y = sample()
    gaps = np.arange(len(y)) % 7 == 0
    expected = numbers(fit_regression(X[~gaps], y[~gaps]))
    for holed in (np.where(gaps, np.nan, y), np.ma.array(y, mask=gaps)):
        assert_allclose(numbers(fit_regression(X, holed)), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(5)}, "must have shape"),
        ({"X": np.ones((20, 2, 2))}, "must have shape"),
        ({"X": np.full(20, np.nan)}, "X must be finite"),
        ({"y": np.full(20, 1j)}, "y must be real"),
        ({"y": np.full(20, np.nan)}, "0 points cannot fix"),
        ({"X": np.full(20, 0.1)}, "linearly dependent"),
        ({"intercept": 2.5}, "True or False"),
        ({"eps": 1.0}, "eps must lie"),
        ({"sigma": stats.norm()}, "frozen scipy.stats"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_sweeps": 0}, "max_sweeps"),
        ({"start": {"slope": 1}}, "start takes"),
        ({"start": {"coef": [1, 2, 3]}}, "must have 2 values"),
        ({"start": {"coef": [1, np.nan]}}, "finite number"),
        ({"start": {"sigma": stats.halfnorm()}}, "finite number"),
        ({"start": {"lam": -1}}, "lam must lie"),
        ({"start": {"intercept": 1}, "intercept": False}, "intercept=False"),
    ],
)
def test_bad_input_is_refused(change, message):
    X, y = sample(size=20)
    with pytest.raises(ValueError, match=message):
        fit_regression(**{"X": X, "y": y} | change)
