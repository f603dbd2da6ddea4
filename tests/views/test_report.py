"""What a report holds and how it is written. test_report_browser.py has what it shows."""

import html
import json
import os
import re
import shlex
import sys
from dataclasses import replace
from inspect import signature
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm
from emgm_pp import fitting
from emgm_pp.cli import main, results
from emgm_pp.record import Findings
from emgm_pp.uncertainty.concerns import spectrum_concerns
from emgm_pp.views.report import Origin, commands, content, page, settings
from emgm_pp.views.report.selection import held_rows

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")


def content_of(path):
    text = Path(path).read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


@pytest.fixture(scope="module")
def spectra():
    return emgm.simulate(12, 128, fwhm=1.0, height=(20, 40), seed=3).y


@pytest.fixture(scope="module")
def fit(spectra):
    return emgm.fit_background(spectra)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, spectra):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "draw_overview", lambda record: Figure((1, 1)))  # it is slow
    np.savetxt("in.csv", np.c_[spectra.x, spectra.values.T], delimiter=",")


@pytest.fixture
def without_plotly(monkeypatch):
    for name in ("plotly", "plotly.offline"):
        monkeypatch.setitem(sys.modules, name, None)


def test_the_page_has_the_summary_the_version_and_the_librarys_licence(fit):
    fit.report("a.html")
    held = content_of("a.html")
    assert (held["summary"], held["version"]) == (repr(fit), emgm.__version__)
    assert (held["indices"], held["holding"]) == (list(range(12)), "")
    assert re.search(r"Plotly, Inc.*\n.*\n.*MIT license", Path("a.html").read_text("utf-8"))


def test_without_a_path_nothing_is_written_and_a_notebook_gets_the_same_page(fit):
    shown = fit.report()
    assert os.listdir() == ["in.csv"]
    assert len(repr(shown)) < 100
    fit.report("a.html")
    framed = re.fullmatch(r'<iframe [^<>]*srcdoc="([^"]*)"></iframe>', shown._repr_html_())[1]
    assert html.unescape(framed) == Path("a.html").read_text("utf-8")


def test_a_file_is_replaced_only_on_request(fit):
    Path("a.html").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        fit.report("a.html")
    with pytest.raises(TypeError):
        fit.report("a.html", True)
    assert Path("a.html").read_text() == "mine"
    fit.report("a.html", overwrite=True)
    assert content_of("a.html")["total"] == 12


def test_an_input_or_a_folder_is_never_replaced():
    fit, before = emgm.fit_background(emgm.read("in.csv")), Path("in.csv").read_bytes()
    Path("link.html").symlink_to("in.csv")
    for path in ("in.csv", "link.html"):
        with pytest.raises(FileExistsError, match="the data were read from"):
            fit.report(path, overwrite=True)
    with pytest.raises(IsADirectoryError):
        fit.report(".", overwrite=True)
    with pytest.raises(FileNotFoundError, match="no folder"):
        fit.report("missing/a.html")
    assert Path("in.csv").read_bytes() == before


def test_an_interrupted_write_leaves_the_old_file(fit, monkeypatch):
    def interrupted(path, text):
        path.write_text("half")
        raise KeyboardInterrupt

    Path("a.html").write_text("mine")
    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.report("a.html", overwrite=True)
    assert sorted(os.listdir()) == ["a.html", "in.csv"]
    assert Path("a.html").read_text() == "mine"


def test_a_missing_extra_is_named_before_any_fit(fit, without_plotly, capsys):
    with pytest.raises(ImportError, match=r"needs plotly.*\[report\]"):
        fit.report("a.html")
    assert main(["fit", "in.csv", "-o", "out", "--report"]) == 1
    printed = capsys.readouterr()
    assert "[report]" in printed.err
    assert "converged" not in printed.out
    assert os.listdir() == ["in.csv"]


def test_the_demo_writes_a_report_if_it_can(request):
    assert main(["demo"]) == 0
    assert content_of("emgm-demo/report.html")["commands"]["shell"].startswith(
        "emgm fit emgm-demo/library.csv"
    )
    request.getfixturevalue("without_plotly")
    assert main(["demo"]) == 0
    assert not Path("emgm-demo/report.html").exists()


def test_a_run_keeps_a_foreign_report_and_clears_its_own():
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    line = ["fit", "in.csv", "-o", "out"]
    assert main([*line, "--report"]) == 1
    assert Path("out/report.html").read_text() == "mine"
    assert main([*line, "--report", "--overwrite"]) == 0
    assert content_of("out/report.html")["total"] == 12
    assert main([*line, "--overwrite"]) == 0
    assert not Path("out/report.html").exists()


def test_the_worst_are_held_beside_an_even_sample_of_a_million():
    concerns = np.random.default_rng(0).random(1_000_000)
    concerns[::7] = np.nan
    rows, picked = held_rows(concerns, ~np.isnan(concerns), 4000)
    worst = np.argsort(np.nan_to_num(concerns))[-picked:]
    assert len(np.unique(rows)) == 4000
    assert picked >= 500
    assert np.isin(worst, rows).all()
    assert not np.isnan(concerns[rows]).any()
    assert np.ptp(np.histogram(np.setdiff1d(rows, worst), 20, (0, len(concerns)))[0]) <= 3


