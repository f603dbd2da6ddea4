"""Pools of threads that give up their work soon after nobody waits for it any more.

Python sends Ctrl-C to the main thread alone, and cannot stop another. So long work in a pool calls
`raise_if_abandoned` now and then, as every compiled kernel does.
"""

from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

from emgm_pp.options import in_shell

# An event for each pool that this thread works for, since a worker may open a pool of its own.
_pools_closed: ContextVar[tuple[Event, ...]] = ContextVar("pools_closed", default=())


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool. On leaving, unfinished work is abandoned, and no thread runs on."""
    closed = Event()
    events = (*_pools_closed.get(), closed)
    pool = ThreadPoolExecutor(threads, initializer=_enlist, initargs=(events, in_shell.get()))
    try:
        yield pool
    finally:
        closed.set()
        pool.shutdown(cancel_futures=True)


def raise_if_abandoned() -> None:
    for closed in _pools_closed.get():
        if closed.is_set():
            raise CancelledError


def _enlist(events: tuple[Event, ...], is_in_shell: bool) -> None:
    _pools_closed.set(events)
    in_shell.set(is_in_shell)
