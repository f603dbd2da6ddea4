"""--area, --lines, --clean and --format xye."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import emgm_pp as emgm

X = np.linspace(-20, 80, 400)
LINES = emgm.line_shape(X, [[-5], [40]], 2, [[300], [500]], 0.3).sum(axis=0)
Y = np.random.default_rng(0).normal(100 + LINES, 1, (4, 400))


@pytest.mark.parametrize("command", ["fit", "apply first"])
def test_areas_and_lines_come_as_tidy_tables(run, table, command):
    table("lines.csv", Y, X, "x,a,=cmd,c,d")
    assert run("fit lines.csv -o first").status == 0
    flags = "--area -10:0 --area $big$=35:45 --lines -5,big=40"
    assert run(f"{command} lines.csv -o out {flags}").status == 0
    fit, areas, lines = (
        emgm.load("out/fit.nc"),
        *map(pd.read_csv, ("out/areas.csv", "out/lines.csv")),
    )
    assert areas["name"][::2].tolist() == ["a", "_=cmd", "c", "d"]
    assert areas["band"][:2].tolist() == ["x=-10:0", "$big$"]
    assert_allclose(areas[["area", "lower", "upper"]][1::2].T, fit.area(35, 45))
    assert lines["line"][:2].tolist() == ["x=-5", "big"]
    assert_allclose(lines["area"], [300, 500] * 4, rtol=0.03)
    assert lines["detected"].all()
    assert Path("out/values.png").stat().st_size > 10_000
    assert run("fit lines.csv -o out --overwrite").status == 0
    assert not Path("out/lines.csv").exists()


@pytest.mark.parametrize("doublet", ["Mo", "0.7093,0.7136,0.5"])
def test_ranges_and_doublets_reach_the_table(run, table, doublet):
    table("lines.csv", Y, X)
    assert run(f"fit lines.csv -o out --lines -9:-1,big=35:45 --doublet {doublet}").status == 0
    lines = pd.read_csv("out/lines.csv")
    expected = emgm.load("out/fit.nc").lines([(-9, -1), (35, 45)], doublet="Mo")
    assert lines["line"][:2].tolist() == ["x=-9:-1", "big"]
    for name in ("position", "height", "misfit"):
        assert_allclose(lines[name], expected[name].values.ravel(), rtol=1e-3, atol=1e-3)


def test_lines_are_found_in_each_file_and_share_one_table(run, table):
    table("one.csv", Y[:1], X)
    table("two.csv", Y[1:2, 100:], X[100:])
    assert run("fit one.csv two.csv --each -o out --lines --area 35:45").status == 0
    lines = pd.read_csv("out/lines.csv")
    assert lines["file"].tolist() == ["one", "one", "two"]
    assert_allclose(lines["position"], [-5, 40, 40], atol=0.05)
    assert len(pd.read_csv("out/areas.csv")) == 2


@pytest.mark.parametrize(
    ("flags", "cause", "status"),
    [
        ("--lines 500", "outside the axis", 1),
        ("--area 500:600", "holds no channel", 1),
        ("--area a=20:30 --area a=40:50", "twice", 2),
        ("--lines a", "positions", 2),
        ("--lines 500:600", "outside the axis", 1),
        ("--doublet Cu", "needs --lines", 2),
        ("--lines --doublet W", "must be Cu or", 2),
        ("--lines --doublet 1,2,0.5", "--doublet must be an anode", 1),
    ],
)
def test_what_cannot_be_measured_is_refused(run, flags, cause, status):
    assert run(f"fit in.csv -o out {flags}").refused(cause, status)
    assert not Path("out").exists()


def test_cleaned_xye_files_rise_and_hold_only_measured_points(run, table):
    y = Y.copy()
    y[0, :30], y[0, 120], y[0, 300] = 0, 5000, np.nan
    table("flawed.csv", y[:, ::-1], X[::-1])
    assert run("fit flawed.csv -o out --clean --format xye --band").status == 0
    x, value, error = np.loadtxt("out/corrected/s0.xye").T
    assert_allclose(x, np.delete(X, [*range(30), 120, 300]))
    assert np.abs((value - np.interp(x, X, LINES)) / error).max() < 5
    assert np.loadtxt("out/background/s0.xye").shape == (400, 3)
    assert "error" in emgm.read("out/corrected/s1.xye").coords
