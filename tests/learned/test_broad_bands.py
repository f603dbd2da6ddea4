"""A set keeps the broad bands that its spectra keep, and a technique keeps more of them."""

import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp.cli import main
from emgm_pp.learned.pooling import pooling_factor
from tests.misses import known_miss, require_target

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
RANGES = {"whole": (0, 9000, None), "cropped": (1250, 5600, None), "excluded": (0, 9000, (0, 1250))}


def share_of_water_band(data_folder, view, **options):
    low, high, exclude = RANGES[view]
    with np.load(data_folder / "known" / "glass_infrared.npz") as file:
        x, y, height = file["x"], file["y"], file["height"]
    inside = (x >= low) & (x <= high)
    fit = emgm.fit_background(y[:, inside], x[inside], exclude=exclude, **options)
    at_top = (x[inside] > 3500) & (x[inside] < 3600)
    return np.median(fit.corrected[:, at_top].max(axis=1) / height)


@pytest.mark.parametrize("view", RANGES)
def test_infrared_weights_keep_the_water_band_of_glasses(data_folder, view):
    share = share_of_water_band(data_folder, view, technique="infrared")
    assert share == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "view",
    ["whole", "cropped", pytest.param("excluded", marks=known_miss("most lose it alone too"))],
)
def test_the_general_weights_keep_it_in_a_set(data_folder, view):
    share = share_of_water_band(data_folder, view)
    assert 0.35 < share < 1.1
    require_target(share > 0.9, share)


def test_raman_weights_tell_the_water_in_glasses(data_folder):
    with np.load(data_folder / "known" / "glass_water.npz") as file:
        fit = emgm.fit_background(file["y"], file["x"], technique="raman")
        water = file["water"]
    ratio = fit.ratio((3100, 3750), (200, 1250)).ratio
    assert np.corrcoef(ratio, water / (100 - water))[0, 1] > 0.99


def test_a_set_counts_as_one_doubtful_spectrum_only_where_it_asks_to_climb():
    weight = np.array([0, 0, 1, 2, 3, 4, 90.0])[:, None] * np.ones(3)
    shift = np.array([-1000, 0, 1000.0]) * np.ones_like(weight)
    factor = pooling_factor(weight, shift, np.ones_like(weight), climb=5)
    np.testing.assert_allclose(factor, [[1, 1, 0.02]], rtol=1e-3)
    np.testing.assert_allclose(pooling_factor(weight[3:4], shift[:1], weight[2:3]), 1)


def test_the_technique_is_shown_saved_and_applied(tmp_path):
    y = emgm.simulate(4, 512, seed=0).y
    general = emgm.fit_background(y)
    fit = emgm.fit_background(y, technique="raman")
    assert general.settings["technique"] is None
    assert "technique raman" in repr(fit)
    assert not np.allclose(fit.background, general.background)
    fit.save(tmp_path / "fit.nc")
    loaded = emgm.load(tmp_path / "fit.nc")
    assert loaded.settings["technique"] == "raman"
    np.testing.assert_array_equal(loaded.apply(y).background, fit.apply(y).background)
    diffraction = emgm.fit_background(y, technique="diffraction")
    np.testing.assert_array_equal(diffraction.background, general.background)


def test_an_unknown_technique_is_refused():
    with pytest.raises(ValueError, match="technique must be 'raman' or 'infrared' or 'diffr"):
        emgm.fit_background(np.arange(50.0), technique="xps")


def test_the_command_takes_a_technique(tmp_path, capsys):
    y = emgm.simulate(1, 512, seed=0).y[0]
    np.savetxt(tmp_path / "one.xy", np.c_[y.x, y])
    arguments = ["fit", str(tmp_path / "one.xy"), "-o", str(tmp_path / "out")]
    assert main([*arguments, "--technique", "infrared"]) == 0
    assert "technique infrared" in capsys.readouterr().out


def test_the_warning_offers_the_technique_first_and_a_width_that_cures_it(
    data_folder, require_data
):
    require_data("known/glass_infrared.npz")
    with pytest.warns(emgm.FitWarning) as caught:
        share_of_water_band(data_folder, "excluded")
    text = " ".join(str(warning.message) for warning in caught)
    assert text.index("technique") < text.index("peak_width")
    width = float(text.partition("about ")[2].split()[0])
    assert share_of_water_band(data_folder, "excluded", peak_width=width) > 0.9
