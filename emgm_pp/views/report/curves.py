"""The curves of the spectra that a page holds, over rising x."""

from typing import Any

import numpy as np

from emgm_pp.options import COVERAGE
from emgm_pp.record import Record
from emgm_pp.spectra.screen import KEPT
from emgm_pp.uncertainty import points
from emgm_pp.views.report.packing import packed, rounded

_PRECISION = 0.02  # of the noise, where that is lowest; rounding is off by half of it at most


def packed_curves(record: Record, rows: np.ndarray) -> dict[str, Any]:
    """Only these rows are loaded."""
    chosen = record.of(rows)
    order = record.spectra.cleaner.order
    reasons = record.spectra.source.take(rows).reasons
    assert reasons is not None
    kept = reasons == KEPT
    data = chosen.data()[:, order]
    noise = points.noise(chosen)[:, order]
    lowest = np.min(noise, axis=1, where=kept & (noise > 0), initial=np.inf)
    precision = _PRECISION * np.where(np.isfinite(lowest), lowest, abs(record.unit))
    lower, upper = points.interval(chosen, COVERAGE)
    return {
        "x": packed(record.spectra.sorted_x, "float64"),
        "reasons": packed(reasons, "uint8"),
        # Apart from the rest, since a fault can have any size.
        "aside": packed(data[~kept], "float64"),
        "data": rounded(np.where(kept, data, np.nan), precision),
        "background": rounded(chosen.background()[:, order], precision),
        "lower": rounded(lower[:, order], precision),
        "upper": rounded(upper[:, order], precision),
        "noise": rounded(noise, precision),
    }
