"""The map or the series on which a page draws net areas."""

from typing import Any

import numpy as np

from emgm_pp.views.places import Places, cell_edges, grid_of, is_spread


def positions(places: list[Places], rows: np.ndarray) -> dict[str, Any] | None:
    """Return where these spectra lie; None for a single one."""
    if len(rows) < 2:
        return None
    held = [direction.of(rows) for direction in places]
    if len(held) == 1 or not is_spread(*held):
        along = next(filter(is_spread, held), Places(rows, "spectrum"))
        return {"kind": "series", "across": _direction(along)}
    across, up = held
    grid = grid_of(across, up)
    points = {"across": _direction(across), "up": _direction(up), "toScale": grid.is_to_scale}
    if not grid.is_image:
        return points | {"kind": "scatter"}
    return points | {
        "kind": "image",
        "columnEdges": cell_edges(grid.columns).tolist(),
        "rowEdges": cell_edges(grid.rows).tolist(),
        "column": grid.column.tolist(),
        "row": grid.row.tolist(),
    }


def _direction(places: Places) -> dict[str, Any]:
    is_date = places.values.dtype.kind == "M"
    values = np.datetime_as_string(places.values, "ms") if is_date else places.values
    return {"label": places.label, "values": values.tolist(), "isDate": is_date}
