"""Nothing that follows the sampler loses its draws."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest

import emgm_pp as emgm
from emgm_pp.bayes import sampling
from emgm_pp.bayes.compat import group
from tests.bayes.reference import PYTHON
from tests.support import PAPER, from_the_model

SHORT = {"draws": 20, "tune": 30, "chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}


@pytest.fixture(scope="module")
def fit():
    x, _, y = from_the_model(0, spectra=4, channels=48)
    return emgm.fit_background(y, x, rank=1, length_scale=0.4, **PAPER)


@pytest.fixture(scope="module")
def posterior(fit):
    with (
        pytensor.config.change_flags(mode=PYTHON),
        pytest.warns(emgm.FitWarning, match="^NUTS may not have converged"),
    ):
        return fit.sample(
            var_names=["background"], log_likelihood=True, nuts_sampler="pymc", **SHORT
        )


@pytest.mark.slow
def test_var_names_adds_to_what_bands_and_checks_need(fit, posterior):
    samples = group(posterior, "posterior")
    assert {"background", *(v.name for v in fit.model().free_RVs)} <= set(samples)
    product = samples["activations"].values @ samples["components"].values
    np.testing.assert_allclose(samples["background"], product)
    assert group(posterior, "log_likelihood")["y"].shape == (2, 20, 4, 48)
    lower, upper = fit.interval(posterior=posterior)
    assert np.all(lower < upper)


@pytest.mark.slow
@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize(
    ("owner", "step"),
    [(pm, "compute_log_likelihood"), (sampling, "_add_labels"), (sampling, "convergence_problems")],
)
def test_a_step_that_fails_is_named_and_the_draws_are_returned(
    fit, posterior, monkeypatch, owner, step, error
):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(pm, "sample", lambda *arguments, **options: posterior)
    monkeypatch.setattr(owner, step, fail)
    with pytest.warns(emgm.FitWarning, match=f"draws are kept.*{error.__name__}"):
        assert fit.sample(log_likelihood=owner is pm) is posterior


@pytest.mark.slow
def test_a_warning_made_an_error_carries_the_draws(fit, posterior, monkeypatch):
    monkeypatch.setattr(pm, "sample", lambda *arguments, **options: posterior)
    with warnings.catch_warnings(), pytest.raises(emgm.FitWarning) as caught:
        warnings.simplefilter("error", emgm.FitWarning)
        fit.sample()
    assert caught.value.posterior is posterior


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"var_names": "backgrund"}, r"\['backgrund'\].*'background'"),
        ({"return_inferencedata": False}, "MultiTrace"),
        ({"var_names": ["background"], "draws": 10**7}, "background of every point.*GB"),
    ],
)
def test_what_would_fail_afterwards_is_refused_before_sampling(fit, monkeypatch, options, message):
    monkeypatch.delattr(pm, "sample")
    with pytest.raises(ValueError, match=message):
        fit.sample(**options)
