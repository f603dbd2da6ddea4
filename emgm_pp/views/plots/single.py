"""One spectrum with its background."""

from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.model.record import Record
from emgm_pp.spectra.screen import KEPT, MASKED, REASONS
from emgm_pp.uncertainty import bands
from emgm_pp.views.labels import spectrum_title, x_label, y_label
from emgm_pp.views.plots.axes import axes_or_new, legend_above_data, literal

DATA, BACKGROUND, PEAKS, ASIDE = "0.3", "#d55e00", "#0072b2", "#cc79a7"
_STRIP = 0.07  # the height of the peak probability, as a share of the axes


def spectrum(
    record: Record, spectrum: Any = None, prob: float | None = 0.9, ax: Axes | None = None
) -> Axes:
    """Draw the data, the background, its band, the points set aside and the peak probability."""
    index, spectra = _flat_index(record, spectrum), record.spectra
    x, order = spectra.sorted_x, spectra.cleaner.order
    chosen = record.of(index)
    band = None if prob is None else bands.band(chosen, prob)
    ax = axes_or_new(ax)
    ax.set(xlabel=x_label(record), ylabel=y_label(record), xlim=(x[0], x[-1]))
    ax.set_title(literal(spectrum_title(record, index)), loc="left", fontsize="medium")
    data = chosen.data()[0, order]
    if not spectra.survey[0][index]:
        ax.plot(x, np.where(np.isfinite(data), data, np.nan), color=ASIDE, linewidth=0.7)
        ax.text(0.5, 0.7, "empty: no points to fit", ha="center", transform=ax.transAxes)
        return ax

    block = spectra.source.take(np.array([index]))
    assert block.reasons is not None
    reasons, background = block.reasons[0], chosen.background()[0, order]
    kept = np.where(reasons == KEPT, data, np.nan)
    ax.plot(x, kept, color=DATA, linewidth=0.6, label="data")
    ax.plot(x, background, color=BACKGROUND, linewidth=1.2, label="background", zorder=3)
    in_view = [kept, background]
    if band is not None and prob is not None:
        lower, upper = (edge[0, order] for edge in band)
        style: dict[str, Any] = {"color": BACKGROUND, "alpha": 0.35, "linewidth": 0, "zorder": 2.5}
        ax.fill_between(x, lower, upper, label=f"{100 * prob:g}% band", **style)
        in_view += [lower, upper]

    # Points that were set aside can have any value, so they do not set the scale.
    low, high = np.nanmin(in_view), np.nanmax(in_view)
    span = max(high - low, 1e-6 * abs(high)) or 1.0
    _draw_set_aside(ax, x, data, reasons, (low - 0.03 * span, high + 0.03 * span))
    probability = bands.peak_probability(chosen)[0, order]
    _draw_strip(ax, x, probability)
    ax.set_ylim(low - 0.16 * span, high + 0.06 * span)  # with room for the strip
    legend_above_data(ax, 5)
    return ax


def _draw_set_aside(
    ax: Axes, x: np.ndarray, data: np.ndarray, reasons: np.ndarray, limits: tuple[float, float]
) -> None:
    """A point beyond the limits is drawn at them."""
    shown = (reasons != KEPT) & ~np.isnan(data)
    if not shown.any():
        return
    codes = np.unique(reasons[shown])
    label = REASONS[codes[0]] if len(codes) == 1 and codes[0] != MASKED else "set aside"
    size = 6 if shown.sum() < 20 else 2.5
    ax.plot(x[shown], data[shown].clip(*limits), "x", color=ASIDE, markersize=size, label=label)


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


def _flat_index(record: Record, spectrum: Any) -> int:
    usable, shape = record.spectra.survey[0], record.spectra.layout.shape[:-1]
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
