"""The signals that stop a run, and the moments at which they no longer may."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Batch systems send SIGTERM, and a closed terminal SIGHUP, which Windows lacks.
_STOPS = [stop for stop in signal.Signals if stop.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def stops_as_interrupts(owns_process: bool) -> Iterator[None]:
    """Treat them all as Ctrl-C, which clears up. One that is ignored, as by nohup, stays so."""
    before = {stop: signal.getsignal(stop) for stop in _changeable()}
    for stop, handler in before.items():
        if handler != signal.SIG_IGN:
            signal.signal(stop, signal.default_int_handler)
    try:
        yield
    finally:
        if not owns_process:  # or a late signal would replace the exit status
            for stop, handler in before.items():
                signal.signal(stop, handler)


def ignore_stops() -> None:
    """The run's outcome is settled, and what is left to do must not be cut short."""
    for stop in _changeable():
        signal.signal(stop, signal.SIG_IGN)


def _changeable() -> list[signal.Signals]:
    is_main = threading.current_thread() is threading.main_thread()
    return [stop for stop in _STOPS if is_main and signal.getsignal(stop) is not None]
