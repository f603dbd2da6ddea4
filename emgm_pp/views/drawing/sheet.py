"""The overview, as one figure."""

from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

from emgm_pp.views.drawing.components import draw_components
from emgm_pp.views.drawing.single import draw_squeezed
from emgm_pp.views.drawing.stack import draw_stack
from emgm_pp.views.panels import Overview


def draw_overview(panels: Overview) -> Figure:
    """The figure is made without pyplot, so it needs no display and no closing."""
    count = len(panels.spectra)
    rows = (count + 1) // 2 + 1
    figure = Figure(figsize=(14, 3.4 * rows), layout="none")  # type: ignore[arg-type]
    grid = figure.add_gridspec(rows, 2, **_margins(figure, rows))
    for number, panel in enumerate(panels.spectra):
        row, column = divmod(number, 2)
        end = 2 if number == count - 1 else column + 1  # an odd one takes a whole row
        draw_squeezed(panel, figure.add_subplot(grid[row, column:end]))
    draw_stack(panels.stack, figure.add_subplot(grid[-1, 0]))
    draw_components(panels.components, figure.add_subplot(grid[-1, 1]))
    figure.suptitle(panels.title, y=1 - 0.06 / figure.get_figheight())
    return figure


def _margins(figure: Figure, rows: int) -> dict[str, Any]:
    """Leave room for the longest labels. A layout engine would double the time of drawing."""
    across, up = rcParams["font.size"] / 72 / figure.get_size_inches()
    left, right, between = 7.5 * across, 2.5 * across, 13.5 * across
    top, bottom, under = 4.8 * up, 4 * up, 6.4 * up
    return {
        "left": left,
        "right": 1 - right,
        "wspace": 2 * between / (1 - left - right - between),
        "top": 1 - top,
        "bottom": bottom,
        "hspace": rows * under / (1 - top - bottom - (rows - 1) * under),
    }
