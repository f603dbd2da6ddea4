"""The first run after installing: says why it waits, and shares the compiling between the cores."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name
from subprocess import Popen, TimeoutExpired
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

from numba.core import event

from emgm_pp.machine import start_helper, thread_count

_MOST_HELPERS = 3
_PATIENCE = 20.0  # seconds for a helper's last kernel; after that it is compiled here


class FirstRun(event.Listener):
    """Waits for Numba to miss `function` in its cache, which means that it will miss the rest."""

    is_announced = True
    _begun = Lock()

    def __init__(
        self, function: Callable[..., Any], names: Sequence[str], stack: ExitStack
    ) -> None:
        self._function, self._names, self._stack = function, names, stack
        self._helpers: list[Popen] = []

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher.py_func is not self._function or not self._begun.acquire(blocking=False):
            return
        # The terminal itself, so that output which a program captures stays its own.
        stream = sys.stderr if "ipykernel" in sys.modules else sys.__stderr__
        if self.is_announced and stream:
            print("emgm_pp: compiling for this machine; only the first run waits", file=stream)
        if gc.isenabled():  # compiling makes many objects and little garbage
            gc.disable()
            self._stack.callback(gc.enable)
        if dispatcher.stats.cache_path:  # or nothing could be handed over
            with suppress(OSError):
                self._start_helpers()

    def on_end(self, ended: event.Event) -> None:
        pass

    def finish(self) -> None:
        if self._helpers:
            _compile_unclaimed(self._claims, self._names)
        for helper in self._helpers:
            with suppress(TimeoutExpired):
                helper.wait(_PATIENCE)

    def _start_helpers(self) -> None:
        self._claims = self._stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
        for _ in range(min(thread_count() - 1, _MOST_HELPERS)):
            if helper := start_helper(__name__, self._claims, *self._names):
                self._stack.enter_context(helper)
                self._stack.callback(helper.kill)
                self._helpers.append(helper)


@contextmanager
def sharing_a_first_run(function: Callable[..., Any], others: Sequence[str]) -> Iterator[None]:
    """If `function` is compiled within, also compile the `others`, named as module:kernel."""
    with ExitStack() as stack:
        run = FirstRun(function, others, stack)
        with event.install_listener("numba:compile", run):
            yield
        run.finish()


def _compile_unclaimed(claims: str, names: Sequence[str]) -> None:
    for number, name in enumerate(names):
        try:
            Path(claims, str(number)).mkdir()
        except OSError:
            continue
        resolve_name(name).load()


def serve() -> None:
    """Be a helper: fill Numba's cache with the kernels that no other process has claimed."""
    gc.disable()
    _compile_unclaimed(sys.argv[1], sys.argv[2:])
    gc.freeze()