def test_of_many_lazy_spectra_only_the_held_ones_are_loaded(fit, spectra, monkeypatch):
    values, loaded = np.tile(spectra.values, (50, 1)), set()
    values[431] += 60 * np.sin(spectra.x.values / 3)

    def load(block, block_id):
        loaded.add(block_id[0])
        return block

    lazy = da.from_array(values, (10, -1)).map_blocks(load, meta=values[:0])
    many = fit.apply(lazy)
    loaded.clear()
    monkeypatch.setattr(content, "MOST_SPECTRA", 8)
    many.report("a.html")
    held = content_of("a.html")
    assert loaded == {index // 10 for index in held["indices"]}
    assert held["indices"][held["ranking"][0]] == 431 == spectrum_concerns(many._record)[0].argmax()
    assert (
        "holds 8 of the 600 spectra: the 2 of most concern, and an even sample" in held["holding"]
    )


def test_a_page_that_would_be_too_large_holds_fewer_spectra(fit, monkeypatch):
    fit.report("all.html")
    monkeypatch.setattr(page, "MOST_BYTES", os.path.getsize("all.html") - 1500)
    fit.report("some.html")
    assert os.path.getsize("some.html") <= page.MOST_BYTES
    assert "of the 12 spectra" in content_of("some.html")["holding"]


def test_empty_spectra_are_left_out_and_counted(fit, spectra):
    fit.apply(spectra * (np.arange(12) % 3 > 0)[:, None]).report("a.html")
    held = content_of("a.html")
    assert held["indices"] == [1, 2, 4, 5, 7, 8, 10, 11]
    assert "4 of the 12 spectra are empty" in held["holding"]


@pytest.mark.slow
def test_a_measured_map_is_held_whole_in_under_15_mb(data_folder):
    (file,) = (data_folder / "sets" / "chondro").glob("*.xz")
    emgm.fit_background(emgm.read(file)).report("a.html")
    assert len(content_of("a.html")["indices"]) == 875
    assert os.path.getsize("a.html") < 15e6


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--rank 2 --length-scale 17.5 --direction up --no-screen --layout columns",
        "--peaks independent",
        "--method emg --sigma 1.25 --eps 0.2 --max-sweeps 200",
        "--noise 1.5 --y-column 2 --y-column 4",
        "--blank blank.csv --decimal .",
        "--format xy --band 0.8 --clean --lines ring=30,40:44 --doublet Cu",
    ],
)
def test_both_commands_make_the_fit_again(flags, fit):
    np.savetxt("blank.csv", np.c_[fit.x, fit.background[0]], delimiter=",")
    name = '-it\'s $(a) `b`; "c" *.csv'
    os.rename("in.csv", name)
    assert main(["fit", "-o", "out", "--report", *flags.split(), "--", name]) == 0
    offered = shlex.split(content_of("out/report.html")["commands"]["shell"])
    assert sorted(offered[3:-4]) == sorted(flags.split())
    assert_commands_give(emgm.load("out/fit.nc"), "out/report.html")


def test_the_commands_of_an_applied_fit_apply_it_again(spectra):
    np.savetxt("new.csv", np.c_[spectra.x, 1.1 * spectra.values[:3].T], delimiter=",")
    assert main(shlex.split("fit in.csv -o refit --rank 2 --noise constant")) == 0
    assert main(shlex.split("apply refit new.csv -o out --report")) == 0
    assert_commands_give(emgm.load("out/fit.nc"), "out/report.html", "reapplied")


def test_the_commands_of_a_fit_made_in_python_find_the_data_from_the_working_folder(tmp_path):
    os.renames("in.csv", "data/in.csv")
    y = emgm.read(tmp_path / "data" / "*.csv", y_column=[2, 3, 5])
    fit = emgm.fit_background(y, length_scale=12.25, tolerance=1e-7)
    fit.report("a.html")
    assert tmp_path.name not in Path("a.html").read_text("utf-8")
    assert "rank" not in content_of("a.html")["commands"]["fit"]
    assert_commands_give(fit, "a.html")
    fit.save("fit.nc")
    emgm.load("fit.nc", chunks=4).report("b.html")
    assert_commands_give(fit, "b.html")


def assert_commands_give(fit, report, folder="refit"):
    offered, names = content_of(report)["commands"], {}
    exec(f"import emgm_pp as emgm\n{offered['read']}\n{offered['fit']}", names)
    # The script's own page offers the same again.
    assert commands.commands(names["fit"]._record, None, None)["fit"] == offered["fit"]
    assert commands.commands(names["fit"]._record, None, None)["read"] == offered["read"]
    assert main(shlex.split(offered["shell"])[1:]) == 0
    for again in (names["fit"], emgm.load(f"{folder}/fit.nc")):
        assert repr(again) == repr(fit)
        assert_allclose(again.background, fit.background, rtol=1e-9)


