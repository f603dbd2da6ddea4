"""Join scans, from one file or many, on one axis."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from emgm_pp.files.reading.limits import check_values
from emgm_pp.files.reading.options import Options
from emgm_pp.files.reading.phrases import plural
from emgm_pp.files.reading.spectra import Scans
from emgm_pp.options import option

# Axes that agree to this fraction of a step differ only in how they were rounded.
_SAME_AXIS = 0.01


def stack_scans(parts: Sequence[Scans], notes: Sequence[str], options: Options) -> xr.DataArray:
    """All scans of one file, or the one whose number is given as `variable`."""
    wanted = str(options.variable)
    # A name may be meant for the array files that are read along with this one.
    if wanted.isdecimal():
        if not 1 <= int(wanted) <= len(parts):
            raise ValueError(
                f"holds {plural(len(parts), 'scan')}, so {option('variable')} cannot be {wanted}"
            )
        return parts[int(wanted) - 1].to_array([*notes, f"scan {wanted} of {len(parts)}"])
    advice = f"{option('variable')} to a number from 1 to {len(parts)} to read that one whole"
    return stack(parts, notes, options.resample, alternative=f", or set {advice}")


def stack(
    parts: Sequence[Scans],
    notes: Sequence[str],
    resample: bool,
    titles: Sequence[str] | None = None,
    alternative: str = "",
) -> xr.DataArray:
    """One array from all `parts`; `titles` name them in messages, which end in `alternative`."""
    if not parts:
        raise ValueError("holds no scan")
    titles = titles or [f"spectrum {number}" for number in range(1, len(parts) + 1)]
    first = parts[0]
    x = parts[0].x
    check_values(sum(len(part.y) for part in parts) * x.size)
    odd = next((i for i, part in enumerate(parts) if not _same_axis(x, part.x)), None)
    if odd is not None:
        if not resample:
            raise ValueError(
                f"{titles[odd]} has another axis ({_span(parts[odd].x)}) than {titles[0]} "
                f"({_span(x)}); set {option('resample', True)} to keep only the range that all "
                f"share{alternative}"
            )
        x = _shared_axis(parts, titles, alternative)
        parts = [_interpolate(part, x) for part in parts]
        notes = [*notes, f"interpolated onto the range that all share ({_span(x)})"]

    errors = [part.error for part in parts if part.error is not None]
    if 0 < len(errors) < len(parts):
        notes = [*notes, "errors dropped, as only some spectra have them"]
    coords = {
        name: np.concatenate([np.broadcast_to(part.coords[name], len(part.y)) for part in parts])
        for name in first.coords
        if all(name in part.coords for part in parts)
    }
    y = np.concatenate([part.y for part in parts])
    error = np.concatenate(errors) if len(errors) == len(parts) else None
    return Scans(x, y, error, coords, first.label, first.units).to_array(notes)


def _span(x: np.ndarray) -> str:
    return f"{x.size} points from {x[0]:.8g} to {x[-1]:.8g}"


def _same_axis(x: np.ndarray, other: np.ndarray) -> bool:
    if x.shape != other.shape:
        return False
    if np.array_equal(x, other):
        return True
    step = np.median(np.diff(np.sort(x))) if x.size > 1 else 0.0
    return bool(np.abs(x - other).max() <= _SAME_AXIS * step)


def _shared_axis(parts: Sequence[Scans], titles: Sequence[str], alternative: str) -> np.ndarray:
    x = parts[0].x
    for part, title in zip(parts, titles, strict=True):
        x = x[(x >= part.x.min()) & (x <= part.x.max())]
        if x.size < 2:
            raise ValueError(
                f"{title} ({_span(part.x)}) shares no range with those before it, so it cannot "
                f"be resampled; read it from a file of its own{alternative}"
            )
    return x


def _interpolate(part: Scans, x: np.ndarray) -> Scans:
    order = np.argsort(part.x, kind="stable")

    def onto_axis(rows: np.ndarray) -> np.ndarray:
        return np.array([np.interp(x, part.x[order], row[order]) for row in rows])

    error = None if part.error is None else onto_axis(part.error)
    return Scans(x, onto_axis(part.y), error, part.coords, part.label, part.units)
