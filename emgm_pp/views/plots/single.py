"""One spectrum with its background, and any lines that were fitted to it."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.record import Record
from emgm_pp.spectra.screen import KEPT, MASKED, REASONS
from emgm_pp.uncertainty import points
from emgm_pp.views.labels import spectrum_title
from emgm_pp.views.plots import axes
from emgm_pp.views.plots.axes import ASIDE, BACKGROUND, DATA, LINES, PEAKS
from emgm_pp.views.plots.squeeze import Squeeze

_STRIP = 0.07  # the height of the peak probability, as a share of the axes


def spectrum(
    record: Record, which: Any, prob: float | None, lines: Any, ax: Any, why: str | None = None
) -> Axes:
    """Draw the data, the background, its interval, the points set aside and the peak probability.

    In the overview a spectrum has a reason `why` it is shown, and its tall peaks are squeezed.
    """
    index = _flat_index(record, which)
    spectra = record.spectra
    chosen = record.of(index)
    order = spectra.cleaner.order
    x = spectra.sorted_x
    edges = [] if prob is None else [edge[0, order] for edge in points.interval(chosen, prob)]
    fitted = None if lines is None else _fitted_lines(record, lines, index)
    data = chosen.data()[0, order]
    ax = axes.axes_or_new(ax)
    axes.draw_frame(ax, record, " · ".join(filter(None, (why, spectrum_title(record, index)))))
    if not spectra.survey[0][index]:
        ax.plot(x, np.where(np.isfinite(data), data, np.nan), color=ASIDE, linewidth=0.7)
        ax.text(0.5, 0.7, "empty: no points to fit", ha="center", transform=ax.transAxes)
        return ax

    reasons: Any = spectra.source.take(np.array([index])).reasons
    background = chosen.background()[0, order]
    is_kept = reasons[0] == KEPT
    if why is not None:
        squeeze = Squeeze(background, data[is_kept], edges)
        data, *edges = map(squeeze, (data, *edges))
    kept = np.where(is_kept, data, np.nan)
    ax.plot(x, kept, color=DATA, linewidth=0.6, label="data")
    ax.plot(x, background, color=BACKGROUND, linewidth=1.2, label="background", zorder=3)
    in_view = [kept, background, *edges]
    if prob is not None:
        style: dict[str, Any] = {"color": BACKGROUND, "alpha": 0.35, "linewidth": 0, "zorder": 2.5}
        ax.fill_between(x, *edges, label=f"{100 * prob:g}% interval", **style)
    if fitted is not None:
        in_view.append(_draw_lines(ax, x, kept, background, *fitted))

    # Points that were set aside can have any value, so they are drawn within the others' scale.
    low, high = np.nanmin(in_view), np.nanmax(in_view)
    span = max(high - low, 1e-6 * abs(high)) or 1.0
    if (aside := ~is_kept & ~np.isnan(data)).any():
        codes = np.unique(reasons[0, aside])
        size = 6 if aside.sum() < 20 else 2.5
        label = REASONS[codes[0]] if len(codes) == 1 and codes[0] != MASKED else "set aside"
        heights = data[aside].clip(low - 0.03 * span, high + 0.03 * span)
        ax.plot(x[aside], heights, "x", color=ASIDE, markersize=size, label=label)
    _draw_strip(ax, x, points.peak_probability(chosen)[0, order])
    ax.set_ylim(low - 0.16 * span, high + 0.06 * span)  # with room for the strip
    axes.legend_above_data(ax, 5 if lines is None else 4)
    if why is not None:
        squeeze.mark(ax)
    return ax


def _flat_index(record: Record, spectrum: Any) -> int:
    usable = record.spectra.survey[0]
    shape = record.spectra.layout.shape[:-1]
    if spectrum is None:
        return int(np.argmax(usable))
    places, sizes = (
        (spectrum, shape) if isinstance(spectrum, tuple) else ((spectrum,), usable.shape)
    )
    if len(places) != len(sizes) or not all(
        isinstance(place, Integral) and not isinstance(place, bool) and -size <= int(place) < size
        for place, size in zip(places, sizes, strict=True)
    ):
        also = f", or a tuple within the map's shape {shape}" if len(shape) > 1 else ""
        raise ValueError(
            f"spectrum must be one whole number from 0 to {len(usable) - 1}{also}, not {spectrum!r}"
        )
    return int(np.ravel_multi_index(places, sizes, mode="wrap")) if places else 0


def _fitted_lines(record: Record, table: Any, index: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the curves of the lines that were asked for, and those of their neighbours."""
    from emgm_pp.lines.drawing import drawing_of  # only now, since it is slow to load

    drawing = drawing_of(record, table, np.array([index]))
    curves = drawing.curves(record.spectra.sorted_x, 0)
    is_there = np.isfinite(curves).any(axis=1)
    return curves[is_there & ~drawing.is_neighbour], curves[is_there & drawing.is_neighbour]


def _draw_lines(
    ax: Axes,
    x: np.ndarray,
    data: np.ndarray,
    background: np.ndarray,
    lines: np.ndarray,
    neighbours: np.ndarray,
) -> np.ndarray:
    """Draw each line, their sum, and under the spectrum what they leave; return the last."""
    for line in lines:
        ax.fill_between(x, background, background + line, color=LINES, alpha=0.2, linewidth=0)
    for number, line in enumerate(neighbours):
        label = "_neighbour" if number else "neighbours"  # one entry in the legend serves all
        ax.plot(x, background + line, color=LINES, linewidth=0.7, linestyle=":", label=label)
    total = background + lines.sum(axis=0) + np.nansum(neighbours, axis=0)
    ax.plot(x, total, color=LINES, linewidth=0.9, label="lines")
    zero = np.nanmin(data) - 0.15 * (np.nanmax(data) - np.nanmin(data))
    ax.axhline(zero, color="0.8", linewidth=0.5)
    ax.plot(x, zero + data - total, color="0.55", linewidth=0.5, label="left over (shifted)")
    return zero + data - total


def _draw_strip(ax: Axes, x: np.ndarray, probability: np.ndarray) -> None:
    style: dict[str, Any] = {"color": PEAKS, "transform": ax.get_xaxis_transform(), "alpha": 0.55}
    ax.fill_between(x, _STRIP * probability, linewidth=0, label="peak probability", **style)
    ax.plot([0, 1], [_STRIP, _STRIP], color="0.8", linewidth=0.5, transform=ax.transAxes)
    style = {"color": PEAKS, "size": "x-small", "va": "center", "transform": ax.transAxes}
    for value in (0, 1):
        ax.text(1.006, value * _STRIP, str(value), **style)
