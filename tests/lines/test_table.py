"""Lines, ratios and the other numbers that are taken from a fit."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import emgm_pp as emgm
from benchmarks.suite.line_sets import line_set

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0, 100, 800)
ALONG = np.linspace(0, 1, 16)[:, None]
DRIFTING, FADING = 40 + 4 * ALONG, 600 * np.maximum(1 - 2 * ALONG, 0)
PEAKS = (
    emgm.line_shape(X, 20, 1.2, 900, 0.3)
    + emgm.line_shape(X, 21.6, 1.2, 500, 0.3)
    + emgm.line_shape(X, DRIFTING, 1.0, 700, 0.3)
    + emgm.line_shape(X, 70, 1.5, FADING, 0.3)
)
Y = np.random.default_rng(0).normal(300 + 200 * np.exp(-X / 40) * (1 + ALONG) + PEAKS, 5)
AT = {"first": 20.2, "drifting": 42, "fading": 69.6, "absent": 88}


@pytest.fixture(scope="module")
def fit():
    return emgm.fit_background(xr.DataArray(Y, {"time": np.arange(16.0), "x": X}))


@pytest.fixture(scope="module")
def table(fit):
    return fit.lines(AT)


def assert_within_errors(line, name, truth):
    assert np.max(np.abs(line[name] - truth) / line[f"{name}_error"]) < 4


def test_the_shape_has_its_area_and_its_width():
    x = np.linspace(-4000, 4000, 400_001)
    for lorentzian in (0, 0.4, 1):
        curve = emgm.line_shape(x, 1, 2, 3, lorentzian)
        assert np.trapezoid(curve, x) == pytest.approx(3, rel=1e-3)
        assert_allclose(emgm.line_shape([0, 2], 1, 2, 3, lorentzian), curve.max() / 2)


def test_the_table_is_labelled(table):
    assert dict(table.sizes) == {"time": 16, "line": 4}
    assert table["line"].values.tolist() == list(AT)
    assert len(table) == 12
    assert len(table.to_dataframe()) == 16 * 4


def test_a_neighbour_that_was_not_asked_for_does_not_leak_in(table):
    for name, truth in {"area": 900, "position": 20, "width": 1.2, "lorentzian": 0.3}.items():
        assert_within_errors(table.sel(line="first"), name, truth)
    assert table["area_error"].sel(line="first").max() < 30


def test_a_line_is_followed_while_it_drifts_and_fades(table):
    assert_within_errors(table.sel(line="drifting"), "position", DRIFTING[:, 0])
    assert table["detected"].sel(line="drifting").all()
    assert_within_errors(table.sel(line="fading"), "area", FADING[:, 0])
    assert table["detected"].sel(line="fading").values.tolist() == (FADING[:, 0] > 0).tolist()


def test_an_absent_line_has_an_area_near_zero_and_no_position(table):
    absent = table.sel(line="absent")
    assert not absent["detected"].any()
    assert absent["position"].isnull().all()
    assert_within_errors(absent, "area", 0)


def test_lines_are_found_unaided(fit):
    assert_allclose(fit.lines()["position"][0], [20, 21.6, 40, 70], atol=0.05)


def test_noise_alone_has_no_lines():
    y = np.random.default_rng(0).normal(100, 1, (3, 300))
    assert emgm.fit_background(y).lines().sizes["line"] == 0


def test_intervals_hold_on_simulated_sets():
    held = []
    for seed in range(6):
        case = line_set(seed, spectra=12)
        table = emgm.fit_background(case.y, case.x).lines(case.starts)
        held.append(np.abs(table["area"] - case.area) < 1.645 * table["area_error"])
    assert 0.82 < np.mean(held) < 0.97


def test_dips_on_a_descending_axis_and_one_spectrum():
    line = emgm.fit_background(1000 - Y[0, ::-1], X[::-1]).lines([70]).isel(line=0)
    assert line["area"].ndim == 0
    assert_within_errors(line, "area", -600)


def test_an_axis_with_long_repeats_and_a_gap_gives_a_table():
    x = np.repeat(np.r_[0:40:3, 70:100:3], 25).astype(float)
    y = np.random.default_rng(0).normal(50 + 40 * (x == 18), 1, (2, len(x)))
    table = emgm.fit_background(y, x, screen=False).lines([18, 90])
    assert table["detected"].values.tolist() == [[True, False]] * 2


def test_chunks_and_a_saved_fit_give_the_same_table(fit, table, tmp_path):
    lazy = emgm.fit_background(da.from_array(Y, (5, -1)), X).lines(AT)
    fit.save(tmp_path / "fit.nc")
    for other in (lazy, emgm.load(tmp_path / "fit.nc").lines(AT)):
        assert_allclose(other["area"], table["area"], atol=0.01)


def test_one_bad_spectrum_never_stops_the_rest():
    y = Y.copy()
    y[2], y[4, (X > 66) & (X < 74)] = np.nan, np.nan
    with pytest.warns(emgm.FitWarning, match=r"1 of 32 lines could not be fitted.*line 1"):
        table = emgm.fit_background(y, X).lines([20, 70])
    assert np.argwhere(np.isnan(table["area"].values)).tolist() == [[2, 0], [2, 1], [4, 1]]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        *(([place], "outside the axis") for place in (120, (101, 120), np.nan)),
        *((at, "positions") for at in ([], "wide", [(1, 2, 3)], np.linspace(1, 99, 301))),
        ([20, 20], "twice"),
        ([(18, 22), (22, 18)], "twice"),
    ],
)
def test_bad_positions_are_refused(fit, at, message):
    with pytest.raises(ValueError, match=message):
        fit.lines(at)


def test_a_ratio_is_that_of_the_areas_and_holds_the_truth(fit):
    ratio, lower, upper = fit.ratio((17, 25), (37, 47), 0.999)
    assert_allclose(ratio, fit.area(17, 25).area / fit.area(37, 47).area)
    top, bottom = ((low <= X) & (high >= X) for low, high in ((17, 25), (37, 47)))
    truth = np.trapezoid(PEAKS[:, top]) / np.trapezoid(PEAKS[:, bottom])
    assert ((lower < truth) & (truth < upper)).all()
    assert_allclose(fit.ratio((17, 25), (17, 25))[1:], 1, atol=1e-6)
    assert np.isinf(fit.ratio((17, 25), (85, 90), 0.999).upper).mean() > 0.8
    with pytest.raises(ValueError, match="denominator must be a range"):
        fit.ratio((17, 25), 40)


def test_errors_for_comparing_spectra_are_smaller(fit, table):
    for ask in (lambda **k: fit.area(5, 60, **k), lambda **k: fit.ratio((5, 30), (30, 60), **k)):
        whole, own = (found.upper - found.lower for found in (ask(), ask(shared=False)))
        assert (own < whole).all()
    own = fit.lines(AT, shared=False)
    assert_allclose(own["area"], table["area"])
    assert (own["area_error"] <= table["area_error"]).all()


def test_values_and_lines_are_drawn(fit, table):
    area = fit.area(17, 25)
    ax = fit.plot_values(area)
    assert_allclose(ax.lines[0].get_ydata(), area.area)
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.collections)) == ("time", "area", 1)
    curves = {line.get_label(): line.get_ydata() for line in fit.plot(0, lines=fit.lines()).lines}
    assert np.std(curves["left over (shifted)"]) == pytest.approx(5, rel=0.1)
    with pytest.raises(ValueError, match="one number for each spectrum"):
        fit.plot_values(table["area"])
    with pytest.raises(ValueError, match="other spectra"):
        fit.plot(0, lines=table.isel(time=[0]))
    on_map = emgm.fit_background(Y.reshape(4, 4, -1), X).plot_values(np.eye(4))
    assert_allclose(on_map.collections[0].get_array().reshape(4, 4), np.eye(4))


def curves_drawn(fit, table):
    return {line.get_label(): line.get_ydata() for line in fit.plot(0, lines=table).lines}


def test_neighbours_are_drawn_too_even_from_a_table_on_disk(fit, tmp_path):
    fit.lines([20]).to_netcdf(tmp_path / "lines.nc", engine="h5netcdf")
    fit.lines([70])
    curves = curves_drawn(fit, xr.load_dataset(tmp_path / "lines.nc"))
    neighbour = curves["neighbours"] - curves["background"]
    assert_allclose(neighbour, emgm.line_shape(X, 21.6, 1.2, 500, 0.3), atol=10)
    assert np.std(curves["left over (shifted)"][(X > 17) & (X < 25)]) < 6


def test_a_table_without_its_request_is_drawn_from_its_columns(fit, table):
    curves = curves_drawn(fit, table.drop_attrs().drop_vars("misfit"))
    row = table.isel(time=0).dropna("line")
    names = ("position", "width", "area", "lorentzian")
    expected = emgm.line_shape(X, *(row[name].values[:, None] for name in names)).sum(axis=0)
    assert_allclose(curves["lines"] - curves["background"], expected, atol=0.01 * expected.max())


def test_a_lopsided_peak_that_shifts_is_not_split_in_two():
    rng = np.random.default_rng(0)
    places = 50 + rng.uniform(-0.5, 0.5, (12, 1))
    peaks = emgm.line_shape(X, places, 1, 6000, 0.3) + emgm.line_shape(
        X, places - 0.6, 1.2, 4000, 0.3
    )
    line = emgm.fit_background(rng.poisson(300 + peaks), X).lines([50])
    assert line["detected"].all()
    assert_allclose(line["area"], 10_000, rtol=0.1)
