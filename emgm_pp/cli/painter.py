"""Draws the overview, if it can in a second process, which loads matplotlib during the fit."""

import gc
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from emgm_pp.machine import start_helper

if TYPE_CHECKING:
    from emgm_pp.views.panels import Contacts, Overview


class Painter:
    """Give it the panels, and ask for the picture later. Without a helper it draws by itself."""

    def __init__(self, helper: subprocess.Popen | None = None) -> None:
        self._helper = helper

    def begin(self, panels: "Overview | Contacts") -> None:
        self._panels = panels
        if self._helper and self._helper.stdin:
            with suppress(OSError), self._helper.stdin as pipe:
                pickle.dump(panels, pipe)

    def finish(self) -> bytes:
        """Return the PNG file. If the helper failed, drawing it here succeeds or shows why."""
        if self._helper and self._helper.stdout:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                picture, complaints = pickle.load(self._helper.stdout)
                for message, category in complaints:
                    warnings.warn(message, category, stacklevel=1)
                return picture
        return _png(self._panels)


@contextmanager
def early_painter() -> Iterator[Painter]:
    """The helper writes no result itself, and ends when its input does, so none is left behind."""
    helper = start_helper(__name__, pipe=subprocess.PIPE)
    if helper is None:
        yield Painter()
        return
    with helper:
        yield Painter(helper)


def _png(panels: "Overview | Contacts") -> bytes:
    from emgm_pp.views.drawing import contacts, sheet
    from emgm_pp.views.panels import Contacts

    if isinstance(panels, Contacts):
        return sheet.as_png(contacts.draw_contacts(panels))
    return sheet.as_png(sheet.draw_overview(panels))


def serve() -> None:
    """Be the helper: read panels, and answer with the picture and the warnings of drawing it."""
    gc.disable()  # it draws once
    from emgm_pp.views.drawing import sheet

    sheet.warm_up()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        picture = _png(pickle.load(sys.stdin.buffer))
    complaints = [(str(warning.message), warning.category) for warning in caught]
    pickle.dump((picture, complaints), sys.stdout.buffer)
    sys.stdout.buffer.flush()
    gc.freeze()
