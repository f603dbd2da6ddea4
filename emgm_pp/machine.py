"""The cores that the package may use, and second processes on them."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any


def thread_count() -> int:
    """Return the cores that this process may use, or the limit in NUMBA_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1))


def start_helper(module: str, *arguments: str, pipe: Any = None) -> subprocess.Popen | None:
    """Run a module's `serve` in another process, or return None: it only ever saves time.

    Where Python is embedded or frozen, `sys.executable` is the host program, and is not started.
    """
    if thread_count() < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    code, path = f"from {module} import serve; serve()", os.pathsep.join(map(str, sys.path))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code, *arguments],
            stdin=pipe or subprocess.DEVNULL,
            stdout=pipe or subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return None
