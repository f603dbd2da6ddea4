import os
import subprocess
import sys

import numba.core.caching
import numpy as np
import pytest

from emgm_pp import machine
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


def copy(values: Row, out: OutRow) -> None:
    for i in range(len(values)):
        out[i] = values[i]


def test_a_kernel_takes_any_layout_and_type_of_input():
    out = np.empty(3)
    kernel(is_rare=True)(copy)(np.arange(6, dtype=np.int16)[::-2], out)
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


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sums.py").write_text(KERNELS)
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_NUM_THREADS": "2"}

    def run(script):
        command, env = [sys.executable, "-c", script], os.environ | settings
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True
        )

    return run


def test_the_first_run_says_so_and_compiles_for_later_ones(run):
    first, later = (run(f"import sums; print(sums.{name}(3.0))") for name in ("double", "halve"))
    assert (first.stdout, first.stderr.count(NOTICE)) == ("6.0\n", 1)
    assert (later.stdout, later.stderr) == ("1.5\n", "")


def test_a_helper_that_fails_costs_only_time(run):
    broken = "import os, sums; os.environ['PYTHONHOME'] = 'nowhere'"
    assert run(f"{broken}; print(sums.double(3.0), sums.halve(3.0))").stdout == "6.0 1.5\n"


def test_a_program_that_embeds_python_is_not_started_again(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(sys, "executable", "/bin/true")
    assert machine.start_helper("emgm_pp.maths.first_run") is None
