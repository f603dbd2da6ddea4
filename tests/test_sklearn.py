import importlib
import pickle
import re
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import emgm_pp as emgm
from emgm_pp.sklearn import BackgroundRemover

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")

SCENE = emgm.simulate(36, 300, fwhm=0.8, seed=3)
X, AXIS = SCENE.y.values, SCENE.x.values


@pytest.fixture(scope="module")
def remover():
    return BackgroundRemover(AXIS, rank=2, length_scale=8).fit(X[:24])


def test_new_spectra_lose_their_background(remover):
    assert (remover.fit_.rank, remover.fit_.length_scale) == (2, 8)
    error = X[24:] - remover.transform(X[24:]) - SCENE.background.values[24:]
    assert np.sqrt(np.mean(error**2)) < 1


def test_a_row_does_not_depend_on_its_neighbours(remover):
    assert_allclose(remover.transform(X[30:31]), remover.transform(X[24:])[6:7], atol=0.01)


def test_a_pipeline_predicts_under_cross_validation():
    amounts = np.random.default_rng(0).uniform(10, 30, len(X))
    spectra = X - SCENE.peaks.values + np.outer(amounts, np.exp(-((AXIS - 40) ** 2)))
    pipeline = make_pipeline(BackgroundRemover(AXIS, rank=2, length_scale=8), Ridge())
    assert cross_val_score(pipeline, spectra, amounts, cv=3, error_score="raise").min() > 0.9


def test_a_pickle_is_fitted_and_a_clone_is_not(remover):
    assert_array_equal(pickle.loads(pickle.dumps(remover)).transform(X), remover.transform(X))
    twin = clone(remover)
    assert twin.get_params()["rank"] == 2
    with pytest.raises(NotFittedError):
        twin.transform(X)


def test_pandas_output_keeps_the_labels(remover):
    frame = pd.DataFrame(X[:24], range(100, 124), [f"{value:.2f}" for value in AXIS])
    result = clone(remover).set_output(transform="pandas").fit_transform(frame)
    assert result.index.equals(frame.index)
    assert list(result.columns) == list(frame.columns)
    assert_allclose(result, remover.transform(X[:24]), atol=1e-6)


def test_what_is_left_out_of_the_fit_is_left_out_of_new_spectra(remover):
    inside = (AXIS >= 30) & (AXIS <= 35)
    fitted = clone(remover).set_params(exclude=[(30, 35)]).fit(X[:24])
    spoiled = fitted.transform(np.where(inside, -1e6, X))
    assert_array_equal(spoiled[:, ~inside], fitted.transform(X)[:, ~inside])


def test_a_masked_point_comes_back_as_nan(remover):
    masked = np.ma.masked_array(X[:2], np.eye(2, 300, 50))
    assert_array_equal(np.isnan(remover.transform(masked)), masked.mask)


@pytest.mark.parametrize("name", ["noise", "mask"])
def test_a_parameter_cannot_belong_to_rows(name):
    with pytest.raises(ValueError, match=f"{name} must"):
        BackgroundRemover(**{name: np.ones(X.shape)}).fit(X)


def test_another_number_of_channels_is_refused(remover):
    with pytest.raises(ValueError, match="299 features"):
        remover.transform(X[:, 1:])


@pytest.mark.parametrize(
    ("options", "spectra"),
    [({}, X[:, :3]), ({"x": AXIS[1:]}, X), ({"mask": np.zeros(7, bool)}, X), ({}, X * np.nan)],
)
def test_errors_do_not_call_the_spectra_y(options, spectra):
    with pytest.raises(ValueError, match=r"\bX\b|feature|spectr") as caught:
        BackgroundRemover(**options).fit(spectra)
    assert not re.search(r"\by\b", str(caught.value))


def failures_of_estimator_checks():
    results = check_estimator(BackgroundRemover(rank=1), on_fail=None, on_skip=None)
    assert len(results) > 40
    return {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}


def test_estimator_checks_fail_only_because_their_rows_are_too_short_for_a_spectrum():
    for name, error in failures_of_estimator_checks().items():
        assert "a minimum of 5 is required" in str(error.__cause__ or error), name


class Widened:
    """The real fit, on rows whose points are repeated until they are long enough for it."""

    def __init__(self, X, **options):
        self.fit = emgm.fit_background(np.repeat(X, 5, axis=1), **options)

    def apply(self, X, **options):
        fit = self.fit.apply(np.repeat(X, 5, axis=1), **options)
        return SimpleNamespace(corrected=fit.corrected[:, ::5])


@pytest.mark.slow
def test_all_estimator_checks_pass_on_longer_rows(monkeypatch):
    monkeypatch.setitem(BackgroundRemover.fit.__globals__, "FEWEST_POINTS", 1)
    monkeypatch.setitem(BackgroundRemover.fit.__globals__, "fit_background", Widened)
    assert failures_of_estimator_checks() == {}


def test_a_missing_scikit_learn_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "emgm_pp.sklearn")
    with pytest.raises(ImportError, match=r"pip install .*\[sklearn\]"):
        importlib.import_module("emgm_pp.sklearn")
