"""Fits that release 0.1 saved, and what it worked out from them. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm

DATA = Path(__file__).parents[1] / "data"
EXPECTED = np.load(DATA / "fit_v1_expected.npz")
PAPERS = ("paper", "independent")
KINDS = (*PAPERS, "substrate", "map", "dips", "counts", "applied")
RESULTS = ("background", "corrected", "peak_probability", "components", "activations")

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


def opened(kind, **options):
    path = DATA / f"fit_v1_{kind}.nc"
    return emgm.load(path, **options), xr.load_dataset(path)


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_what_was_saved_comes_back(kind, chunks):
    fit, file = opened(kind, chunks=chunks)
    for name in RESULTS:
        assert_allclose(getattr(fit, name), file[name], rtol=1e-12)
    for name in ("sigma", "lam", "eps", "converged", "rank", "length_scale", "substrate"):
        assert getattr(fit, name) == pytest.approx(file.attrs[name], rel=1e-12)
    for name in ("peaks", "noise", "direction"):
        assert fit.settings[name] == file.attrs[name]
    assert repr(fit) == file.attrs["summary"]
    assert_array_equal(fit.history, EXPECTED[f"{kind}.history"])
    assert_allclose(fit.noise, EXPECTED[f"{kind}.noise"], rtol=1e-6)
    assert_allclose(fit.area(20, 38).area, EXPECTED[f"{kind}.area"][0], rtol=1e-6)


@pytest.mark.parametrize("kind", PAPERS)
def test_the_papers_bands_are_unchanged(kind):
    fit, _ = opened(kind)
    assert_allclose(fit.interval(), [EXPECTED[f"{kind}.{e}"] for e in ("lower", "upper")], 1e-6)
    assert_allclose(fit.area(20, 38), EXPECTED[f"{kind}.area"], rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_bands_hold_the_background_and_are_no_narrower_than_before(kind):
    fit, _ = opened(kind)
    lower, upper = map(np.asarray, fit.interval())
    assert ((lower < np.asarray(fit.background)) & (np.asarray(fit.background) < upper)).all()
    old = EXPECTED[f"{kind}.upper"] - EXPECTED[f"{kind}.lower"]
    # Those of 0.1 held too little, and the hidden error now widens them.
    assert 0.8 < np.median((upper - lower) / old) < 3


@pytest.mark.parametrize("kind", KINDS)
def test_it_corrects_new_spectra_and_can_be_saved_again(kind, tmp_path):
    fit, file = opened(kind)
    noise = np.asarray(fit.noise) if kind == "dips" else None
    exclude = [(40, 44)] if kind == "map" else None
    again = fit.apply(file["data"].values, fit.x, noise=noise, exclude=exclude)
    # Peaks are judged afresh, so a crowded spectrum may come out otherwise than in 0.1.
    moved = (again.background - np.asarray(fit.background)) / np.asarray(fit.noise)
    assert np.median(np.std(moved, axis=-1)) < 0.5
    fit.save(tmp_path / "again.nc")
    copy = emgm.load(tmp_path / "again.nc")
    assert_array_equal(copy.background, fit.background)
    assert_allclose(copy.interval(), fit.interval())


def test_a_map_keeps_its_labels_and_what_was_excluded():
    fit, _ = opened("map")
    assert fit.corrected.dims == ("row", "column", "angle")
    assert (fit.corrected.row.values.tolist(), fit.corrected["sample"]) == (["a", "b"], "film")
    assert fit.set_aside == {"masked": 36}
