"""The share of a broad signal's area that a fit keeps, with and without being told of it."""

import numpy as np

from .case import Case
from .fits import Fitted, fitted
from .scores import band

WIDTHS = {"narrow": 1 / 1.5, "true": 1.0, "wide": 1.5}


def area_kept(case: Case) -> dict:
    found = fitted(case.y, case.x)
    row = {"kept": _share(case, found), "warned": bool(found.doubts), "doubts": found.doubts}
    hints = {name: {"peak_width": ratio * case.peak_width} for name, ratio in WIDTHS.items()}
    for name, options in (hints | {"anchors": {"anchors": case.anchors}}).items():
        try:
            found = fitted(case.y, case.x, **options)
        except TypeError as error:
            if "unexpected keyword" not in str(error):  # a fault, and not an older version
                raise
            continue
        row[f"kept_{name}"] = _share(case, found)
        row[f"coverage_{name}"] = band(case, found)["coverage"]
    return row


def _share(case: Case, found: Fitted) -> float:
    taken = np.sum(found.background - case.background, where=case.bands != 0)
    return float(1 - taken / case.bands.sum())
