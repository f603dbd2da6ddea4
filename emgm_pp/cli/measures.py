"""--area and --lines: tidy tables, and a figure of their maps or series."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from emgm_pp.cli.listing import AREAS, LINES, VALUES
from emgm_pp.lines.request import checked_request
from emgm_pp.options import COVERAGE, FitWarning
from emgm_pp.result import BackgroundFit
from emgm_pp.uncertainty.areas import Area, trapezoid_weights
from emgm_pp.uncertainty.errors import normal_reach
from emgm_pp.views.names import cell_text, identifying_columns
from emgm_pp.views.plots import values

_MOST_PANELS = 12


class Measured(NamedTuple):
    areas: dict[str, Area]
    lines: xr.Dataset | None

    def tables(self, spectra: xr.DataArray) -> dict[str, pd.DataFrame]:
        """Return each file's table, with a row for each spectrum and band, or line."""
        own = identifying_columns(spectra)
        tables = {}
        if self.areas:
            area, lower, upper = (
                np.array([*self.areas.values()]).reshape(len(self.areas), 3, -1).T.swapaxes(0, 1)
            )
            error = (upper - lower) / (2 * normal_reach(COVERAGE))
            columns = {"area": area, "area_error": error, "lower": lower, "upper": upper}
            tables[AREAS] = _tidy(own, "band", [*self.areas], columns)
        if self.lines is not None:
            columns = {str(name): array.values for name, array in self.lines.items()}
            tables[LINES] = _tidy(own, "line", self.lines["line"].values.tolist(), columns)
        return tables

    def draw(self, fit: BackgroundFit, path: Path) -> None:
        panels: list[tuple[str, tuple]] = [
            (f"band {name}", area) for name, area in self.areas.items()
        ]
        for number in range(self.lines.sizes["line"]) if self.lines is not None else ():
            assert self.lines is not None
            line = self.lines.isel(line=number)
            for name in ("area", "position", "width"):
                reach = normal_reach(COVERAGE) * line[f"{name}_error"]
                interval = line[name], line[name] - reach, line[name] + reach
                panels.append((f"line {line['line'].item()}", interval))
        shown = panels[:_MOST_PANELS]
        columns = max(min(len(shown), 3), 1)
        rows = max(-(-len(shown) // 3), 1)
        figure = Figure((5 * columns, 3.6 * rows), layout="constrained")
        for place, (title, panel) in enumerate(shown, 1):
            flat = tuple(part.expand_dims("spectrum") if not part.ndim else part for part in panel)
            values(fit._record, flat, figure.add_subplot(rows, columns, place), title)
        if len(shown) < len(panels) or not panels:
            figure.suptitle("The tables hold more" if panels else "No line was found")
        figure.savefig(path)


class Measures(NamedTuple):
    """What was asked for. No positions of lines means that they are to be found."""

    ranges: dict[str, tuple[float, float]]
    positions: dict[str, float | tuple[float, float]] | None
    doublet: str | tuple[float, ...] | None = None

    @classmethod
    def of(cls, arguments: Namespace) -> "Measures":
        positions = None if arguments.lines is None else dict(arguments.lines)
        return cls(dict(arguments.area or ()), positions, arguments.doublet)

    def files(self, with_figure: bool = True) -> list[str]:
        tables = [AREAS] * bool(self.ranges) + [LINES] * (self.positions is not None)
        return tables + [VALUES] * bool(tables and with_figure)

    def check(self, x: np.ndarray) -> None:
        """Refuse, before the fit, what does not lie on this axis."""
        for ends in self.ranges.values():
            trapezoid_weights(np.sort(x), *ends)
        checked_request(self.positions or None, self.doublet, np.sort(x))

    def take(self, fit: BackgroundFit) -> Measured:
        for name, ends in self.ranges.items():
            _warn_if_cut(name, ends, np.sort(fit.x))
        areas = {name: fit.area(*ends) for name, ends in self.ranges.items()}
        if self.positions is None:
            return Measured(areas, None)
        return Measured(areas, fit.lines(self.positions or None, doublet=self.doublet))


NO_MEASURES = Measures({}, None)


def _warn_if_cut(name: str, ends: tuple[float, float], x: np.ndarray) -> None:
    """An area over a part of the range cannot be compared with those of other files."""
    low, high = sorted(ends)
    one_before = x[0] - (x[1] - x[0])
    one_after = x[-1] + (x[-1] - x[-2])
    starts_before = -np.inf < low < one_before
    stops_after = one_after < high < np.inf
    if starts_before or stops_after:
        warnings.warn(
            f"the range of area {name} runs past the data, so it is measured only from "
            f"{max(low, x[0]):g} to {min(high, x[-1]):g}",
            FitWarning,
            stacklevel=2,
        )


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        table.to_csv(
            folder / name, index=False, float_format="%.10g", lineterminator="\n", errors="replace"
        )


def _tidy(own: dict, kind: str, labels: list, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    cells = [cell_text(label) if isinstance(label, str) else label for label in labels]
    measured = {kind: cells * len(own["name"])} | {name: a.ravel() for name, a in columns.items()}
    repeated = {
        name + "_" * (name in measured): np.repeat(a, len(labels)) for name, a in own.items()
    }
    return pd.DataFrame(repeated | measured)
