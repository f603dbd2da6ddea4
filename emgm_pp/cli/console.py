"""What the user sees: the account on standard output, warnings and progress on standard error."""

import io
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO

from emgm_pp.views.text import one_line

_LOG_INTERVAL = 10.0  # seconds between lines of progress, where there is no terminal
_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


class Console:
    """Prints, and keeps a transcript for summary.txt."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.transcript: list[str] = []
        self.warnings: list[str] = []
        self._stderr = sys.stderr
        self._thread = threading.local()

    def say(self, text: str) -> None:
        self.transcript.append(text)
        if not self.quiet:
            _print(text, sys.stdout)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.transcript.append(f"warning: {message}")
            self.complain(f"warning: {message}")

    def complain(self, message: str) -> None:
        _print(f"emgm: {one_line(message)}", self._stderr)

    @contextmanager
    def taking_over(self) -> Iterator[None]:
        """Within this, Python's warnings are plain lines, and progress bars suit a log file."""
        stream: Any = self._stderr if self._stderr.isatty() else _Log(self._stderr)
        with warnings.catch_warnings(), redirect_stderr(stream):
            # Scripts rely on a fit's warnings, whatever PYTHONWARNINGS says.
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = self._show_warning
            yield

    @contextmanager
    def collecting(self) -> Iterator[list[str]]:
        """Yield a list that gets the warnings of this thread, in place of the user."""
        messages: list[str] = []
        self._thread.warn = messages.append
        try:
            yield messages
        finally:
            del self._thread.warn

    def _show_warning(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _FOR_PROGRAMMERS):
            getattr(self._thread, "warn", self.warn)(str(message))


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except OSError:
        # As after `| head` or a hang-up: nobody is listening, but the results are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Log(io.TextIOBase):
    """Passes on a progress bar's redrawings as occasional whole lines."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._due = 0.0

    def write(self, text: str) -> int:
        line = one_line(text)
        is_redrawing = text.startswith("\r")
        if line and not is_redrawing:
            _print(text.rstrip("\n"), self._stream)
        elif line and time.monotonic() >= self._due:
            self._due = time.monotonic() + _LOG_INTERVAL
            _print(line, self._stream)
        return len(text)
