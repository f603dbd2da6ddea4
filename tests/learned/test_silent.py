"""Ordinary data that are easily fitted wrongly, and what must not matter to a fit."""

import numpy as np
import pytest

import emgm_pp as emgm
from benchmarks.suite.fits import fitted
from benchmarks.suite.silent import KINDS, silent
from benchmarks.suite.silent_scores import silent_scores
from tests.support import rms


@pytest.mark.parametrize("seed", [100, 101])
@pytest.mark.parametrize("kind", KINDS)
def test_the_background_or_the_area_is_right(kind, seed):
    case = silent(kind, seed)
    found = fitted(case.y, case.x, **case.options)
    assert silent_scores(case, found)["passed"]
    assert (found.upper > found.lower).all()


@pytest.mark.parametrize("spectra", [7, 200])
def test_the_order_of_the_spectra_does_not_matter(spectra):
    y, order = (
        emgm.simulate(spectra, 400, seed=1).y.values,
        np.random.default_rng(0).permutation(spectra),
    )
    fit, shuffled = emgm.fit_background(y), emgm.fit_background(y[order])
    assert fit.rank == shuffled.rank
    assert rms(shuffled.background - fit.background[order]) < 1e-5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [0.01, 100])
def test_apply_follows_a_change_of_scale(factor):
    truth = emgm.simulate(32, 512, seed=2)
    new = emgm.fit_background(truth.y[:24]).apply(factor * truth.y[24:])
    assert rms(new.background / factor - truth.background[24:]) < 0.3
    assert float(new.noise.mean()) == pytest.approx(factor, rel=0.2)


def test_apply_inherits_what_was_excluded():
    y = emgm.simulate(8, 256, seed=3).y
    fit = emgm.fit_background(y, exclude=[(40, 44)])
    assert fit.apply(y).set_aside == fit.set_aside != {}
    assert "masked" not in fit.apply(y, exclude=[]).set_aside


def test_an_anchor_within_an_exclusion_gets_a_warning():
    with pytest.warns(emgm.FitWarning, match="anchor 41 to 43 is excluded"):
        emgm.fit_background(emgm.simulate(2, 256, seed=3).y, exclude=[(40, 44)], anchors=[(41, 43)])
