"""One spectrum with its background."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.views.drawing.axes import draw_frame, legend_above_data
from emgm_pp.views.drawing.squeeze import Squeeze
from emgm_pp.views.panels import Spectrum

DATA, BACKGROUND, PEAKS, ASIDE = "0.3", "#d55e00", "#0072b2", "#cc79a7"
LINES = "#009e73"
_STRIP = 0.07  # the height of the peak probability, as a share of the axes


def draw_spectrum(panel: Spectrum, ax: Axes) -> Axes:
    """Draw the data, the background, its band, the points set aside and the peak probability."""
    x, data, fitted = panel.frame.x, panel.data, panel.fitted
    draw_frame(ax, panel.frame)
    if fitted is None:
        ax.plot(x, np.where(np.isfinite(data), data, np.nan), color=ASIDE, linewidth=0.7)
        ax.text(0.5, 0.7, "empty: no points to fit", ha="center", transform=ax.transAxes)
        return ax

    kept = np.where(fitted.is_kept, data, np.nan)
    ax.plot(x, kept, color=DATA, linewidth=0.6, label="data")
    ax.plot(x, fitted.background, color=BACKGROUND, linewidth=1.2, label="background", zorder=3)
    in_view = [kept, fitted.background]
    for label, edges in fitted.bands.items():
        style: dict[str, Any] = {"color": BACKGROUND, "alpha": 0.35, "linewidth": 0, "zorder": 2.5}
        ax.fill_between(x, *edges, label=label, **style)
        in_view += edges

    if panel.lines is not None:
        in_view.append(_draw_lines(ax, x, kept, fitted.background, panel.lines))

    # Points that were set aside can have any value, so they are drawn within the others' scale.
    low, high = np.nanmin(in_view), np.nanmax(in_view)
    span = max(high - low, 1e-6 * abs(high)) or 1.0
    if (aside := ~fitted.is_kept & ~np.isnan(data)).any():
        heights = data[aside].clip(low - 0.03 * span, high + 0.03 * span)
        size = 6 if aside.sum() < 20 else 2.5
        ax.plot(x[aside], heights, "x", color=ASIDE, markersize=size, label=fitted.aside_label)
    _draw_strip(ax, x, fitted.peak_probability)
    ax.set_ylim(low - 0.16 * span, high + 0.06 * span)  # with room for the strip
    legend_above_data(ax, 5 if panel.lines is None else 4)
    return ax


def draw_squeezed(panel: Spectrum, ax: Axes) -> Axes:
    """The same, with tall peaks pressed together so that the background can be judged."""
    if (fitted := panel.fitted) is None:
        return draw_spectrum(panel, ax)
    edges = [edge for band in fitted.bands.values() for edge in band]
    squeeze = Squeeze(fitted.background, panel.data[fitted.is_kept], edges)
    bands = {name: (squeeze(low), squeeze(high)) for name, (low, high) in fitted.bands.items()}
    draw_spectrum(Spectrum(panel.frame, squeeze(panel.data), fitted._replace(bands=bands)), ax)
    squeeze.mark(ax)
    return ax


def _draw_lines(
    ax: Axes, x: np.ndarray, data: np.ndarray, background: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Draw each line, their sum, and under the spectrum what they leave; return the last."""
    for line in lines:
        ax.fill_between(x, background, background + line, color=LINES, alpha=0.2, linewidth=0)
    total = background + lines.sum(axis=0)
    ax.plot(x, total, color=LINES, linewidth=0.9, label="lines")
    zero = np.nanmin(data) - 0.15 * (np.nanmax(data) - np.nanmin(data))
    ax.axhline(zero, color="0.8", linewidth=0.5)
    ax.plot(x, zero + data - total, color="0.55", linewidth=0.5, label="left over (shifted)")
    return zero + data - total


def _draw_strip(ax: Axes, x: np.ndarray, probability: np.ndarray) -> None:
    ax.fill_between(
        x,
        _STRIP * probability,
        transform=ax.get_xaxis_transform(),
        color=PEAKS,
        alpha=0.55,
        linewidth=0,
        label="peak probability",
    )
    ax.plot([0, 1], [_STRIP, _STRIP], color="0.8", linewidth=0.5, transform=ax.transAxes)
    for value in (0, 1):
        place = (1.006, value * _STRIP)
        ax.text(
            *place, str(value), color=PEAKS, size="x-small", va="center", transform=ax.transAxes
        )
