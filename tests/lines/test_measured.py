"""Tables of measured sets, beside their authors' numbers and plain sums over windows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emgm_pp as emgm
from emgm_pp import datasets

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")]


@pytest.fixture
def arrays(data_folder):
    return lambda name: dict(np.load(data_folder / f"{name}.npz"))


def test_the_bands_of_cartilage_are_detected_and_in_step_with_their_areas(data_folder):
    fit = emgm.fit_background(datasets.load("chondro", data_folder))
    half_widths = {857: 12, 938: 15, 1003: 7, 1064: 10, 1245: 20, 1450: 30, 1667: 30}
    table = fit.lines(list(half_widths))
    assert table["detected"].all()
    for line, (at, half) in enumerate(half_widths.items()):
        assert np.corrcoef(table["area"][:, line], fit.area(at - half, at + half).area)[0, 1] > 0.9
        assert (np.abs(table["position"][:, line] - at) < table["width"][:, line] / 3).all()


def test_d_over_g_of_nanotubes_is_the_authors(arrays):
    file = arrays("lines/nanotubes")
    fit = emgm.fit_background(file["y"], file["x"])
    together = fit.lines([1300, 1585])
    alone = [emgm.fit_background(y, file["x"]).lines([1300, 1585])["height"] for y in file["y"]]
    for heights in (together["height"].values, np.array(alone)):
        assert np.sum(np.abs(heights[:, 0] / heights[:, 1] / file["d_over_g"] - 1) < 0.25) >= 18
    assert_allclose(together["position"][:, 1], file["g_position"], atol=1.5)
    assert 8 <= fit.lines().sizes["line"] <= 25


def test_graphite_is_as_lmfit_gives_it_and_its_lines_are_treated_alike(arrays):
    file = arrays("lines/graphite")
    fit = emgm.fit_background(file["y"], file["x"])
    paired, blended = (fit.lines([54.53, 77.46], doublet=doublet) for doublet in ("Cu", None))
    assert float(paired["width"][0, 0]) == pytest.approx(0.269, rel=0.1)
    assert_allclose(paired["position"][0], [54.528, 77.456], atol=0.03)
    of_windows = fit.ratio((53.5, 55.4), (77, 78.3)).ratio
    for table in (paired, blended):
        ratio = table["area"][:, 0] / table["area"][:, 1]
        assert float(ratio[0]) == pytest.approx(3.67, rel=0.08)
        assert_allclose(ratio, of_windows, rtol=0.08)


def test_two_scans_of_the_same_powders_agree(arrays):
    file, at = arrays("known/mixtures"), {"V2O5": 20.35, "TiO2": 25.4, "In2O3": 30.7, "NiO": 43.4}
    is_there = file["mass"][:, [file["phases"].tolist().index(phase) for phase in at]] > 0
    scans = [(file["y" + end], file["x" + end]) for end in ("", "_slow")]
    scale = np.divide(*(np.trapezoid(*scan) for scan in scans))[:, None]
    fast, slow = (emgm.fit_background(*scan).lines(at) for scan in scans)
    apart = np.abs(fast["area"] - scale * slow["area"]).values[is_there]
    error = np.hypot(fast["area_error"], scale * slow["area_error"]).values[is_there]
    assert np.mean(apart < 1.645 * error) >= 0.85
    assert np.median(apart / fast["area"].values[is_there]) < 0.03


@pytest.mark.parametrize("frames", [34, 67])  # with the melt, and without
def test_no_line_of_the_salt_ramp_jumps_before_the_melt(arrays, frames):
    file = arrays("known/salt_ramp")
    fit = emgm.fit_background(file["y"][:frames], file["x"])
    table = fit.lines([2.25, 2.34, 2.5, 2.73, 3.3, 3.66, 4.14, 4.64]).isel(spectrum=slice(34))
    assert table["detected"].all()
    assert np.abs(np.diff(np.log(table["area"]), axis=0)).max() < 0.2
    assert np.abs(np.diff(table["position"], axis=0)).max() < 0.01


def test_the_lopsided_water_band_of_glasses_is_one_line(arrays):
    file = arrays("known/glass_infrared")
    fit = emgm.fit_background(file["y"], file["x"])
    table = fit.lines([3550]).isel(line=0)
    assert_allclose(table["area"], fit.area(2600, 3800).area, rtol=0.15)
