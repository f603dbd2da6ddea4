"""Puts the template, the style, the scripts and the content into one file."""

import base64
import hashlib
import html
import os
from collections.abc import Mapping
from importlib.resources import files
from string import Template
from typing import Any

from emgm_pp.files.atomic import replacing
from emgm_pp.files.destination import require_file_apart
from emgm_pp.files.reading.options import require
from emgm_pp.record import Record
from emgm_pp.views.report.content import content
from emgm_pp.views.report.origin import Origin

MOST_BYTES = 29_000_000

# Joined into one module, since a file that is opened from disk cannot import another.
_SCRIPTS = (
    *("unpack", "text", "typing", "scales", "charts", "profiles", "area", "lines", "width"),
    *("concern", "table", "marks", "spectrum", "stack", "places", "measures", "search", "list"),
    *("range", "marking", "refit", "controls", "about", "main"),
)


class Page:
    """A report, which shows itself in a notebook."""

    def __init__(self, document: str) -> None:
        self._document = document

    def _repr_html_(self) -> str:
        # A frame keeps the page's keys, style and scripts apart from the notebook's.
        return (
            '<iframe title="Report of a background fit" sandbox="allow-scripts allow-downloads" '
            'style="width: 100%; height: 860px; border: 0" '
            f'srcdoc="{html.escape(self._document)}"></iframe>'
        )

    def __repr__(self) -> str:
        size = len(self._document) / 1e6
        return f"<report of {size:.1f} MB: a notebook shows it, and fit.report(path) writes it>"


def report(
    record: Record,
    path: str | os.PathLike | None = None,
    overwrite: bool = False,
    origin: Origin | None = None,
    lines: Any = None,
    areas: Mapping[str, Any] | None = None,
) -> Page:
    """Return the page, and write it if there is a path. The file appears only once it is whole."""
    if not isinstance(areas, Mapping | None):
        raise ValueError(f"areas must be a dict of names and (low, high) ranges, not {areas!r}")
    if path is None:
        return Page(_document(record, origin, lines, areas or {}))
    require_file_apart(path, record.spectra.layout, "report")
    with replacing(path, overwrite) as temporary:
        document = _document(record, origin, lines, areas or {})
        temporary.write_bytes(document.encode())
    return Page(document)


def plotting_script() -> str:
    """Return plotly.js with its licence header, or say how to install it."""
    return require("plotly.offline", "report", "a report").get_plotlyjs()


def _document(record: Record, origin: Origin | None, lines: Any, areas: Mapping[str, Any]) -> str:
    library = plotting_script()
    script = "\n".join(_own(f"scripts/{name}.js") for name in _SCRIPTS)
    template = Template(_own("template.html"))
    parts = {
        "style": _own("style.css"),
        "library": library,
        "script": script,
        # The browser then runs these two and nothing else, whatever a name may hold.
        "allowed_scripts": f"{_digest(library)} {_digest(script)}",
    }
    room = MOST_BYTES - len(template.substitute(parts, content="").encode())
    return template.substitute(parts, content=content(record, origin, room, lines, areas))


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
