"""Checks of the fits that a release saved, against what that release worked out from them."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm

DATA = Path(__file__).parents[1] / "data"
RESULTS = ("background", "corrected", "peak_probability", "components", "activations")
RANGE = (20, 38)


class Release:
    def __init__(self, version, expected="expected"):
        self.version = version
        with np.load(DATA / f"fit_v{version}_{expected}.npz") as file:
            self.expected = dict(file)

    def opened(self, kind, **options):
        path = DATA / f"fit_v{self.version}_{kind}.nc"
        return emgm.load(path, **options), xr.load_dataset(path)

    def band(self, kind):
        return [self.expected[f"{kind}.{edge}"] for edge in ("lower", "upper")]

    def assert_results_are_as_saved(self, kind, chunks):
        fit, file = self.opened(kind, chunks=chunks)
        for name in RESULTS:
            assert_allclose(getattr(fit, name), file[name], rtol=1e-12)
        for name in ("sigma", "lam", "eps", "converged", "rank", "length_scale", "substrate"):
            assert getattr(fit, name) == pytest.approx(file.attrs[name], rel=1e-12)
        for name in ("peaks", "noise", "direction"):
            assert fit.settings[name] == file.attrs[name]
        assert repr(fit) == file.attrs["summary"]
        assert_array_equal(fit.history, self.expected[f"{kind}.history"])
        assert_allclose(fit.noise, self.expected[f"{kind}.noise"], rtol=1e-6)
        assert_allclose(fit.area(*RANGE).area, self.expected[f"{kind}.area"][0], rtol=1e-6)

    def assert_settings_are_as_saved(self, kind):
        fit, _ = self.opened(kind)
        released = json.loads(self.expected[f"{kind}.settings"].item())
        assert json.loads(json.dumps({key: fit.settings[key] for key in released})) == released

    def assert_bands_are_unchanged(self, kind):
        fit, _ = self.opened(kind)
        assert_allclose(fit.interval(), self.band(kind), rtol=1e-6)
        assert_allclose(fit.area(*RANGE), self.expected[f"{kind}.area"], rtol=1e-6)

    def widening(self, kind):
        """Check that the band holds the background, and return its width over the release's."""
        fit, _ = self.opened(kind)
        lower, upper = map(np.asarray, fit.interval())
        assert ((lower < np.asarray(fit.background)) & (np.asarray(fit.background) < upper)).all()
        old_lower, old_upper = self.band(kind)
        return np.median((upper - lower) / (old_upper - old_lower))

    def move_on_applying(self, kind, **options):
        """Return how far its own backgrounds typically move, in units of the noise."""
        fit, file = self.opened(kind)
        again = fit.apply(file["data"].values, fit.x, **options)
        # Peaks are judged afresh, so a crowded spectrum may come out otherwise than it did.
        moved = (again.background - np.asarray(fit.background)) / np.asarray(fit.noise)
        return np.median(np.std(moved, axis=-1))

    def assert_it_can_be_saved_again(self, kind, folder):
        fit, _ = self.opened(kind)
        fit.save(folder / "again.nc")
        copy = emgm.load(folder / "again.nc")
        assert_array_equal(copy.background, fit.background)
        assert_allclose(copy.interval(), fit.interval())


def assert_the_map_is_labelled(fit):
    assert fit.corrected.dims == ("row", "column", "angle")
    assert (fit.corrected.row.values.tolist(), fit.corrected["sample"]) == (["a", "b"], "film")
