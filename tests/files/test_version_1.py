"""Fits that release 0.1 saved, and what it worked out from them. Never regenerate these files."""

import numpy as np
import pytest

from tests.files.released import Release, assert_the_map_is_labelled

RELEASE = Release(1)
PAPERS = ("paper", "independent")
KINDS = (*PAPERS, "substrate", "map", "dips", "counts", "applied")

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_what_was_saved_comes_back(kind, chunks):
    RELEASE.assert_results_are_as_saved(kind, chunks)


@pytest.mark.parametrize("kind", PAPERS)
def test_the_papers_bands_are_unchanged(kind):
    RELEASE.assert_bands_are_unchanged(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_bands_hold_the_background_and_are_no_narrower_than_before(kind):
    assert 0.8 < RELEASE.widening(kind) < 3


@pytest.mark.parametrize("kind", KINDS)
def test_it_corrects_new_spectra(kind):
    fit, _ = RELEASE.opened(kind)
    noise = np.asarray(fit.noise) if kind == "dips" else None
    exclude = [(40, 44)] if kind == "map" else None
    moved = RELEASE.move_on_applying(kind, noise=noise, exclude=exclude)
    assert moved < 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_it_can_be_saved_again(kind, tmp_path):
    RELEASE.assert_it_can_be_saved_again(kind, tmp_path)


def test_a_map_keeps_its_labels_and_what_was_excluded():
    fit, _ = RELEASE.opened("map")
    assert_the_map_is_labelled(fit)
    assert fit.set_aside == {"masked": 36}
