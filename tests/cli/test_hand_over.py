"""Results as the next program, or the next person, finds them."""

import os
import signal
import threading
from concurrent.futures import CancelledError
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import emgm_pp as emgm
from emgm_pp.cli import measures
from emgm_pp.files.atomic import replacing

X = np.linspace(10, 60, 500)
PEAK = 4e4 * np.exp(-0.5 * ((X - 30) / 0.4) ** 2)
COUNTS = np.random.default_rng(0).poisson(400 + PEAK, (3, 500)).astype(float)


def test_xye_files_lose_no_row_to_a_program_that_skips_six_lines(run, table):
    table(values=COUNTS, x=X)
    outcome = run("fit in.csv -o out --format xye")
    assert outcome.err.count("GSAS-II gives those no weight") == 1
    for path in ("out/corrected/s0.xye", "out/background/s0.xye"):
        assert_allclose(np.loadtxt(path, skiprows=6, comments=None)[:, 0], X)
        spectrum = emgm.read(path)
        assert_allclose(np.c_[spectrum.x, spectrum, spectrum.error], np.loadtxt(path))
        assert "name" not in spectrum.coords
        assert not any(word in Path(path).read_text().lower() for word in ("q", "temp"))


@pytest.mark.parametrize("flags", ["", "--clean", "--exclude 19:21"])
def test_a_dummy_value_is_left_out_but_the_background_stays_whole(run, table, flags):
    y = COUNTS.copy()
    y[0, 98:101] = -9999
    table(values=y, x=X)
    assert run(f"fit in.csv -o out --format xye {flags}").status == 0
    assert_allclose(np.loadtxt("out/corrected/s0.xye")[:, 0], np.delete(X, [98, 99, 100]))
    assert_allclose(np.loadtxt("out/background/s0.xye")[:, 0], X)


def test_an_excluded_peak_has_the_error_of_its_own_counts(run, table):
    table(values=COUNTS, x=X)
    assert run("fit in.csv -o out --format xye --exclude 27:33").status == 0
    errors = np.loadtxt("out/corrected/s1.xye")[:, 2]
    assert_allclose(errors, np.sqrt(400 + PEAK), rtol=0.25)


def test_a_lone_column_names_the_table_but_not_the_files(run, table):
    table(values=COUNTS[:1], x=X, header="2theta,quartz")
    assert run("fit in.csv -o out").status == 0
    assert Path("out/corrected.csv").read_text().startswith("x,quartz\n")
    assert run("fit in.csv -o apart --format xy").status == 0
    assert os.listdir("apart/corrected") == ["in.xy"]


@pytest.mark.parametrize(("kind", "name"), [("zarr", "corrected.zarr"), ("hdf5", "corrected.h5")])
def test_xarray_opens_the_arrays_quietly_and_with_their_units(run, spectra, recwarn, kind, name):
    spectra.assign_attrs(units="cps").to_netcdf("in.nc", engine="h5netcdf")
    assert "warning" not in run(f"fit in.nc -o out --format {kind}").err
    recwarn.clear()
    with xr.open_dataset(f"out/{name}", engine="zarr" if kind == "zarr" else "h5netcdf") as opened:
        assert opened["corrected"].attrs["units"] == "cps"
    assert not recwarn.list


def test_new_files_are_made_in_a_folder_with_ordinary_rights(tmp_path):
    (tmp_path / "usual").mkdir()
    with replacing(tmp_path / "new") as path:
        assert path.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode
        path.touch()


def test_a_signal_stops_the_work_on_a_file_where_it_is(run, monkeypatch):
    ends = []

    def measure_without_end(self, fit):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
        try:
            for attempt in range(1000):
                fit.lines([30 + attempt / 1000])
        except CancelledError:
            ends.append("abandoned")
            raise

    monkeypatch.setattr(measures.Measures, "take", measure_without_end)
    assert run("fit in.csv -o out --each --lines").status == 130
    assert ends == ["abandoned"]
    assert not Path("out").exists()
