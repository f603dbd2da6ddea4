import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba.core.caching
import numpy as np
import pytest

import emgm_pp
from emgm_pp.maths.jit import OutRow, Row, dispatcher_of, kernel

NOTICE = "compiling for this machine"
KERNELS = """
from emgm_pp.maths.jit import kernel

@kernel()
def double(value: float) -> float:
    return 2 * value

@kernel()
def halve(value: float) -> float:
    return value / 2
"""
TOP = """
from emgm_pp.bottom import scaled
from emgm_pp.maths.jit import kernel

@kernel()
def result(value: float) -> float:
    return scaled(value)
"""
BOTTOM = """
from emgm_pp.maths.jit import helper

FACTOR = 2

@helper()
def scaled(value):
    return FACTOR * value
"""
FITS = """
import emgm_pp as emgm

y = emgm.simulate(3, 128, fwhm=1.5, seed=0).y
y += emgm.line_shape(y.x.values, 72, 2, 500, 0)
y[0, 40:43] = float("nan")
results = []
for peaks in ("local", "independent"):
    fit = emgm.fit_background(y, peaks=peaks, rank=1, length_scale=12)
    for values in (fit.background, fit.interval()[0], fit.peak_probability, fit.lines([72]).area):
        results.append(float(values.mean()))
"""


def copy(values: Row, out: OutRow) -> None:
    for i in range(len(values)):
        out[i] = values[i]


def test_a_kernel_takes_any_layout_and_type_of_input():
    out = np.empty(3)
    kernel()(copy)(np.arange(6, dtype=np.int16)[::-2], out)
    assert out.tolist() == [5, 3, 1]


def test_functions_compile_where_no_cache_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError("read-only file system")

    assert dispatcher_of(copy).stats.cache_path is not None
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    uncached, out = dispatcher_of(copy), np.empty(1)
    uncached(np.ones(1), out)
    assert uncached.stats.cache_path is None
    assert out[0] == 1


def test_functions_compile_where_the_cache_has_no_room(monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "load", lambda *_: None)
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", fail)
    out = np.empty(1)
    dispatcher_of(copy)(np.ones(1), out)
    assert out[0] == 1


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sums.py").write_text(KERNELS)
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(script):
        command, env = [sys.executable, "-c", script], os.environ | settings
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True
        )

    return run


def test_the_first_run_says_so_once_and_compiles_for_later_ones(run):
    first, later = (run("import sums; print(sums.double(3.0), sums.halve(3.0))") for _ in "12")
    assert (first.stdout, first.stderr.count(NOTICE)) == ("6.0 1.5\n", 1)
    assert (later.stdout, later.stderr) == (first.stdout, "")


def test_an_upgrade_of_a_helper_in_another_file_compiles_the_kernel_anew(
    run, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python's own cache would be fooled too
    package = tmp_path / "emgm_pp"
    shutil.copytree(Path(emgm_pp.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    (package / "top.py").write_text(TOP)
    (package / "bottom.py").write_text(BOTTOM)
    script = "from emgm_pp import top; print(top.result(3.0))"
    assert float(run(script).stdout) == 6

    before = (package / "bottom.py").stat()
    (package / "bottom.py").write_text(BOTTOM.replace("FACTOR = 2", "FACTOR = 3"))
    os.utime(package / "bottom.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert float(run(script).stdout) == 9


def test_both_estimators_give_the_same_without_compiling(run, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    uncompiled = run(f"{FITS}\nprint(results)")
    compiled = {}
    exec(FITS, compiled)
    assert NOTICE not in uncompiled.stderr
    np.testing.assert_allclose(json.loads(uncompiled.stdout), compiled["results"], rtol=1e-4)
