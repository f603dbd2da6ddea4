"""How the cases of `silent` are judged: by the background's error, or by a net area."""

import numpy as np

from .case import Case, rms
from .fits import Fitted, fitted

BY_AREA = ("cropped", "narrow_line", "rich_transmittance")
MOST_AREA_ERROR = 0.15
MOST_ERROR = 0.35
MOST_ERROR_IF_SHORT = 1.0


def area_error(case: Case, found: Fitted) -> float:
    """Return the largest relative error of a spectrum's net area over the scored range."""
    within = case.scored[0]
    x = case.x[within]
    truth = np.trapezoid((case.y - case.background)[:, within], x)
    return float(np.max(np.abs(found.fit.area(x.min(), x.max()).area / truth - 1)))


def silent_scores(case: Case, found: Fitted) -> dict:
    kind = case.name.split()[0]
    if kind in BY_AREA:
        error = area_error(case, found)
        return {"area_error": error, "passed": error <= MOST_AREA_ERROR}
    error = rms(case.errors(found.background))
    row = {"passed": error < (MOST_ERROR_IF_SHORT if kind == "short" else MOST_ERROR)}
    if "noise" in case.options:
        row["over_no_noise"] = error / rms(case.errors(fitted(case.y, case.x).background))
    return row
