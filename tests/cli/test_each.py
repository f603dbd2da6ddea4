import os
import threading
import warnings
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import emgm_pp as emgm
from emgm_pp.cli import commands, each

SETTINGS = {"rank": 1, "length_scale": 9, "peaks": "independent", "noise": "constant"}
EACH = "fit lab -o out --each --rank 1 --length-scale 9 --peaks independent --noise constant"


@pytest.fixture(autouse=True)
def lab(request, run, table, spectra, monkeypatch):
    """Three files on their own axes, of which two have one stem. Returns the sheets drawn."""
    Path("lab").mkdir()
    x, y = spectra["x"].values, spectra.values
    table("lab/a.csv", y[:1], x)
    table("lab/a.txt", y[1:2, :99], x[:99] + 5)
    table("lab/b.csv", y[2:4, ::-1], x[::-1])
    sheets = []
    monkeypatch.setattr(each, "thread_count", lambda: 2)
    if "real_figure" not in request.fixturenames:
        monkeypatch.setattr(each, "draw_contacts", lambda *s: sheets.append(s) or Figure((1, 1)))
    return sheets


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize(
    ("kind", "names"),
    [("csv", "a.csv a_2.csv b.csv"), ("xy", "a.xy a_2.xy b"), ("hdf5", "a.h5 a_2.h5 b.h5")],
)
def test_every_file_gets_the_fit_that_it_would_get_alone(run, kind, names):
    assert run(f"{EACH} --band --format {kind}").status == 0
    for file, name in zip(("a.csv", "a.txt", "b.csv"), names.split(), strict=True):
        fit = emgm.fit_background(emgm.read(f"lab/{file}"), **SETTINGS)
        written = emgm.read(f"out/corrected/{name}")
        assert_allclose(written, fit.corrected, rtol=1e-9)
        assert_allclose(written["x"], fit.x)
        assert_allclose(emgm.read(f"out/lower/{name}"), fit.interval()[0], rtol=1e-9)
        assert_allclose(emgm.load(f"out/fit/{Path(name).stem}.nc").background, fit.background)
    table = pd.read_csv("out/summary.csv")[["file", "name", "spectra", "points"]]
    assert table.values.tolist()[1:] == [["lab/a.txt", "a_2", 1, 99], ["lab/b.csv", "b", 2, 128]]


def test_a_bad_file_is_named_and_skipped(run, table, real_figure):
    Path("lab/=notes.txt").write_text("words")
    table(r"lab/$\zero$.csv", np.full((1, 128), np.nan))
    os.rename("lab/b.csv", r"lab/$\b$.csv")
    done = run(EACH)
    assert done.status == 4
    assert "lab/=notes.txt: skipped: holds no table of numbers" in done.err
    table = pd.read_csv("out/summary.csv", index_col="name")
    assert table.index[table["status"] == "skipped"].tolist() == ["$_zero$", "_=notes"]
    assert len(os.listdir("out/corrected")) == 3
    assert matplotlib.image.imread("out/overview.png").std() > 0.05


def test_with_no_good_file_nothing_is_written(run):
    done = run(f"{EACH} --y-column absent")
    assert (done.status, done.err.count("skipped")) == (1, 3)
    assert not Path("out").exists()


def test_warnings_of_fits_that_run_together_stay_with_their_files(run, lab, monkeypatch):
    both, fit = threading.Barrier(2, timeout=60), commands.fit_background

    def warning(y, **settings):
        if y.ndim == 1:
            both.wait()
            warnings.warn(f"of {y.size}", stacklevel=1)
            both.wait()
        return fit(y, **settings)

    monkeypatch.setattr(commands, "fit_background", warning)
    done = run(EACH)
    said = [line for line in done.err.splitlines() if ": of " in line]
    assert said == ["emgm: warning: lab/a.csv: of 128", "emgm: warning: lab/a.txt: of 99"]


def test_a_full_sheet_keeps_the_files_that_need_a_look(run, lab, monkeypatch):
    thumbnail = each._thumbnail
    monkeypatch.setattr(
        each, "_thumbnail", lambda y, fit, n, _: thumbnail(y, fit, n, n * (n == "b"))
    )
    monkeypatch.setattr(each, "_MOST_PICTURES", 2)
    assert run(f"{EACH} --max-sweeps 1").status == 3
    assert [picture.title[:2] for picture in lab[0][0]] == ["a", "b:"]
    assert lab[0][1].endswith("2 shown")


def test_overwriting_removes_only_the_last_runs_files(run, contents):
    run(f"{EACH} --format xy")
    Path("out/fit/mine.nc").touch()
    assert run(EACH).refused("--overwrite")
    os.remove("lab/b.csv")
    assert "left in out: fit/mine.nc" in run(f"{EACH} --overwrite").err
    assert sorted(os.listdir("out/corrected")) == ["a.csv", "a_2.csv"]
    assert sorted(os.listdir("out/fit")) == ["a.nc", "a_2.nc", "mine.nc"]


def test_a_failure_to_write_ends_the_run_and_leaves_nothing(run, monkeypatch):
    monkeypatch.setattr(emgm.BackgroundFit, "save", lambda *_: open("absent/file"))  # noqa: SIM115
    assert run(EACH).status == 1
    assert not Path("out").exists()


def test_refusals_name_the_flag(run):
    assert run("fit lab -o out").refused("--each")
    assert run(f"{EACH} --report").refused("--report does not go with --each", 2)
