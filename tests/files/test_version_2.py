"""Fits that release 0.2 saved, and what it worked out from them. Never regenerate these files."""

import hashlib
from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emgm_pp.files.saved import version_2
from tests.files.released import Release, assert_the_map_is_labelled

RELEASE = Release(2)
PAPERS = ("paper", "independent")
DEFAULTS = (
    *("set", "single", "map", "dips", "known_noise", "counts"),
    *("substrate", "anchors", "blank", "steps", "applied"),
)
KINDS = (*PAPERS, *DEFAULTS)

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


def options_of_apply(kind):
    noise = RELEASE.expected[f"{kind}.noise"] if kind == "known_noise" else None
    return {"noise": noise, "exclude": [(40, 44)] if kind == "map" else None}


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_what_was_saved_comes_back(kind, chunks):
    RELEASE.assert_results_are_as_saved(kind, chunks)


@pytest.mark.parametrize("kind", KINDS)
def test_the_settings_come_back(kind):
    RELEASE.assert_settings_are_as_saved(kind)


@pytest.mark.parametrize("kind", PAPERS)
def test_the_papers_bands_and_new_spectra_are_unchanged(kind):
    RELEASE.assert_bands_are_unchanged(kind)
    fit, _ = RELEASE.opened(kind)
    new = fit.apply(RELEASE.expected[f"{kind}.new"], fit.x)
    assert_allclose(new.background, RELEASE.expected[f"{kind}.apply"], rtol=1e-6)


@pytest.mark.parametrize("kind", DEFAULTS)
def test_bands_hold_the_background_and_are_about_as_wide_as_before(kind):
    # A later model may work out the band of a default fit in its own way.
    assert 1 / 3 < RELEASE.widening(kind) < 3


@pytest.mark.parametrize("kind", DEFAULTS)
def test_new_spectra_come_out_much_as_before(kind):
    fit, _ = RELEASE.opened(kind)
    new = fit.apply(RELEASE.expected[f"{kind}.new"], fit.x, **options_of_apply(kind))
    moved = (new.background - RELEASE.expected[f"{kind}.apply"]) / np.asarray(fit.noise)
    assert np.median(np.std(moved, axis=-1)) < 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_it_corrects_its_own_spectra(kind):
    assert RELEASE.move_on_applying(kind, **options_of_apply(kind)) < 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_it_can_be_saved_again(kind, tmp_path):
    RELEASE.assert_it_can_be_saved_again(kind, tmp_path)


def test_the_weights_that_old_fits_get_are_those_of_release_0_3():
    stored = files("emgm_pp").joinpath(f"data/{version_2._NETWORK}.npz").read_bytes()
    assert hashlib.sha256(stored).hexdigest().startswith("3b84c6400930d066")


def test_a_map_keeps_its_labels_and_what_was_excluded():
    fit, _ = RELEASE.opened("map")
    assert_the_map_is_labelled(fit)
    excluded = (fit.x >= 40) & (fit.x <= 44)
    assert fit.set_aside == {"masked": 4 * excluded.sum()}
