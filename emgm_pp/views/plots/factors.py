"""The components, and how much of each the spectra hold."""

from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.model.record import Record
from emgm_pp.views.curves import components_panel
from emgm_pp.views.drawing.axes import axes_or_new, label_axes, legend_above_data
from emgm_pp.views.drawing.components import draw_components
from emgm_pp.views.labels import component_name
from emgm_pp.views.places import places_of
from emgm_pp.views.plots.values import draw_map, draw_series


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
        title = component_name(record, number)
        draw_map(ax, places[0], places[1], values[:, number], "activation", title)
        return ax
    (along,) = places
    for number in range(count) if component is None else [component % count]:
        draw_series(ax, along, values[:, number], [], component_name(record, number))
    label_axes(ax, along.label, "activation")
    legend_above_data(ax, 3)
    return ax
