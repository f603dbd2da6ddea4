"""The components."""

from matplotlib.axes import Axes

from emgm_pp.views.drawing.axes import draw_frame, legend_above_data
from emgm_pp.views.panels import Components


def draw_components(panel: Components, ax: Axes) -> Axes:
    ax.axhline(0, color="0.8", linewidth=0.6)
    for number, (name, curve) in enumerate(panel.curves.items()):
        ax.plot(panel.frame.x, curve, linewidth=1.5 if number < panel.rank else 0.8, label=name)
    draw_frame(ax, panel.frame)
    legend_above_data(ax, 3)
    return ax
