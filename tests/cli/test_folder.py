import errno
import os
import shutil
import signal
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from emgm_pp.cli import commands, folder, results

FIT = "fit in.csv --rank 2 --length-scale 9 --peaks independent --noise constant"


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(commands, "fit_background", lambda *_, **__: pytest.fail("too late"))


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("name", ["corrected.csv", "fit.nc", "summary.txt"])
def test_an_existing_result_is_refused_before_the_fit(run, no_fit, contents, name):
    Path(name).write_text("mine")
    before = contents()
    assert run(f"{FIT} -o .").refused("--overwrite")
    assert contents() == before


@pytest.mark.parametrize("output", ["in.csv", "in.csv/out"])
def test_a_file_is_no_output_folder(run, no_fit, output):
    assert run(f"{FIT} -o {output} --overwrite").refused("in.csv is not a folder")


def test_an_unwritable_folder_is_refused_before_the_fit(run, no_fit, monkeypatch):
    # Permissions do not bind the root user, who often runs the tests.
    denied = raising(OSError(errno.EACCES, "Permission denied"))
    monkeypatch.setattr("emgm_pp.cli.folder.hidden_folder", denied)
    assert run(f"{FIT} -o out").refused("cannot write to out: Permission denied")


def test_a_full_disk_is_refused_before_the_fit(run, no_fit, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert run(f"{FIT} -o out").refused("MB free")


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize("is_output_the_link", [True, False])
def test_an_input_is_never_replaced(run, no_fit, link, is_output_the_link):
    source = "background.csv" if link is None else "in.csv"
    if link and is_output_the_link:
        link("in.csv", "background.csv")
    else:
        os.rename("in.csv", "background.csv")
        if link:
            link("background.csv", "in.csv")
    os.symlink(".", "here")
    assert run(f"fit {source} -o here --overwrite").refused("an input")


def test_a_folder_of_inputs_is_never_replaced(run):
    run(f"{FIT} -o out --format xy")
    assert run("fit out/corrected -o out --overwrite").refused("an input")


def test_a_link_in_the_folder_is_replaced_and_not_followed(run):
    Path("out").mkdir()
    Path("mine").write_text("mine")
    Path("out/corrected.csv").symlink_to("../mine")
    assert run(f"{FIT} -o out --overwrite").status == 0
    assert Path("mine").read_text() == "mine"
    assert not Path("out/corrected.csv").is_symlink()


def test_overwriting_removes_the_last_runs_results_and_nothing_else(run):
    run(f"{FIT} -o out --band --format xy")
    Path("out/upper.csv").write_text("mine")
    done = run(f"{FIT} -o out --overwrite")
    assert done.err == "emgm: warning: not from this run, and left in out: upper.csv\n"
    kept = {"background.csv", "corrected.csv", "fit.nc", "overview.png", "summary.txt", "upper.csv"}
    assert {*os.listdir("out")} == kept


@pytest.mark.parametrize("kind", ["xy", "csv"])
@pytest.mark.parametrize("is_listed", [True, False], ids=["listed", "as first released"])
def test_a_users_files_among_the_results_stay(run, contents, kind, is_listed):
    run(f"{FIT} -o out --band --format xy")
    summary = Path("out/summary.txt")
    if not is_listed:
        summary.write_bytes(summary.read_bytes().partition(b"  background/")[0])
    mine = {"out/background/mine.xy", "out/upper/notes.txt"}
    for name in mine:
        Path(name).write_text("mine")
    done = run(f"{FIT} -o out --overwrite --y-column s1 --rank 1 --format {kind}")
    assert "left in out: background/mine.xy, upper/notes.txt" in done.err
    new = {"out/background/in.xy", "out/corrected/in.xy"} if kind == "xy" else set()
    assert {name for name in contents("out") if name.count("/") > 1} == mine | new
    assert not Path("out/lower").exists()


@pytest.mark.parametrize("name", ["background/s0.xy", "background"])
def test_a_users_file_with_a_results_name_is_refused(run, no_fit, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).touch()
    assert run(f"{FIT} -o . --format xy --overwrite").refused(f"{name} is in the way")


def test_a_listing_cannot_lead_out_of_the_folder(run):
    Path("out/corrected").mkdir(parents=True)
    Path("mine.xy").touch()
    Path("out/summary.txt").write_text("Files: corrected, ..\n  corrected/../../mine.xy\n")
    assert run(f"{FIT} -o out --overwrite").status == 0
    assert Path("mine.xy").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_after_the_results_are_in_place_changes_nothing(run, monkeypatch, stop):
    remove, before = shutil.rmtree, signal.getsignal(stop)

    def interrupted(path, **options):
        if Path("out/summary.txt").exists() and Path(path, "replaced").exists():
            signal.raise_signal(stop)
        remove(path, **options)

    monkeypatch.setattr(shutil, "rmtree", interrupted)
    assert run(f"{FIT} -o out").status == 0
    assert not list(Path("out").glob(".*"))
    assert signal.getsignal(stop) == before


def test_a_hang_up_is_ignored_under_nohup(run, monkeypatch):
    monkeypatch.setattr(
        results, "draw_overview", lambda _: signal.raise_signal(signal.SIGHUP) or Figure((1, 1))
    )
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert run(f"{FIT} -o out").status == 0
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    assert run(f"{FIT} -o other").status == 130
    signal.signal(signal.SIGHUP, before)
    assert not Path("other").exists()


@pytest.mark.parametrize(
    ("mishap", "status", "line"),
    [
        (raising(KeyboardInterrupt()), 130, "interrupted"),
        (lambda *_: signal.raise_signal(signal.SIGTERM), 130, "interrupted"),
        (raising(OSError(errno.ENOSPC, "full")), 1, "error: cannot write to out: No space left"),
        (raising(KeyError("two\nlines")), 1, "error: KeyError"),
    ],
)
def test_a_mishap_while_writing_keeps_the_last_results(
    run, contents, monkeypatch, mishap, status, line
):
    run(f"{FIT} -o out --band")
    before = contents()
    monkeypatch.setattr(results, "draw_overview", mishap)
    done = run(f"{FIT} -o out --overwrite --rank 1")
    assert (done.status, len(done.err.splitlines())) == (status, 1)
    assert done.err.startswith(f"emgm: {line}")
    assert contents() == before


@pytest.mark.parametrize("kind", ["csv", "xy"])
def test_an_interruption_while_publishing_restores_the_last_results(
    run, contents, monkeypatch, kind
):
    run(f"{FIT} -o out --band --format {kind}")
    before, replacing = contents(), folder.replacing

    def interrupted(path):
        if path.name == "fit.nc":
            raise KeyboardInterrupt
        return replacing(path)

    monkeypatch.setattr(folder, "replacing", interrupted)
    assert run(f"{FIT} -o out --overwrite --rank 1 --format {kind}").status == 130
    assert contents() == before
