"""Fits that release 0.1 saved, and what it worked out from them. Never regenerate these files."""

import numpy as np
import pytest

from tests.files.released import Release, assert_the_map_is_labelled
from tests.misses import known_miss, require_target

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


def kinds_but_for(**misses):
    return [
        pytest.param(kind, marks=known_miss(misses[kind])) if kind in misses else kind
        for kind in KINDS
    ]


@pytest.mark.parametrize("kind", kinds_but_for(substrate="6.4 times as wide", map="7.4 times"))
def test_bands_hold_the_background_and_are_no_narrower_than_before(kind):
    # Those of 0.1 held too little, and the hidden error now widens them.
    widening = RELEASE.widening(kind)
    assert 0.8 < widening < (7 if kind == "substrate" else 8)
    require_target(widening < 3, widening)


@pytest.mark.parametrize("kind", kinds_but_for(substrate="the background moves by 0.51 sigma"))
def test_it_corrects_new_spectra(kind):
    fit, _ = RELEASE.opened(kind)
    noise = np.asarray(fit.noise) if kind == "dips" else None
    exclude = [(40, 44)] if kind == "map" else None
    moved = RELEASE.move_on_applying(kind, noise=noise, exclude=exclude)
    assert moved < 0.55
    require_target(moved < 0.5, moved)


@pytest.mark.parametrize("kind", KINDS)
def test_it_can_be_saved_again(kind, tmp_path):
    RELEASE.assert_it_can_be_saved_again(kind, tmp_path)


def test_a_map_keeps_its_labels_and_what_was_excluded():
    fit, _ = RELEASE.opened("map")
    assert_the_map_is_labelled(fit)
    assert fit.set_aside == {"masked": 36}
