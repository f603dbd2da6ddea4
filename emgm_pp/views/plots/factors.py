"""The components, and how much of each the spectra hold."""

from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from emgm_pp.record import Record
from emgm_pp.views.labels import component_name
from emgm_pp.views.places import places_of
from emgm_pp.views.plots.axes import axes_or_new, draw_frame, label_axes, legend_above_data
from emgm_pp.views.plots.values import draw_map, draw_series


def components(record: Record, ax: Axes | None = None) -> Axes:
    """Each has its typical strength (root mean square) in the spectra."""
    spectra = record.spectra
    ax = axes_or_new(ax)
    strengths = record.activations()[spectra.survey[0]]
    sizes = np.sqrt(np.mean(strengths**2, axis=0)) if len(strengths) else 1.0
    ax.axhline(0, color="0.8", linewidth=0.6)
    for number, curve in enumerate((record.components().T * sizes).T[:, spectra.cleaner.order]):
        width = 1.5 if number < record.outcome.rank else 0.8
        ax.plot(spectra.sorted_x, curve, linewidth=width, label=component_name(record, number))
    draw_frame(ax, record, "components, at their typical strength")
    legend_above_data(ax, 3)
    return ax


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
    ax = axes_or_new(ax)
    places = places_of(record.spectra.layout)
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
