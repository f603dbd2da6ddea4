"""What counts as one line: a maximum with its flanks, and whatever has no valley of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import exponnorm

import emgm_pp as emgm
from tests.lines.scenes import X, along, fit_of, line

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(3)
POOR = "does not account for the data"


def splitting(separation):
    gap = separation * along(40)
    return line(50 - 0.6 * gap, 4e5) + line(50 + 0.4 * gap, 6e5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_split_that_is_not_resolved_keeps_its_whole_area(seed):
    fit = fit_of(splitting(1.0), seed)
    assert_allclose(fit.lines([50])["area"], 1e6, rtol=0.05)
    assert fit.lines().sizes["line"] == 1


def test_a_valley_in_the_last_few_frames_makes_no_false_transition():
    with pytest.warns(emgm.FitWarning, match=POOR):
        table = fit_of(splitting(1.4)).lines([50])
    assert_allclose(table["area"], 1e6, rtol=0.05)


@pytest.mark.parametrize("tail", [1, 3, 8])
def test_a_tailing_peak_is_detected_whole_and_its_misfit_shows(tail):
    tailing = fit_of(2e5 * exponnorm.pdf(X, tail, 50, 0.3)).lines([50.3])
    plain = fit_of(line(50, 2e5)).lines([50.3])
    assert tailing["detected"].all()
    assert_allclose(tailing["area"], 2e5, rtol=0.15)
    assert tailing["misfit"] > 0.005 > plain["misfit"]
    assert tailing["area_error"] > 2 * plain["area_error"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shoulder_is_part_of_its_line_until_it_is_named(seed):
    fit = fit_of(line(50, 6000) + line(51, 1500) + 0 * along(8), seed)
    assert_allclose(fit.lines([50])["area"], 7500, rtol=0.06)
    both = fit.lines([50, 51])
    assert (np.abs(both["area"] - [6000, 1500]) < 4 * both["area_error"]).all()
    assert (both["area_error"] < 300).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_of_another_pattern_takes_nothing_from_a_lopsided_peak(seed):
    peaks = np.tile(2e4 * exponnorm.pdf(X, 2, 50, 0.3), (10, 1))
    peaks[:2] = line(51.6, 9000, 0.5) + line(20, 9000)
    assert_allclose(fit_of(peaks, seed).lines([50.3])["area"][2:], 2e4, rtol=0.08)


@pytest.mark.parametrize(("area", "band"), [(400, 8000), (350, 30_000)])
def test_a_sharp_line_on_a_broad_band_is_its_own_with_a_valley_or_none(area, band):
    fit = fit_of(line(55, area, 0.8) + line(50, band, 12) + 0 * along(20), peak_width=12)
    table = fit.lines([55])
    assert_allclose(table["position"], 55, atol=0.15)
    assert float(table["area"].mean()) == pytest.approx(area, rel=0.15)


def test_a_corner_of_a_lopsided_band_is_no_sharp_line():
    band = 3e4 * np.exp(-0.5 * ((X - 60) / np.where(X < 60, 8, 1)) ** 2)
    fit = fit_of(band + 0 * along(4), peak_width=11)
    for at in (60.2, (57.5, 62)):
        assert_allclose(fit.lines([at])["area"], np.trapezoid(band, X), rtol=0.1)


def test_a_sharp_line_that_is_named_roughly_gets_no_twin():
    fit = fit_of(line(55, 1500, 0.6) + line(50, 8000, 12) + 0 * along(10), peak_width=12)
    assert_allclose(fit.lines([55.35])["area"], 1500, rtol=0.1)


def test_a_rare_spike_at_a_rough_position_is_not_taken_for_the_band():
    peaks = line(50, 3e4, 12) + 0 * along(20)
    peaks[:3] += line(53, 300, 0.4)
    assert_allclose(fit_of(peaks, peak_width=12).lines([53])["area"], 3e4, rtol=0.1)


def test_a_notch_does_not_part_a_band_in_two():
    peaks = line(50, 1e5, 8) + 0 * along(12)
    peaks[:3, 500:503] *= 0.85
    assert fit_of(peaks, peak_width=8, screen=False).lines().sizes["line"] == 1


def test_lines_that_overlap_may_broaden():
    width = 1 + along(30)
    table = fit_of(line(50, 3e4, width) + line(53, 2e4, width)).lines([50, 53])
    assert_allclose(table["width"], np.tile(width, 2), rtol=0.03)
    assert_allclose(table["area"], np.tile([3e4, 2e4], (30, 1)), rtol=0.03)


def test_a_line_does_not_depend_on_which_distant_ones_are_named():
    fit = fit_of(line(20, 5e4) + line(22, 3000) + line(60, 800) + line(80, 9000) + 0 * along(6))
    alone = fit.lines([22]).isel(line=0)
    for among, place in ((fit.lines([22, 60, 40, (75, 85)]), 0), (fit.lines(), 1)):
        for name in alone:
            assert_array_equal(among[name].isel(line=place), alone[name])


def test_data_that_the_fit_does_not_account_for_get_a_warning():
    peaks = line(30, 500) + line(70, 500) + 0 * along(300)
    peaks[101] += line(32.5, 800)
    fit = fit_of(peaks)
    assert 101 not in fit._record.spectra.sample_rows(96)
    message = rf"{POOR} under line a \(near 30\) in 1 of 300 spectra \(index 101\)\. .*name it too"
    with pytest.warns(emgm.FitWarning, match=message):
        table = fit.lines({"a": 30, "b": 70})
    assert table["misfit"].sel(line="a").argmax("spectrum") == 101


def test_the_flank_of_a_lopsided_giant_is_not_detected_as_a_line():
    fit = fit_of(1e6 * exponnorm.pdf(X, 1, 50, 0.4) + 0 * along(6))
    with pytest.warns(emgm.FitWarning, match=POOR):
        table = fit.lines([48, 50.3, 53])
    assert table["detected"].values.tolist() == [[False, True, False]] * 6
