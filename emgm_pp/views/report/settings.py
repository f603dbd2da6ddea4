"""The settings that a fit was asked for: a page can change some, and repeats the rest."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp.options import MAX_SWEEPS, TOLERANCE, checked_ranges
from emgm_pp.record import Record
from emgm_pp.spectra.screen import MASKED
from emgm_pp.views.report.origin import reading_of
from emgm_pp.views.report.spelling import ERROR_COLUMN, Placeholder

# Left out, as None, "auto" and an empty list of ranges are.
DEFAULTS = {
    "substrate": 0,
    "peaks": "local",
    "screen": True,
    "tolerance": TOLERANCE,
    "max_sweeps": MAX_SWEEPS,
}


def own_marks(record: Record, areas: Mapping[str, Any]) -> dict[str, list[dict]]:
    """Return the fit's own marks, under each kind that a refit can take. See scripts/marks.js."""
    options = record.options
    marks = {
        "exclude": [_range_mark(ends) for ends in options.exclude],
        "area": [
            _range_mark(*checked_ranges("areas", [ends])) | {"name": str(name)}
            for name, ends in areas.items()
        ],
    }
    if record.outcome.is_applied:
        return marks
    marks["peak_width"] = [{"value": options.peak_width}] if options.peak_width else []
    if options.peaks == "local":
        marks["anchors"] = [_range_mark(ends) for ends in options.anchors]
        marks["technique"] = [{"value": options.technique}] if options.technique else []
    return marks


def repeated_settings(record: Record) -> dict[str, Any]:
    """Return the settings that were asked for, without the marks and those left to the fit."""
    noise = _noise(record)
    mask = Placeholder(None) if _has_mask(record) else None
    if record.outcome.is_applied:
        settings = {"noise": None if noise == "constant" else noise, "mask": mask}
    else:
        settings = record.settings | vars(record.options)
        settings |= dict.fromkeys(own_marks(record, {}))
        settings |= {"noise": noise, "mask": mask}
        settings |= {"blank": _blank(record), "direction": _direction(record)}
        settings |= {name: _held(record.given.get(name)) for name in ("sigma", "lam", "eps")}
    if settings.get("peaks") == "independent" and noise == "constant":
        settings |= {"method": "emg", "peaks": None, "noise": None}
    return {name: value for name, value in settings.items() if _is_asked(name, value)}


def _range_mark(ends: tuple[float, float]) -> dict[str, Any]:
    # JSON has no infinity.
    return {"range": [end if np.isfinite(end) else None for end in ends]}


def _noise(record: Record) -> Any:
    if record.options.noise != "known":
        return record.options.noise
    given = record.given.get("noise")
    if isinstance(given, Real):
        return given
    if isinstance(given, xr.DataArray) and given.name == "error":
        return ERROR_COLUMN
    return Placeholder("error|NUMBER")


def _blank(record: Record) -> Any:
    if not record.options.blank:
        return None
    attrs = getattr(record.given.get("blank"), "attrs", {})
    return reading_of(attrs) or Placeholder("FILE")


def _held(value: Any) -> Any:
    """A prior can be given in place of a number, but only in Python."""
    return value if value is None or isinstance(value, Real) else Placeholder(None)


def _direction(record: Record) -> str | None:
    """A saved fit has only the outcome, but it notes a turn that it chose, and warns of dips."""
    if "direction" in record.given:
        return record.given["direction"]
    if record.unit < 0:
        return None if "point down" in str(record.findings.notes) else "down"
    return "up" if "seem to point" in str(record.findings.warnings) else None


def _is_asked(name: str, value: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return len(value) > 0 or name == "steps"  # no steps is not the same as automatic ones
    return value not in (None, "auto", DEFAULTS.get(name))


def _has_mask(record: Record) -> bool:
    """Say whether more points are masked than the excluded ranges account for."""
    x = record.spectra.x
    is_excluded = np.zeros(len(x), dtype=bool)
    for low, high in record.options.exclude:
        is_excluded |= (low <= x) & (x <= high)
    usable, counts = record.spectra.survey
    return bool(counts[MASKED] > is_excluded.sum() * len(usable))
