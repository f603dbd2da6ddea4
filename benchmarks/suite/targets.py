"""What the default fit should reach, and whether a run does.

Gains are on the run named by --against. gallery.py and speed.py check the rest.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .groups import by_group, by_kind
from .markdown import cell, column, geometric, table
from .ratios import to_earlier
from .silent_scores import BY_AREA

GUARD = 1 / 1.1  # the least gain where the error may be a tenth worse
GUARDED = ("composites:", "random: all", "transplants", "fixed")
HONEST = 0.8  # the least mean coverage of a few cases that passes for 90%
# What is checked, its values, their summary, the least and the most allowed, and its unit.
Check = tuple[str, np.ndarray, Callable, float | None, float | None, str]


def passes(row: dict) -> bool:
    """Judge a case of `silent`, which has bounds for each kind, or of `hard`."""
    if "passed" in row:
        return row["passed"] and not row["zero_width"]
    return "error" not in row and row["rms"] < 1 and row["worst"] < 4


def targets(rows: list[dict]) -> str:
    lines = []
    for name, values, summary, least, most, unit in _checks(rows):
        if len(values):
            value = float(summary(values))
            met = (least is None or value >= least) and (most is None or value <= most)
            bounds = (("≥", least), ("≤", most))
            goal = ", ".join(f"{sign} {_shown(v, unit)}" for sign, v in bounds if v is not None)
            lines.append([name, len(values), _shown(value, unit), goal, met])
    return table("Targets", ["check", "cases", "now", "target", "met"], lines)


def _shown(value: float, unit: str) -> str:
    return f"{cell(100.0 * value if unit == '%' else float(value))}{unit}"


def _checks(rows: list[dict]) -> Iterator[Check]:
    groups = by_group(rows) | by_kind(rows)

    def gain(group: str, least: float, score: str = "rms") -> Check:
        gains = to_earlier(groups.get(group, []), score)
        label = "error" if score == "rms" else "interval score"
        return f"{group.capitalize()}: gain in {label}", gains, geometric, least, None, "×"

    yield "Cases that raise", np.array(["error" in row for row in rows]), np.sum, None, 0, ""
    yield gain("controls", 1.4)
    yield gain("refined", 1.15)
    yield "Fish oil: iodine units", column(rows, "iodine"), np.max, None, 3.2, ""
    yield "Fish oil: range under added noise", column(rows, "iodine_spread"), np.max, None, 0.2, ""
    yield "Glass water: correlation", column(rows, "water"), np.min, 0.99, None, ""
    yield from (gain(group, GUARD) for group in groups if group.startswith(GUARDED))
    passed = np.array([passes(row) for row in groups.get("hard", [])])
    yield "Hard: RMS under 1σ, worst under 4σ", passed, np.mean, 1, None, "%"
    for name, hints in (("peak_width", ("narrow", "true", "wide")), ("anchors", ("anchors",))):
        kept, before = (_kept(r, hints) for r in (rows, [row.get("earlier", {}) for row in rows]))
        least = float(before.mean()) if len(before) else 1
        yield f"Broad: 90–110% kept with `{name}`", kept, np.mean, least, None, "%"
    yield from _silent_checks(groups.get("silent", []))
    for group in ("controls", "random"):
        coverage = column(groups.get(group, []), "coverage")
        yield f"{group.capitalize()}: the interval's coverage", coverage, np.mean, 0.86, 0.94, "%"
        yield gain(group, 1.3, "interval_score")
    yield "Intervals of zero width somewhere", column(rows, "zero_width"), np.sum, None, 0, ""
    yield "Shuffled spectra: largest move", column(rows, "shuffle"), np.max, None, 0.05, "σ"
    yield "Mirrored axis: largest move", column(rows, "mirror"), np.max, None, 0.05, "σ"


def _kept(rows: list[dict], hints: tuple[str, ...]) -> np.ndarray:
    return np.abs(np.concatenate([column(rows, f"kept_{hint}") for hint in hints]) - 1) <= 0.1


def _silent_checks(rows: list[dict]) -> Iterator[Check]:
    passed = np.array([passes(row) for row in rows])
    yield "Silent: error or area within its bound", passed, np.mean, 1, None, "%"
    kinds = (members for name, members in by_kind(rows).items() if not name.endswith(BY_AREA))
    held = np.array([c.mean() for members in kinds if len(c := column(members, "coverage"))])
    yield "Silent: least coverage of a kind", held, np.min, HONEST, None, "%"
    ratios = column(rows, "over_no_noise")
    yield "Silent: error with `noise` of √y over none", ratios, geometric, None, 1, "×"
