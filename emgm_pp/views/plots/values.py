"""One value for each spectrum, as a map or a series."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from emgm_pp.record import Record
from emgm_pp.spectra.validation import Layout
from emgm_pp.views.labels import label_of
from emgm_pp.views.places import Places, cell_edges, grid_of, on_map, places_of
from emgm_pp.views.plots.axes import axes_or_new, label_axes


def values(record: Record, given: Any, ax: Axes | None = None, title: str = "") -> Axes:
    """`given` may be (values, lower, upper), whose interval a series shows."""
    layout = record.spectra.layout
    has_interval = (
        isinstance(given, tuple)
        and len(given) == 3
        and (hasattr(given, "_fields") or np.ndim(given[0]) > 0)
    )
    first = given[0] if has_interval else given
    name = getattr(first, "name", None) or getattr(given, "_fields", ["value"])[0]
    label = label_of(name, getattr(first, "attrs", {}))
    middle, *ends = (_flat(layout, part) for part in (given if has_interval else [given]))
    ax = axes_or_new(ax)
    places = places_of(layout)
    if len(places) == 2:
        draw_map(ax, places[0], places[1], middle, label, title)
        return ax
    draw_series(ax, places[0], middle, ends)
    label_axes(ax, places[0].label, label, title)
    return ax


def _flat(layout: Layout, given: Any) -> np.ndarray:
    if isinstance(given, xr.DataArray) and set(given.dims) == set(layout.dims[:-1]):
        given = given.transpose(*layout.dims[:-1])
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"values must be numbers, not {type(given).__name__}") from None
    if array.shape not in (layout.shape[:-1], (np.prod(layout.shape[:-1]),)):
        raise ValueError(
            f"values must hold one number for each spectrum, in the shape {layout.shape[:-1]}, "
            f"not {array.shape}"
        )
    return np.where(np.isfinite(array), array, np.nan).ravel()


def draw_series(
    ax: Axes, along: Places, values: np.ndarray, ends: list[np.ndarray], label: str | None = None
) -> None:
    order = np.argsort(along.values, kind="stable")
    style = ".-" if len(values) <= 200 else "-"
    (curve,) = ax.plot(along.values[order], values[order], style, linewidth=0.8, label=label)
    if ends:
        lower, upper = (end[order] for end in ends)
        ax.vlines(along.values[order], lower, upper, curve.get_color(), alpha=0.4, linewidth=1)
    if along.values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def draw_map(
    ax: Axes, across: Places, up: Places, values: np.ndarray, label: str, title: str
) -> None:
    shown = on_map(across, up, ~np.isnan(values))
    across = across.of(shown)
    up = up.of(shown)
    values = values[shown]
    grid = grid_of(across, up)
    if grid.is_image:
        image = np.full((len(grid.rows), len(grid.columns)), np.nan)
        image[grid.row, grid.column] = values
        edges = cell_edges(grid.columns), cell_edges(grid.rows)
        drawn = ax.pcolormesh(*edges, image, rasterized=True)
    else:
        size = np.clip(25_000 / len(values), 1, 150)
        drawn = ax.scatter(across.values, up.values, size, values, linewidths=0)  # type: ignore[assignment]
    if grid.is_to_scale:
        ax.set_aspect("equal")
    for axis, places in ((ax.xaxis, across), (ax.yaxis, up)):
        if places.values.dtype.kind in "iu":
            axis.set_major_locator(MaxNLocator("auto", integer=True))
    label_axes(ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax, "", label)
    label_axes(ax, across.label, up.label, title)
