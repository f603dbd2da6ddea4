"""The components, and how much of each the spectra hold."""

from numbers import Integral

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from emgm_pp.model.record import Record
from emgm_pp.views.curves import components_panel
from emgm_pp.views.drawing.axes import axes_or_new, label_axes, legend_above_data
from emgm_pp.views.drawing.components import draw_components
from emgm_pp.views.labels import component_name
from emgm_pp.views.places import Places, cell_edges, grid_of, on_map, places_of


def components(record: Record, ax: Axes | None = None) -> Axes:
    return draw_components(components_panel(record), axes_or_new(ax))


def activations(record: Record, component: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw one component's activations on a map, by default the first; else all, as lines."""
    values = np.where(record.spectra.survey[0][:, None], record.activations(), np.nan)
    count = values.shape[1]
    if component is not None and (
        isinstance(component, bool)
        or not isinstance(component, Integral)
        or not -count <= component < count
    ):
        raise ValueError(
            f"component must be a whole number from 0 to {count - 1}, not {component!r}"
        )
    ax, places = axes_or_new(ax), places_of(record.spectra.layout)
    if len(places) == 2:
        number = (component or 0) % count
        _draw_map(ax, places[0], places[1], values[:, number])
        label_axes(ax, places[0].label, places[1].label, component_name(record, number))
        return ax
    (along,) = places
    order = np.argsort(along.values, kind="stable")
    for number in range(count) if component is None else [component % count]:
        style = ".-" if len(values) <= 200 else "-"
        curve = values[order, number]
        name = component_name(record, number)
        ax.plot(along.values[order], curve, style, linewidth=0.8, label=name)
    if along.values.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_axes(ax, along.label, "activation")
    legend_above_data(ax, 3)
    return ax


def _draw_map(ax: Axes, across: Places, up: Places, values: np.ndarray) -> None:
    shown = on_map(across, up, ~np.isnan(values))
    across, up, values = across.of(shown), up.of(shown), values[shown]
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
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="activation")
