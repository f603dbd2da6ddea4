import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytest
from scipy import stats

import emgm_pp as emgm
from emgm_pp.bayes.compat import group
from tests.bayes.reference import PYTHON

X = np.linspace(20, 30, 81)


def prior_draws(count, x=X, **options):
    with pm.Model():
        background = emgm.background_prior("b", x, level=100, **options)
    return pm.draw(background, count, random_seed=0, mode=PYTHON)


def test_draws_are_smooth_positive_and_near_the_level():
    draws = prior_draws(300)[:, 0]
    assert np.median(draws) == pytest.approx(100, rel=0.06)
    assert np.mean(draws > 0) > 0.98
    assert np.median(np.abs(np.diff(draws, 2))) < 0.1


def test_in_the_middle_the_kernel_has_the_given_length_scale_and_amplitude():
    draws = prior_draws(2000, length_scale=0.5, amplitude=7)[:, 0]
    for lag in (2, 4, 16):
        expected = 2 * 7**2 * (1 - np.exp(-0.5 * ((X[lag] - X[0]) / 0.5) ** 2))
        change = draws[:, 40 + lag // 2] - draws[:, 40 - lag // 2]
        assert change.var() == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("rank", [1, 3])
def test_the_rank_is_as_given_and_the_axis_may_be_in_any_order(rank):
    draw, order = prior_draws(1, spectra=6, rank=rank), np.random.default_rng(0).permutation(81)
    assert draw.shape == (6, 81)
    assert np.linalg.matrix_rank(draw) == rank
    np.testing.assert_allclose(prior_draws(1, X[order], spectra=6, rank=rank), draw[:, order])


def test_two_share_a_model_and_a_length_scale_and_all_is_named():
    with pm.Model() as model:
        shared = pm.LogNormal("shared", 0, 0.3)
        emgm.background_prior("a", X, level=1, length_scale=shared)
        emgm.background_prior("b", X[:9], level=5, spectra=3, length_scale=shared, amplitude=1)
    names = ["shared", "a_amplitude", "a_whitened", "b_whitened", "b_log_scales"]
    assert [variable.name for variable in model.free_RVs] == names
    assert np.isfinite(pm.draw(model["b"], mode=PYTHON)).all()


def test_set_data_moves_the_same_curve_to_another_axis_within_its_ends():
    with pm.Model() as model:
        background = emgm.background_prior("b", pm.Data("x", X), level=100)
        curve = model.compile_fn(model.replace_rvs_by_values([background])[0], mode=PYTHON)
        rng = np.random.default_rng(0)
        point = {value.name: rng.normal(size=value.type.shape) for value in model.value_vars}
        whole = curve(point)
        pm.set_data({"x": X[10:30]})
        np.testing.assert_allclose(curve(point), whole[:, 10:30])
        pm.set_data({"x": X + 1})
        with pytest.raises(ValueError, match="only for x from 20 to 30"):
            curve(point)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0}, "level must be a positive"),
        ({"level": np.ones(3)}, "level must be a positive"),
        ({"amplitude": np.nan}, "amplitude must be a positive"),
        ({"length_scale": 0.001}, "in the units of x"),
        ({"rank": 2}, "at least as many spectra"),
        ({"spectra": 0}, "spectra"),
        ({"x": [[1, 2], [3, 4]]}, "one-dimensional"),
        ({"x": [1, np.nan]}, "finite"),
        ({"name": "taken"}, "already has"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model_as_it_was(options, message):
    with pm.Model() as model:
        pm.Normal("taken")
        with pytest.raises(ValueError, match=message):
            emgm.background_prior(**{"name": "b", "x": X, "level": 1} | options)
    assert list(model.named_vars) == ["taken"]


@pytest.mark.slow
def test_a_lines_area_is_calibrated_and_the_chains_agree():
    with pm.Model() as model:
        background = emgm.background_prior("b", X, level=100)[0]
        line = emgm.line_shape(X, 25, 0.8, pm.LogNormal("area", 3, 0.5), 0.5)
        y = emgm.EMGMixture("y", background + line, 2, 0.1, 0.1, observed=pm.Data("data", 0 * X))
    areas, spectra = pm.draw([model["area"], y], 60, random_seed=0, mode=PYTHON)
    compiled = nutpie.compile_pymc_model(model)

    def sampled(spectrum, **options):
        return nutpie.sample(compiled.with_data(data=spectrum), progress_bar=False, **options)

    ranks = []
    for seed, (area, spectrum) in enumerate(zip(areas, spectra, strict=True)):
        trace = sampled(spectrum, draws=245, tune=300, chains=1, seed=seed)
        ranks.append(np.sum(group(trace, "posterior")["area"].values[0, ::5] < area))
    assert stats.chisquare(np.bincount(np.array(ranks) // 10, minlength=5)).pvalue > 0.002

    trace = sampled(spectra[0], tune=1000, chains=4, seed=0, target_accept=0.9)
    assert not group(trace, "sample_stats")["diverging"].any()
    rhats = az.rhat(group(trace, "posterior"))
    assert max(rhat.values.max() for rhat in rhats.values()) <= 1.01


def test_the_background_takes_the_models_dimensions():
    with pm.Model(coords={"sample": ["a", "b"], "angle": np.arange(20.0)}) as model:
        emgm.background_prior("b", np.arange(20.0), level=5, spectra=2, dims=("sample", "angle"))
        with pytest.raises(ValueError, match="dims must name"):
            emgm.background_prior("c", np.arange(20.0), level=5, dims="angle")
    assert tuple(model.named_vars_to_dims["b"]) == ("sample", "angle")
