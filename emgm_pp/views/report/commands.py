"""The Python and the shell command that make a fit again. The page adds its marks to them."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgm_pp.files.destination import sources_of
from emgm_pp.options import MAX_SWEEPS, TOLERANCE
from emgm_pp.record import Record
from emgm_pp.spectra.screen import MASKED
from emgm_pp.views.report.spelling import Placeholder, flags, keyword
from emgm_pp.views.summary import describe

# Left out, as None, "auto" and an empty list of ranges are.
DEFAULTS = {
    "substrate": 0,
    "peaks": "local",
    "screen": True,
    "tolerance": TOLERANCE,
    "max_sweeps": MAX_SWEEPS,
}
_MARKED = ("anchors", "exclude", "peak_width")
_OF_APPLY = ("exclude", "mask", "noise")
_MOST_FILES = 100


class Origin(NamedTuple):
    """What the command line knows of a fit, and its record does not."""

    inputs: Sequence[str]
    reading: dict[str, Any]  # the options of `read` that were given
    settings: dict[str, Any]  # those of the fit that a record lacks; None if not given
    earlier_fit: str | None = None  # of `emgm apply`
    bands: Sequence[tuple[float, float]] = ()  # of --area


def commands(record: Record, origin: Origin | None) -> dict[str, str]:
    """Return the text for `python` and for the `shell`, and a `caveat` on what they may lack."""
    settings = _asked_settings(record, origin)
    known = origin or _origin_of(record)
    if known.earlier_fit:
        settings = {name: value for name, value in settings.items() if name in _OF_APPLY}
        if settings.get("noise") == "constant":
            del settings["noise"]
    caveat = (
        "A fit does not record the folder or the options it was read with, changes to the data "
        "after reading, or a given sigma, lam or eps: repeat those."
    )
    if "mask" in settings:
        caveat += " Only Python takes a mask."
    return {
        "python": _python(known, settings, record.spectra.layout.labelled),
        "shell": _shell(known, settings),
        "caveat": "" if origin else caveat,
    }


def own_marks(record: Record, origin: Origin | None) -> dict[str, list]:
    """Return the fit's own ranges and peak width, under each setting that a refit can take."""
    options = record.options
    # JSON has no infinity.
    anchors, exclude, bands = (
        [[end if np.isfinite(end) else None for end in ends] for ends in ranges]
        for ranges in (options.anchors, options.exclude, origin.bands if origin else ())
    )
    marks: dict[str, list] = {"exclude": exclude, "area": bands}
    if not (origin or _origin_of(record)).earlier_fit:
        marks["peak_width"] = [options.peak_width] if options.peak_width else []
        if options.peaks == "local":
            marks["anchors"] = anchors
    return marks


def _asked_settings(record: Record, origin: Origin | None) -> dict[str, Any]:
    """Return the settings that were asked for, without those that were left to the fit."""
    chosen, asked = record.settings, vars(record.options)
    settings = {name: asked.get(name, value) for name, value in chosen.items()}
    settings |= dict.fromkeys(_MARKED) | {"direction": _asked_direction(record)}
    # The record has no more of these than that they were given.
    settings["blank"] = Placeholder("FILE") if chosen.get("blank") else None
    if chosen["noise"] == "known":
        settings["noise"] = Placeholder("error|NUMBER")
    if origin:
        settings |= origin.settings
    elif _has_mask(record):
        settings["mask"] = Placeholder(None)
    if (settings.get("peaks"), settings["noise"]) == ("independent", "constant"):
        settings |= {"method": "emg", "peaks": None, "noise": None}
    return {name: value for name, value in settings.items() if _is_asked(name, value)}


def _asked_direction(record: Record) -> str | None:
    """A record has only the outcome, but a fit notes a turn that it chose, and warns of dips."""
    if record.unit < 0:
        return None if "point down" in str(record.findings.notes) else "down"
    return "up" if "seem to point" in str(record.findings.warnings) else None


def _is_asked(name: str, value: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return len(value) > 0 or name == "steps"  # no steps is not the same as automatic ones
    return value not in (None, "auto", DEFAULTS.get(name))


def _has_mask(record: Record) -> bool:
    """Say whether more points are masked than the excluded ranges account for."""
    x, inside = record.spectra.x, np.zeros(len(record.spectra.x), dtype=bool)
    for low, high in record.options.exclude:
        inside |= (low <= x) & (x <= high)
    usable, counts = record.spectra.survey
    return bool(counts[MASKED] > inside.sum() * len(usable))


def _origin_of(record: Record) -> Origin:
    """Folders are left out, since a page is for passing on."""
    sources = [Path(source).absolute() for source in sources_of(record.spectra.layout.attrs)]
    names = []
    if 0 < len(sources) <= _MOST_FILES and len({source.anchor for source in sources}) == 1:
        folder = os.path.commonpath([source.parent for source in sources])
        names = [_unexpanded(str(source.relative_to(folder))) for source in sources]
    is_applied = "from an earlier fit" in describe(record)
    return Origin(names, {}, {}, "fit.nc" if is_applied else None)


def _unexpanded(name: str) -> str:
    return f"./{name}" if name.startswith("~") else name


def _python(origin: Origin, settings: dict[str, Any], is_labelled: bool) -> str:
    lines = ["import emgm_pp as emgm", ""]
    if origin.inputs:
        lines.append(f"y = {_reading(origin.inputs, origin.reading)}")
    arguments = ["y"] if origin.inputs or is_labelled else ["y", "x"]
    for name, value in settings.items():
        if name == "blank" and not isinstance(value, Placeholder):
            shared = {k: v for k, v in origin.reading.items() if k in ("decimal", "encoding")}
            arguments.append(f"blank={_reading(value, shared | {'resample': True})}")
        elif name == "noise" and value == "error":
            arguments.append("noise=y['error']")
        else:
            arguments.append(keyword(name, value))
    earlier = origin.earlier_fit
    function = f"emgm.load({earlier!r}).apply" if earlier else "emgm.fit_background"
    return "\n".join([*lines, f"fit = {function}({', '.join(arguments)})"])


def _reading(paths: Sequence[str], options: dict[str, Any]) -> str:
    source = paths[0] if len(paths) == 1 else list(paths)
    return f"emgm.read({', '.join([repr(source), *map(keyword, options, options.values())])})"


def _shell(origin: Origin, settings: dict[str, Any]) -> str:
    paths = [*filter(None, [origin.earlier_fit]), *(origin.inputs or ["INPUT"])]
    words = ["emgm", "apply" if origin.earlier_fit else "fit"]
    words += [f"./{path}" if path.startswith("-") else path for path in paths]
    for name, value in (origin.reading | settings).items():
        words += flags(name, value)
    # A refit's folder may hold the earlier fit, and an input is never replaced.
    folder = "reapplied" if origin.earlier_fit else "refit"
    return shlex.join([*words, "--report", "-o", folder, "--overwrite"])
