import os
import subprocess
import sys

import numba.core.caching
import numpy as np
import pytest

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


PACKAGE = {
    "top": """
from emgm_pp.maths.jit import kernel
from middle import shifted

@kernel()
def result(value: float) -> float:
    return 1 * shifted(value)
""",
    "middle": """
import bottom
from bottom import TABLE, scaled
from emgm_pp.maths.jit import helper

@helper()
def shifted(value):
    return scaled(value) + bottom.SHIFT + TABLE[0]
""",
    "bottom": """
import numpy as np
from emgm_pp.maths.jit import helper
from leaf import FACTOR

SHIFT, TABLE, UNUSED = 10, np.array([100.0]), 0

@helper(error_model="numpy" )
def scaled(value, power=1):
    return FACTOR * value**power
""",
    "leaf": "FACTOR = 2",
}


@pytest.fixture
def after_editing(run, tmp_path, monkeypatch):
    """Run a kernel, edit a file but keep its size and time, and run it again."""
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python's own cache would be fooled too
    for name, source in PACKAGE.items():
        (tmp_path / f"{name}.py").write_text(source)
    script = "import top; print(top.result(3.0))"

    def after_editing(name, old, new):
        assert float(run(script).stdout) == 116
        path = tmp_path / f"{name}.py"
        before = path.stat()
        assert old in PACKAGE[name]
        path.write_text(PACKAGE[name].replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert path.stat().st_size == before.st_size
        done = run(script)
        return float(done.stdout), NOTICE in done.stderr

    return after_editing


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("top", "1 *", "2 *", 232),
        ("middle", "+ TABLE", "- TABLE", -84),
        ("bottom", "FACTOR *", "FACTOR +", 115),
        ("bottom", "= 10,", "= 20,", 126),
        ("bottom", "100.0", "200.0", 216),
        ("bottom", "power=1", "power=2", 128),
        ("bottom", '"numpy" ', '"python"', 116),
        ("leaf", "2", "3", 119),
    ],
    ids=["kernel", "helper", "its helper", "attribute", "array", "default", "option", "constant"],
)
def test_an_edit_to_any_part_of_a_kernel_compiles_it_anew(after_editing, name, old, new, expected):
    assert after_editing(name, old, new) == (expected, True)


def test_an_edit_to_something_else_does_not(after_editing):
    assert after_editing("bottom", "]), 0", "]), 1") == (116, False)


def test_the_packages_fingerprints_are_the_same_in_every_process(run, monkeypatch):
    script = (
        "import gc, emgm_pp.fitting; from emgm_pp.maths import fingerprint, jit\n"
        "kernels = [found for found in gc.get_objects() if type(found) is jit.Kernel]\n"
        "print(*sorted(map(fingerprint.fingerprint, kernels)))"
    )
    printed = []
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        printed.append(run(script).stdout.split())
    assert printed[0] == printed[1]
    assert len(set(printed[0])) == len(printed[0]) > 1
