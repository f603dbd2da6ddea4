"""The corrected spectra: a few as curves above one another, and many as an image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm

from emgm_pp.views.drawing.axes import draw_frame
from emgm_pp.views.panels import Stack

_MOST_CURVES = 12


def draw_stack(panel: Stack, ax: Axes) -> None:
    draw_frame(ax, panel.frame)
    if len(panel.rows) > _MOST_CURVES:
        _draw_image(panel, ax)
    elif len(panel.rows):
        _draw_curves(panel, ax)


def _draw_curves(panel: Stack, ax: Axes) -> None:
    step = 0.6 * np.median(np.nanmax(panel.sign * panel.corrected, axis=1))
    for number, curve in enumerate(panel.corrected):
        ax.axhline(number * step, color="0.8", linewidth=0.5)
        ax.plot(panel.frame.x, curve + number * step, linewidth=0.6)
    if len(panel.rows) > 1:
        ax.set_ylabel(f"{ax.get_ylabel()}, offset")


def _draw_image(panel: Stack, ax: Axes) -> None:
    rows, corrected, sigma = panel.rows, panel.corrected, panel.sigma
    # Linear within the noise and logarithmic above it, so that a leftover background shows.
    top = max(np.nanquantile(panel.sign * corrected, 0.999), 5 * sigma)
    norm, edges = AsinhNorm(3 * sigma, -top, top), np.arange(len(rows) + 1) - 0.5
    image = ax.pcolormesh(panel.edges, edges, corrected, norm=norm, cmap="RdBu_r", rasterized=True)
    ticks = np.unique(np.linspace(0, len(rows) - 1, 6).round().astype(int))
    ax.set_yticks(ticks, [str(row) for row in rows[ticks]])
    ax.set(ylabel="spectrum", facecolor="0.75")
    decades = 10.0 ** np.arange(np.ceil(np.log10(2 * sigma)), np.log10(top))
    marks = np.r_[-decades[::-1], 0, decades] if decades.size else None
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.01, 0, 0.02, 1)), ticks=marks, format="%g")
    bar.minorticks_off()
