"""A write that fails within HDF5 ends the process, so these run in one of their own."""

import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emgm_pp.files.atomic import new_netcdf
from emgm_pp.files.saved import variables

SCRIPT = """
import errno, os, resource
import emgm_pp as emgm
from emgm_pp.cli import main

def limit(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

y = emgm.simulate(8, 256, seed=1).y
y.to_netcdf("in.nc", engine="h5netcdf")
fit = emgm.fit_background(y, peaks="independent", rank=1)
fit.save("whole.nc")
whole = os.path.getsize("whole.nc")
for size in (0, 3000, whole // 2, whole - 1):
    limit(size)
    try:
        fit.save("cut.nc")
    except OSError as error:
        print(error.errno == errno.EFBIG)
limit(9000)
print(main("fit in.nc -o out -q --peaks independent --rank 1 --format hdf5".split()))
limit(whole)
fit.save("again.nc")
print(*sorted(os.listdir()))
"""


def test_a_full_disk_is_an_error_that_the_process_and_its_fit_survive(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == [*["True"] * 4, "1", "again.nc", "in.nc", "whole.nc"]
    assert done.stderr.endswith("emgm: error: cannot write to out: File too large\n")
    assert "Traceback" not in done.stderr


def test_ctrl_c_within_a_write_waits_until_hdf5_is_done(tmp_path):
    def interrupt(frame, event, _):
        if event == "call" and frame.f_code.co_qualname == "_UnfailingFile.write":
            sys.setprofile(None)
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    before, values, read_back = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        range(9),
        [],
    )
    with pytest.raises(KeyboardInterrupt), new_netcdf(tmp_path / "a.nc") as (file, _):
        file.dimensions["x"] = 9
        variable = variables.create(file, "y", ["x"], np.array(values), {})
        sys.setprofile(interrupt)
        variable[...] = values
        read_back += list(variable[...])
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert read_back == list(values)


def test_a_large_array_is_checked_slab_by_slab(tmp_path, monkeypatch):
    monkeypatch.setattr(variables, "_CHUNK_POINTS", 20)
    monkeypatch.setattr(variables, "_SLAB_POINTS", 40)
    values, checks = np.arange(210.0).reshape(3, 7, 10), []
    with new_netcdf(tmp_path / "a.nc") as (file, _):
        file.dimensions = dict(zip("abc", values.shape, strict=True))
        variable = variables.create(file, "y", "abc", values, {})
        variables.fill([variable], [values], lambda: checks.append(1))
    assert len(checks) >= values.size / 40
    with h5py.File(tmp_path / "a.nc") as file:
        assert_array_equal(file["y"], values)
