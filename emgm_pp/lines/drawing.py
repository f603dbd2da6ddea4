"""What a figure or a report shows of a table of lines: its columns, and all that was fitted.

A table holds only the lines that were asked for, with no asymmetry. It also carries its request, so
the few spectra that are shown can be fitted again, and drawn with their neighbours.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.common.outcome import OwnValues
from emgm_pp.lines.doublet import Doublet
from emgm_pp.lines.measuring import QUANTITIES
from emgm_pp.lines.plan import Plan, plan_lines
from emgm_pp.lines.profile import HEIGHT, LOG_WIDTH, MIXING, PARAMETERS, POSITION, profiles
from emgm_pp.lines.request import Request
from emgm_pp.lines.table import REQUEST
from emgm_pp.maths.line_shape import LORENTZIAN_HEIGHT
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block


class Drawing(NamedTuple):
    """The fitted lines of some spectra, in the user's units."""

    lines: np.ndarray  # (spectra, lines, parameters); NaN where a line is not there
    is_neighbour: np.ndarray  # (lines,)
    spans: np.ndarray  # (lines, 2): a neighbour is known only as far as it was fitted
    doublet: Doublet | None

    def curves(self, x: np.ndarray, row: int) -> np.ndarray:
        """Return (lines, channels), with NaN where a line is not known."""
        is_known = (x >= self.spans[:, :1]) & (x <= self.spans[:, 1:])
        return np.where(is_known, profiles(x, self.lines[row], self.doublet), np.nan)


def flat_lines(record: Record, table: Any) -> dict[str, np.ndarray]:
    """Return the columns of a table that `line_table` gave, as (spectra, lines)."""
    dims = record.spectra.layout.dims[:-1]
    shape = record.spectra.layout.shape[:-1]
    if not (isinstance(table, xr.Dataset) and {*QUANTITIES} <= {*table}):
        raise ValueError("lines must be what this fit's lines() returned")
    table = table if "line" in table.dims else table.expand_dims("line")
    if tuple(table.sizes.get(dim) for dim in dims) != shape:
        raise ValueError("the lines belong to other spectra: their shapes differ")
    flat = len(record.spectra.values), table.sizes["line"]
    return {str(name): a.transpose(*dims, "line").values.reshape(flat) for name, a in table.items()}


def drawing_of(record: Record, table: Any, rows: np.ndarray) -> Drawing:
    """Return the lines of these spectra, by their index among the flattened ones."""
    columns = flat_lines(record, table)
    if REQUEST not in table.attrs:
        return _from_columns({name: column[rows] for name, column in columns.items()})

    request = Request.from_text(table.attrs[REQUEST])
    plan = plan_lines(record, request)
    chosen = record.of(rows)
    sources = _sources(plan)

    def of_block(block: Block, own: OwnValues) -> np.ndarray:
        lines = np.full((len(block.y), len(sources), PARAMETERS), np.nan)
        for usable, number, _, fitted in plan.fits_of(block, own):
            for column, (group, member) in enumerate(sources.values()):
                if group == number:
                    is_there = fitted.is_present[:, member]
                    lines[usable[is_there], column] = fitted.lines[is_there, member]
        return lines

    lines = chosen.per_spectrum(of_block)
    lines[..., HEIGHT] *= record.unit
    spans = np.tile([-np.inf, np.inf], (len(sources), 1))
    for span, (group, member) in zip(spans, sources.values(), strict=True):
        if member >= len(plan.groups[group].group.own):
            span[:] = plan.groups[group].x[[0, -1]]
    return Drawing(lines, ~np.isin(list(sources), plan.wanted), spans, request.doublet)


def _sources(plan: Plan) -> dict[int, tuple[int, int]]:
    """Return the group and the place in it of each line's fit: its own group's, if that is one."""
    sources: dict[int, tuple[int, int]] = {}
    for number, learned in enumerate(plan.groups):
        for member, line in enumerate(learned.group.members.tolist()):
            if line in learned.group.own or line not in sources:
                sources[line] = number, member
    return sources


def _from_columns(columns: dict[str, np.ndarray]) -> Drawing:
    """Draw a table that has no request, such as one of release 0.3, as `line_shape` would."""
    lines = np.zeros((*columns["area"].shape, PARAMETERS))
    lines[..., HEIGHT] = columns["height"]
    lines[..., POSITION] = columns["position"]
    lines[..., LOG_WIDTH] = np.log(columns["width"])
    tail_height = columns["lorentzian"] * columns["area"] * LORENTZIAN_HEIGHT / columns["width"]
    lines[..., MIXING] = tail_height / columns["height"]
    count = lines.shape[1]
    return Drawing(lines, np.zeros(count, bool), np.tile([-np.inf, np.inf], (count, 1)), None)
