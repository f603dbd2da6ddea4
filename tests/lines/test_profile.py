"""The curve of a line, its derivatives, and the numbers that are taken from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emgm_pp as emgm
from emgm_pp.lines import profile
from emgm_pp.lines.doublet import ANODES
from emgm_pp.lines.measuring import QUANTITIES
from emgm_pp.options import ANODE_NAMES

X = np.linspace(40, 60, 801)
LOPSIDED = np.array([3.0, 50.01, np.log(2), 0.3, 0.4])
STEPS = 1e-6 * np.eye(profile.PARAMETERS)


def test_a_symmetric_curve_is_the_public_line_shape():
    line = LOPSIDED * [1, 1, 1, 1, 0]
    names = ("position", "width", "area", "lorentzian")
    numbers = [profile.quantity(name, line, None)[0] for name in names]
    assert_allclose(profile.profiles(X, line, None), emgm.line_shape(X, *numbers), atol=1e-10)


@pytest.mark.parametrize("doublet", [None, ANODES["Mo"]])
def test_the_derivatives_are_those_of_the_curve(doublet):
    above, below = (profile.profiles(X, LOPSIDED + way * STEPS, doublet) for way in (1, -1))
    assert_allclose(profile.derivatives(X, LOPSIDED, doublet), (above - below) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("name", QUANTITIES)
def test_the_slopes_are_those_of_each_quantity(name):
    doublet = ANODES["Cu"]
    above, below = (profile.quantity(name, LOPSIDED + way * STEPS, doublet)[0] for way in (1, -1))
    assert_allclose(profile.quantity(name, LOPSIDED, doublet)[1], (above - below) / 2e-6, atol=1e-6)


def test_a_lopsided_curve_has_its_area_width_and_position():
    x = np.linspace(-3000, 3000, 2_000_001)
    curve = profile.profiles(x, LOPSIDED, None)
    area, _ = profile.quantity("area", LOPSIDED, None)
    assert np.trapezoid(curve, x) == pytest.approx(area, rel=1e-3)
    assert np.ptp(x[curve > 1.5]) == pytest.approx(2, abs=0.01)
    top = 3 * (0.7 * 2**-0.25 + 0.3 / 1.25)
    assert x[curve > top].mean() == pytest.approx(50.01, abs=0.01)


def test_the_command_line_offers_the_anodes_that_there_are():
    assert tuple(ANODES) == ANODE_NAMES
