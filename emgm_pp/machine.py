"""The cores that the package may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def thread_count() -> int:
    """Return NUMBA_NUM_THREADS, or else the cores that affinity and any container's quota allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or min(cores or 1, _quota())))


@cache
def _quota(root: Path = Path("/")) -> float:
    """Return the tightest limit, in whole cores, of Linux's control groups; infinity if none."""
    limits = [math.inf]
    for group in _control_groups(root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no limit is written as "max", or as -1
                allowed, period = map(int, " ".join((group / n).read_text() for n in names).split())
                limits += [math.ceil(allowed / period)] if allowed > 0 else []
    return min(limits)


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield this process's groups and their parents. A container sees its own as the topmost."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(name.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / g for g in (own, *own.parents))
