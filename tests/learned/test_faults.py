"""Kinds of measured data that once gave a silly background, drawn anew by the benchmark."""

import numpy as np
import pytest

import emgm_pp as emgm
from benchmarks.suite.case import rms
from benchmarks.suite.hard import KINDS, PLACES, SPECTRA, fault
from tests.support import PAPER


@pytest.mark.parametrize("spectra", SPECTRA)
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_fault_leaves_the_background_within_the_noise(kind, place, spectra):
    case = fault(kind, spectra, place, seed=7)
    fit = emgm.fit_background(case.y, case.x)
    errors = case.errors(fit.background)
    assert fit.converged
    assert rms(errors) < 1
    assert np.abs(errors).max() < 4
    assert bool(fit.settings["steps"]) == (kind in ("step", "filter_edge", "beam_stop"))
    assert (fit.settings["direction"] == "down") == case.dips == ("point down" in repr(fit))
    assert ("dummy values" in fit.set_aside) == (kind == "dummy_value")
    if case.counts:
        assert fit.interval()[0].min() >= 0


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
def test_steps_can_be_given_or_ruled_out():
    case = fault("step", 1, "left", seed=0)
    before = np.abs(np.diff(case.background[0])).argmax()
    given = emgm.fit_background(case.y, case.x, steps=[case.x[before : before + 2].mean()])
    assert np.abs(case.errors(given.background)).max() < 2
    assert f"step at {given.settings['steps'][0]:.4g}" in repr(given)
    for options in ({"steps": []}, PAPER):
        assert emgm.fit_background(case.y, case.x, **options).settings["steps"] == []


@pytest.mark.parametrize("shape", ["box", "tailing"])
def test_a_band_with_a_sharp_edge_is_no_step(shape):
    x = np.linspace(0, 100, 1000)
    band = (np.abs(x - 45) < 4) if shape == "box" else (x > 41) * np.exp(-np.abs(x - 41) / 1.5)
    y = np.random.default_rng(0).poisson(500 + 2000 * band)
    assert emgm.fit_background(y, x, peak_width=8).settings["steps"] == []


@pytest.mark.parametrize("scene", [{}, {"counts": True}, {"fwhm": 1.5}], ids=str)
@pytest.mark.parametrize("spectra", [1, 12])
def test_a_mirrored_axis_gives_the_mirrored_background(spectra, scene):
    truth = emgm.simulate(spectra, 777, seed=3, **scene)
    x, y = truth.x.values, truth.y.values
    mirrored = emgm.fit_background(y[:, ::-1], -x[::-1]).background[:, ::-1]
    assert rms((mirrored - emgm.fit_background(y, x).background) / truth.noise.values) < 0.01


def test_more_kinds_of_background_than_components_get_a_warning():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 400)
    waves = np.cos(np.pi * np.arange(18)[:, None] * x)
    with pytest.warns(emgm.FitWarning, match="most components") as caught:
        fit = emgm.fit_background(rng.normal(rng.normal(0, 3, (60, 18)) @ waves), length_scale=20)
    assert fit.rank == 12
    assert any("rank" in str(warning.message) for warning in caught)


def test_spectra_that_run_down_the_columns_get_a_warning():
    with pytest.warns(emgm.FitWarning) as caught:
        emgm.fit_background(emgm.simulate(12, 600, seed=0).y.values.T)
    assert any("columns" in str(warning.message) for warning in caught)
