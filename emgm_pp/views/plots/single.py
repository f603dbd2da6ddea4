"""One spectrum with its background, and any lines that were fitted to it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.lines.table import flat_lines
from emgm_pp.maths.line_shape import line_shape
from emgm_pp.model.record import Record
from emgm_pp.views.curves import flat_index, spectrum_panel
from emgm_pp.views.drawing.axes import axes_or_new
from emgm_pp.views.drawing.single import draw_spectrum


def spectrum(
    record: Record, spectrum: Any, prob: float | None, lines: Any, ax: Axes | None = None
) -> Axes:
    panel = spectrum_panel(record, spectrum, prob)
    if lines is not None and panel.fitted:
        table, row = flat_lines(record, lines), flat_index(record, spectrum)
        own = (table[name][row, :, None] for name in ("position", "width", "area", "lorentzian"))
        curves = line_shape(panel.frame.x, *own)
        panel = panel._replace(lines=curves[np.isfinite(curves).all(axis=1)])
    return draw_spectrum(panel, axes_or_new(ax))
