"""Kα1 and Kα2."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emgm_pp as emgm
from tests.lines.scenes import fit_of

pytestmark = pytest.mark.filterwarnings("error")
ANGLES = np.linspace(25, 95, 5000)
POSITIONS = np.array([30.0, 55, 70, 88])
WIDTHS = np.array([0.12, 0.35, 0.1, 0.12])  # the first two are too broad to show their Kα2
AREAS = np.array([3000.0, 6000, 1500, 2400])


def pattern(stretch):
    second = 2 * np.degrees(np.arcsin(stretch * np.sin(np.radians(POSITIONS / 2))))
    return sum(
        emgm.line_shape(ANGLES, at[:, None], WIDTHS[:, None], share * AREAS[:, None], 0.4).sum(0)
        for at, share in ((POSITIONS, 2 / 3), (second, 1 / 3))
    )


@pytest.fixture(scope="module")
def copper():
    return fit_of(pattern(1.5444 / 1.5406), x=ANGLES)


@pytest.mark.parametrize("at", [POSITIONS + 0.03, None])
@pytest.mark.parametrize("doublet", ["Cu", (0.15406, 0.15444, 0.5)])
def test_position_and_width_are_of_the_first_line_and_the_area_of_both(copper, at, doublet):
    table = copper.lines(at, doublet=doublet)
    assert_allclose(table["position"], POSITIONS, atol=0.004)
    assert_allclose(table["width"], WIDTHS, rtol=0.04)
    assert_allclose(table["area"], AREAS, rtol=0.03)
    assert_allclose(table["height"], emgm.line_shape(0, 0, WIDTHS, AREAS / 1.5, 0.4), rtol=0.04)


def test_without_it_every_area_holds_both_and_a_warning_says_so(copper):
    with pytest.warns(emgm.FitWarning) as caught:
        table = copper.lines(POSITIONS)
    assert "doublet='Cu'" in str(caught[0].message)
    assert_allclose(table["area"], AREAS, rtol=0.15)


def test_single_lines_are_not_taken_for_doublets():
    assert_allclose(fit_of(pattern(1.0), x=ANGLES).lines()["area"], AREAS, rtol=0.03)


def test_both_lines_are_drawn(copper):
    ax = copper.plot(lines=copper.lines(doublet="Cu"))
    drawn = next(curve for curve in ax.lines if curve.get_label() == "lines").get_ydata()
    assert np.abs(drawn - copper.background - pattern(1.5444 / 1.5406)).max() < 300


@pytest.mark.parametrize("doublet", ["cu", "W", (1.54, 1.55), (1.54, 3, 0.5), (1.54, 1.55, 2), 1.5])
def test_a_bad_doublet_is_refused(copper, doublet):
    with pytest.raises(ValueError, match="doublet must be an anode"):
        copper.lines(doublet=doublet)


def test_an_axis_that_is_no_angle_is_refused():
    with pytest.raises(ValueError, match="2θ in degrees"):
        fit_of(pattern(1.0), x=20 * ANGLES).lines(doublet="Cu")
