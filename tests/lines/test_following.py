"""A line is followed through a set as it drifts, jumps about, comes and goes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emgm_pp as emgm
from tests.lines.scenes import along, fit_of, line

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(3)


def several(positions, areas):
    return line(positions[..., None], np.array(areas)[:, None]).sum(axis=1)


def assert_followed(table, positions, areas):
    assert table["detected"].all()
    assert_allclose(table["position"], positions, atol=0.15)
    assert_allclose(table["area"] / areas, 1, atol=0.15)


@pytest.mark.parametrize(("frames", "drift"), [(10, 10), (20, 30), (40, 30), (400, 40)])
def test_a_drifting_line_is_one_line(frames, drift):
    positions = 30 + drift * along(frames)
    fit = fit_of(line(positions, 500))
    assert_followed(fit.lines([30]), positions, 500)
    assert_followed(fit.lines(), positions, 500)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_lines_keep_their_names_as_they_drift_onto_each_others_places(is_shuffled):
    positions, areas = np.array([30, 34, 38, 42]) * (1 + 0.2 * along(60)), [500, 1500, 800, 300]
    if is_shuffled:
        positions = np.random.default_rng(0).permutation(positions)
    assert_followed(fit_of(several(positions, areas)).lines(positions[0]), positions, areas)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("spectra", "scatter"), [(8, 1), (100, 2), (500, 1)])
def test_lines_that_jump_about_are_followed(spectra, scatter, seed):
    usual, areas = [20, 50, 75], [500, 1000, 2000]
    positions = np.random.default_rng(seed).normal(usual, scatter, (spectra, 3))
    assert_followed(fit_of(several(positions, areas), seed).lines(usual), positions, areas)


@pytest.mark.parametrize("at", [30, 40])
def test_lines_that_cross_get_a_warning_and_lines_that_only_come_near_do_not(at):
    def table(end):
        positions = np.hstack([30 + (end - 30) * along(60), 40 + 0 * along(60)])
        return fit_of(several(positions, [500, 1500])).lines({"mine": at})

    assert table(38.3)["detected"].all()
    with pytest.warns(emgm.FitWarning, match="line mine runs into another line"):
        table(45)


def test_a_range_finds_the_line_in_a_spectrum_unlike_all_the_rest():
    positions = np.full((300, 1), 40.0)
    positions[101] = 55
    fit = fit_of(line(positions, 500) + line(70, 2000))
    assert_followed(fit.lines([(35, 60)]), positions, 500)
    assert not fit.lines([40])["detected"][101]


def test_a_position_stays_within_its_range():
    table = fit_of(line(40 + 0.15 * along(5), 500)).lines({"held": (39, 40.1), "free": 70})
    assert table["position"].sel(line="held").max() == 40.1


def test_one_spectrum_of_many_may_shift_or_broaden():
    position, width = np.full((300, 1), 40.0), np.ones((300, 1))
    position[101], width[202] = 40.5, 2
    table = fit_of(line(position, 1000, width)).lines([40])
    assert_allclose(table["position"], position, atol=0.08)
    assert_allclose(table["width"], width, rtol=0.1)


def test_a_line_does_not_jump_to_another_that_takes_over():
    is_after = along(30) > 0.5
    table = fit_of(line(50, 2000 * ~is_after) + line(54, 2000 * is_after)).lines([50])
    assert (table["detected"] == ~is_after).all()
    assert (np.abs(table["area"] - 2000 * ~is_after) < 4 * table["area_error"]).all()


def test_a_named_line_that_one_spectrum_has_is_found_there_alone():
    area = np.zeros((300, 1))
    area[101] = 800
    table = fit_of(line(60, area) + line(30, 500)).lines([60])
    assert float(table["area"][101, 0]) == pytest.approx(800, rel=0.1)
    assert table["detected"].sum() <= 2
    absent = table["area"].values[area == 0]
    assert abs(absent.mean()) < 0.3 * absent.std()
