"""What the command does only in a process of its own."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp import machine
from emgm_pp.cli import painter, sizes, startup
from emgm_pp.cli.arguments import parse
from emgm_pp.views.overview import overview_panels


@pytest.fixture
def panels(spectra, monkeypatch):
    monkeypatch.setattr(machine, "thread_count", lambda: 2)
    named = spectra[:1].assign_coords(name=("spectrum", ["\U00013000"]))  # which no font has
    return overview_panels(emgm.fit_background(named)._record)


def painted(artist, panels):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        artist.begin(panels)
        return artist.finish(), {str(warning.message) for warning in caught}


def test_the_helper_gives_the_same_picture_and_warnings(panels, monkeypatch, tmp_path):
    expected = painted(painter.Painter(), panels)
    assert expected[1]
    monkeypatch.delattr(painter, "_png")
    monkeypatch.chdir(tmp_path)
    Path("pickle.py").write_text("raise SystemExit")  # the user's own files are not imported
    with painter.early_painter() as artist:
        assert painted(artist, panels) == expected


def test_the_picture_is_drawn_even_if_the_helper_dies(panels):
    with painter.early_painter() as artist:
        artist._helper.kill()
        artist._helper.wait()
        assert painted(artist, panels)[0].startswith(b"\x89PNG")


def test_a_failed_run_leaves_no_helper(panels):
    with pytest.raises(KeyError), painter.early_painter() as artist:
        raise KeyError
    assert artist._helper.poll() is not None


def test_a_small_run_writes_the_same_without_dask(run, real_figure):
    script = (
        "import sys; from emgm_pp.cli import script\n"
        "assert script() == 0\n"
        "assert not {'dask', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, "fit", "in.csv", "-o", "own"], check=True)
    run("fit in.csv -o out")
    for name in ("corrected.csv", "overview.png", "summary.txt"):
        assert Path("own", name).read_bytes() == Path("out", name).read_bytes()


@pytest.mark.parametrize(
    ("line", "is_plain"),
    [
        ("in.csv", True),
        ("small.npy", True),
        ("large.npy small.npy", True),
        ("large.npy", False),
        ("l*.npy", False),
        ("packed.h5", False),
        ("store", False),
        ("in.csv --chunks 2", False),
        ("in.csv --sample", False),
    ],
)
def test_no_library_is_hidden_from_a_run_that_may_need_it(run, monkeypatch, line, is_plain):
    monkeypatch.setattr(sizes, "LARGE", 1000)
    np.save("small.npy", np.zeros(100))
    np.save("large.npy", np.zeros(1001, np.uint8))
    Path("packed.h5").write_bytes(b"\x89HDF\r\n")
    Path("store").mkdir()
    Path("store/zarr.json").touch()
    assert startup._is_plain(parse(f"fit {line} -o out".split())) == is_plain
