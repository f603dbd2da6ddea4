"""The Python and the shell command that make a fit again. The page adds its marks to them."""

import shlex
from typing import Any

import xarray as xr

from emgm_pp.record import Record
from emgm_pp.views.report.origin import Origin, Reading, from_here, reading_of
from emgm_pp.views.report.settings import repeated_settings
from emgm_pp.views.report.spelling import flags, keyword, literal


def commands(record: Record, origin: Origin | None, lines: xr.Dataset | None) -> dict[str, Any]:
    """Return the parts of both commands, which scripts/refit.js joins."""
    settings = repeated_settings(record)
    reading = reading_of(record.spectra.layout.attrs)
    if origin:
        reading = Reading(origin.inputs, reading.options if reading else {})
    # The earlier fit is an input, so the results of an applied one must go elsewhere.
    result = "reapplied" if record.outcome.is_applied else "refit"

    words = _shell_start(record, reading)
    for name, value in (settings | dict(origin.outputs if origin else {})).items():
        words += flags(name, value)
    lines_call = None
    if lines is not None:
        from emgm_pp.views.report.asked_lines import AskedLines  # only now: it is slow to load

        asked = AskedLines.of(lines)
        words += asked.flags()
        lines_call = asked.call()

    return {
        "read": f"y = {literal(reading)}" if reading else None,
        "fit": _python_call(record, settings, is_read=reading is not None),
        "lines": lines_call,
        "result": result,
        "shell": shlex.join([*words, "--report", "-o", result, "--overwrite"]),
        "inheritsExclusions": record.outcome.is_applied,
        "caveat": "" if origin else _caveat(record, settings),
    }


def _earlier_fit(record: Record) -> str:
    return from_here(record.loaded_from) if record.loaded_from else "fit.nc"


def _python_call(record: Record, settings: dict[str, Any], is_read: bool) -> str:
    has_axis = is_read or record.spectra.layout.labelled
    arguments = ["y"] if has_axis else ["y", "x"]
    arguments += [keyword(name, value) for name, value in settings.items()]
    function = "emgm.fit_background"
    if record.outcome.is_applied:
        function = f"emgm.load({_earlier_fit(record)!r}).apply"
    return f"fit = {function}({', '.join(arguments)})"


def _shell_start(record: Record, reading: Reading | None) -> list[str]:
    paths, options = reading or (["INPUT"], {})
    command = "fit"
    if record.outcome.is_applied:
        command = "apply"
        paths = [_earlier_fit(record), *paths]
    words = ["emgm", command]
    words += [f"./{path}" if path.startswith("-") else path for path in paths]
    for name, value in options.items():
        words += flags(name, value)
    return words


def _caveat(record: Record, settings: dict[str, Any]) -> str:
    sentences = ["Repeat any change that you made to the data after reading them."]
    if record.outcome.is_applied and not record.loaded_from:
        sentences.append("First save the earlier fit as fit.nc.")
    if not record.outcome.is_applied and not record.given:
        sentences.append("A saved fit does not record a given sigma, lam or eps.")
    if "mask" in settings:
        sentences.append("Only Python takes a mask.")
    return " ".join(sentences)
