"""Fits that release 0.3 saved, and what it worked out from them. Never regenerate these files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.files.released import RANGE, Release, assert_the_map_is_labelled

RELEASE = Release(3, "kinds_expected")
KINDS = (
    *("paper", "independent", "set", "large", "single", "map", "dips"),
    *("known_noise", "counts", "substrate", "anchors", "blank", "steps", "applied"),
)

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_what_was_saved_comes_back(kind, chunks):
    RELEASE.assert_results_are_as_saved(kind, chunks)


@pytest.mark.parametrize("kind", KINDS)
def test_the_settings_come_back(kind):
    RELEASE.assert_settings_are_as_saved(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_areas_and_ratios_are_unchanged(kind):
    fit, _ = RELEASE.opened(kind)
    # The network works in single precision, and rounds otherwise on another machine.
    assert_allclose(fit.interval(), RELEASE.band(kind), rtol=1e-4)
    assert_allclose(fit.area(*RANGE), RELEASE.expected[f"{kind}.area"], rtol=1e-4)
    assert_allclose(fit.ratio(RANGE, (52, 60)), RELEASE.expected[f"{kind}.ratio"], rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_new_spectra_come_out_within_a_tenth_of_the_noise(kind):
    fit, _ = RELEASE.opened(kind)
    noise = np.full(len(fit.x), 4.0) if kind == "known_noise" else None
    new = fit.apply(RELEASE.expected[f"{kind}.new"], fit.x, noise=noise)
    moved = (new.background - RELEASE.expected[f"{kind}.apply"]) / new.noise
    assert np.abs(moved).max() < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_it_can_be_saved_again(kind, tmp_path):
    RELEASE.assert_it_can_be_saved_again(kind, tmp_path)


def test_a_map_keeps_its_labels_and_what_was_excluded():
    fit, _ = RELEASE.opened("map")
    assert_the_map_is_labelled(fit)
    excluded = (fit.x >= 40) & (fit.x <= 44)
    assert fit.set_aside == {"masked": 4 * excluded.sum()}
