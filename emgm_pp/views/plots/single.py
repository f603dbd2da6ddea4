"""One spectrum with its background."""

from typing import Any

from matplotlib.axes import Axes

from emgm_pp.model.record import Record
from emgm_pp.views.curves import spectrum_panel
from emgm_pp.views.drawing.axes import axes_or_new
from emgm_pp.views.drawing.single import draw_spectrum


def spectrum(record: Record, spectrum: Any, prob: float | None, ax: Axes | None = None) -> Axes:
    return draw_spectrum(spectrum_panel(record, spectrum, prob), axes_or_new(ax))