def test_arrays_that_were_given_are_asked_for_again(fit, spectra):
    masked = emgm.fit_background(spectra.values, spectra.x, noise=np.ones(128), mask=spectra.x < 12)
    offered = commands.commands(masked._record, None, None)
    assert re.search(r"fit_background\(y, x, noise=\.\.\..*mask=\.\.\.\)", offered["fit"])
    assert "Only Python takes a mask" in offered["caveat"]
    applied = commands.commands(fit.apply(spectra)._record, None, None)
    assert "save the earlier fit" in applied["caveat"]
    assert applied["fit"].endswith("emgm.load('fit.nc').apply(y)")


@pytest.mark.parametrize(
    ("setting", "python", "shell"),
    [
        ({"length_scale": np.float64(0.5)}, "length_scale=0.5", "--length-scale 0.5"),
        ({"steps": [-1e-7, 30.5]}, "steps=[-1e-07, 30.5]", "--steps=-1e-07 --steps 30.5"),
        ({"steps": []}, "steps=[]", "--steps none"),
        ({"blank": 2}, "blank=...", "--blank FILE"),
        ({"blank": 0, "anchors": [], "peak_width": None, "steps": None}, "", ""),
    ],
)
def test_each_kind_of_setting_is_spelled_for_python_and_the_shell(fit, setting, python, shell):
    record = replace(fit._record, options=replace(fit._record.options, **setting))
    offered = commands.commands(record, Origin(["a.csv"], {}), None)
    assert offered["fit"].endswith(f"fit_background({', '.join(filter(None, ['y', python]))})")
    assert (
        offered["shell"].split() == f"emgm fit a.csv {shell} --report -o refit --overwrite".split()
    )


@pytest.mark.parametrize(
    ("sign", "asked", "spelled"),
    [(1, "auto", None), (-1, "auto", None), (-1, "down", "down"), (-1, "up", "up")],
)
def test_a_direction_is_repeated_only_if_it_was_asked_for(spectra, sign, asked, spelled):
    record = emgm.fit_background(sign * spectra, direction=asked)._record
    expected = f"(y, direction='{spelled}')" if spelled else "(y)"
    assert commands.commands(record, None, None)["fit"].endswith(expected)
    as_saved = replace(record, given={})
    assert commands.commands(as_saved, None, None)["fit"].endswith(expected)


def test_only_what_a_refit_can_take_can_be_marked(fit, spectra):
    applied = fit.apply(spectra, exclude=[(70, np.inf)])
    assert settings.own_marks(applied._record, {}) == {
        "exclude": [{"range": [70, None]}],
        "area": [],
    }
    independent = emgm.fit_background(spectra, peaks="independent")
    assert "anchors" not in settings.own_marks(independent._record, {})


def test_a_concern_of_nearly_all_spectra_is_told_once_and_counts_where_it_stands_out(fit):
    widths = np.r_[np.linspace(20, 30, 11), 100]
    record = replace(fit._record, outcome=replace(fit._record.outcome, interval_width=widths))
    scores, _, shared = spectrum_concerns(record)
    assert np.flatnonzero(scores > 1).tolist() == [11]
    assert len(shared) == 1 and "12 of the 12 spectra, peaks hide" in shared[0]
    widths[:3] = 1
    assert not spectrum_concerns(record).shared


@pytest.mark.parametrize("areas", [[(1, 2)], {"a": 3}, {"a": (1, 2, 3)}])
def test_areas_that_are_no_named_ranges_are_refused(fit, areas):
    with pytest.raises(ValueError, match="areas must be"):
        fit.report(areas=areas)


def test_apply_can_be_told_to_exclude_nothing():
    assert main(shlex.split("fit in.csv -o first --exclude 20:30")) == 0
    assert main(shlex.split("apply first in.csv -o out --exclude none")) == 0
    assert emgm.load("out/fit.nc").settings["exclude"] == []


def test_a_page_from_the_command_line_advises_flags(monkeypatch):
    findings = Findings(("set {peak_width=3}",), ("set {substrate=1}",))
    monkeypatch.setattr(fitting, "examine", lambda record: findings)
    assert main(["fit", "in.csv", "-o", "out", "--report"]) == 0
    held = content_of("out/report.html")
    assert held["warnings"] + held["notes"] == ["set --peak-width 3", "set --substrate 1"]
    assert "set --substrate 1" in held["summary"]


def test_the_settings_that_are_left_out_are_the_defaults():
    parameters = signature(emgm.fit_background).parameters
    assert {name: parameters[name].default for name in settings.DEFAULTS} == settings.DEFAULTS


def test_warnings_and_notes_are_passed_on(fit):
    findings = fit._record.findings._replace(warnings=("<b>one",), notes=("two",))
    emgm.BackgroundFit(replace(fit._record, findings=findings)).report("a.html")
    held = content_of("a.html")
    assert_array_equal(held["warnings"] + held["notes"], ["<b>one", "two"])
