"""All that a page shows, as JSON."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from emgm_pp import __version__
from emgm_pp.files.destination import sources_of
from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.sources import stem
from emgm_pp.options import COVERAGE, TECHNIQUES, spelled
from emgm_pp.record import Record
from emgm_pp.spectra.screen import FEWEST_POINTS, REASONS
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.concerns import HIDDEN, spectrum_concerns
from emgm_pp.uncertainty.concerns import REASONS as CONCERN_REASONS
from emgm_pp.views.labels import spectrum_title, x_label, y_label
from emgm_pp.views.names import given_names, identifying_columns
from emgm_pp.views.places import places_of
from emgm_pp.views.report.commands import commands
from emgm_pp.views.report.curves import packed_curves
from emgm_pp.views.report.origin import Origin
from emgm_pp.views.report.packing import packed
from emgm_pp.views.report.positions import positions
from emgm_pp.views.report.selection import by_concern, held_rows
from emgm_pp.views.report.settings import own_marks
from emgm_pp.views.summary import describe

# Beyond these a browser grows slow, however well the values compress.
MOST_SPECTRA = 5000
MOST_POINTS = 4_000_000
_LONGEST_NAME = 200


def content(
    record: Record, origin: Origin | None, room: int, lines: Any, areas: Mapping[str, Any]
) -> str:
    """Return text of at most `room` bytes, unless one spectrum alone needs more."""
    concerns, reasons, shared = spectrum_concerns(record)
    layout = record.spectra.layout
    usable = record.spectra.survey[0]
    places = places_of(layout)
    labels = layout.label(np.broadcast_to(0.0, layout.shape), "labels")
    whole = _of_whole_fit(record, origin, lines, areas) | {
        "reasonWords": CONCERN_REASONS,
        "hiddenReason": CONCERN_REASONS.index(HIDDEN),
        "sharedConcerns": shared,
        "flagged": int(np.sum(concerns > 1)),
    }
    count = _most_held(record)
    while True:
        rows, picked = held_rows(concerns, usable, count)
        held = {
            "holding": _holding(usable, len(rows), picked),
            "indices": rows.tolist(),
            "titles": [spectrum_title(record, row, _LONGEST_NAME) for row in rows.tolist()],
            "names": _names(labels, rows),
            "identifyingColumns": list(identifying_columns(labels, rows).items()),
            "concerns": packed(concerns[rows], "float64"),
            "mainReasons": reasons[rows].tolist(),
            "ranking": by_concern(concerns[rows]).tolist(),
            "positions": positions(places, rows),
            **_of_lines(record, lines, rows),
            "curves": packed_curves(record, rows),
        }
        # Without a "<", no name can close the element that holds this.
        text = json.dumps(whole | held, separators=(",", ":"), allow_nan=False)
        text = text.replace("<", r"\u003c")
        if len(text) <= room or len(rows) == 1:
            return text
        count = max(1, int(0.95 * len(rows) * room / len(text)))


def report_rows(record: Record) -> np.ndarray:
    """Return the spectra that a page holds, unless they turn out to need too much room."""
    concerns = spectrum_concerns(record).scores
    return held_rows(concerns, record.spectra.survey[0], _most_held(record))[0]


def _of_lines(record: Record, table: Any, rows: np.ndarray) -> dict[str, Any]:
    """Return the table's columns for these spectra, and the shapes of all that was fitted."""
    if table is None:
        return {"lineNames": [], "lines": {}, "drawnLines": [], "lineShapes": {}}
    from emgm_pp.lines import profile  # only now, since they are slow to load
    from emgm_pp.lines.drawing import drawing_of, flat_lines

    columns = flat_lines(record, table)
    drawing = drawing_of(record, table, rows)
    position = drawing.lines[..., profile.POSITION]
    shapes = {
        "height": drawing.lines[..., profile.HEIGHT],
        "position": position,
        "partner": drawing.doublet.partner(position)[0] if drawing.doublet else position,
        "width": np.exp(drawing.lines[..., profile.LOG_WIDTH]),
        "mixing": drawing.lines[..., profile.MIXING],
        "asymmetry": drawing.lines[..., profile.ASYMMETRY],
    }
    spans = drawing.spans.clip(*record.spectra.sorted_x[[0, -1]]).tolist()
    return {
        "lineNames": [str(name) for name in np.atleast_1d(table["line"])],
        "lines": {name: packed(values[rows], "float64") for name, values in columns.items()},
        "drawnLines": [
            {"isNeighbour": is_neighbour, "span": span}
            for is_neighbour, span in zip(drawing.is_neighbour.tolist(), spans, strict=True)
        ],
        "lineShapes": {name: packed(values, "float64") for name, values in shapes.items()},
        "partnerRatio": drawing.doublet.intensity_ratio if drawing.doublet else 0,
    }


def _most_held(record: Record) -> int:
    return min(MOST_SPECTRA, max(1, MOST_POINTS // len(record.spectra.x)))


def _names(labels: xr.DataArray, rows: np.ndarray) -> list[str]:
    return given_names(labels, rows) if "name" in labels.coords else [""] * len(rows)


def _of_whole_fit(
    record: Record, origin: Origin | None, lines: Any, areas: Mapping[str, Any]
) -> dict[str, Any]:
    sources = sources_of(record.spectra.layout.attrs)
    x = record.spectra.sorted_x
    noise = record.outcome.noise
    sigma = record.scalars["sigma"]
    slope = (noise.law.linear + noise.law.quadratic) / noise.law.span
    whole = {
        "version": __version__,
        "sourceStem": stem(Path(sources[0])) if len(sources) == 1 else "spectra",
        "source": listing([Path(source).name for source in sources], 1),
        "summary": describe(record),
        "warnings": list(map(spelled, record.findings.warnings)),
        "notes": list(map(spelled, record.findings.notes)),
        "commands": commands(record, origin, lines),
        "ownMarks": own_marks(record, areas),
        "techniques": TECHNIQUES,
        "fewestChannels": FEWEST_POINTS,
        "widthLimits": [spacing_of(x), float(np.ptp(x))],
        "total": len(record.spectra.values),
        "xLabel": x_label(record),
        "yLabel": y_label(record),
        "sigma": sigma,
        "noiseCorrelation": noise.correlation,
        "variancePerHeight": sigma / record.unit * sigma * slope,
        "sign": float(np.sign(record.unit)),
        "band": COVERAGE,
        "bandReach": NormalDist().inv_cdf((1 + COVERAGE) / 2),
        "asideWords": REASONS,
    }
    # The browser keeps a reader's marks under this, so that they never pass to another fit.
    return whole | {"identity": hashlib.sha256(json.dumps(whole).encode()).hexdigest()}


def _holding(usable: np.ndarray, held: int, picked: int) -> str:
    """Say which spectra are missing from the page, if any are."""
    total = len(usable)
    filled = int(usable.sum())
    if not filled:
        return "Every spectrum is empty; this page shows the first."
    sentences = []
    if picked:
        sentences.append(
            f"To stay small, this page holds {held:,} of the {total:,} spectra: "
            f"the {picked:,} of most concern, and an even sample of {held - picked:,}."
        )
    if empty := total - filled:
        verb = "is" if empty == 1 else "are"
        sentences.append(f"{empty:,} of the {total:,} spectra {verb} empty, and left out.")
    return " ".join(sentences)
