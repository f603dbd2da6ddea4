"""One case in, one row of scores out."""

from . import scores
from .case import Case
from .fits import fitted
from .kept import area_kept
from .known import known_scores
from .peers import peer_scores
from .picture import Sketch, sketch
from .silent_scores import silent_scores
from .stability import stability

OWN_SCORES = {"broad": area_kept, "known": known_scores, "stability": stability}


def evaluate(case: Case, areas: bool = False, peers: bool = True) -> tuple[dict, Sketch | None]:
    """Return a case's scores, or its `error`; and its worst spectrum, if the truth is known."""
    row = {"key": case.key, "group": case.group, "name": case.name, "shape": list(case.y.shape)}
    if peers and case.group not in (*OWN_SCORES, "silent"):
        row["peer"] = peer_scores(case)
    try:
        if case.group in OWN_SCORES:
            return row | OWN_SCORES[case.group](case), None
        found = fitted(case.y, case.x, **case.options)
        row |= scores.accuracy(case, found) | scores.band(case, found)
        row |= scores.areas(case, found, areas)
        if case.group == "silent":
            row |= silent_scores(case, found)
    except Exception as error:
        return row | {"error": f"{type(error).__name__}: {error}"}, None
    return row, sketch(case, found)
