"""What the default fit should reach, and whether a run does."""

from collections.abc import Callable, Iterator

import numpy as np

from .markdown import cell, column, geometric, table
from .ratios import to_earlier, to_peer

CROWDED = ("crowded-raman", "fa1150")
# What is checked, its values, their summary, the least and the most allowed, and its unit.
Check = tuple[str, np.ndarray, Callable, float | None, float | None, str]


def passes(row: dict) -> bool:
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
    def of(*groups: str) -> list[dict]:
        return [row for row in rows if row["group"] in groups]

    yield "Cases that raise", np.array(["error" in row for row in rows]), np.sum, None, 0, ""
    yield "Refined: gain on the tuned peer", to_peer(of("refined")), geometric, 1.15, None, "×"
    for group, least in (("controls", 1.4), ("fixed", 1)):
        gains = to_earlier(of(group), "rms")
        yield f"{group.title()}: gain on the earlier run", gains, geometric, least, None, "×"
    gains = to_peer(of("random"))
    yield "Random: gain on the tuned peer", gains, geometric, 3.5, None, "×"
    yield "Random: worse than the peer", gains < 1, np.mean, None, 0.03, "%"
    yield "Random: largest loss to the peer", 1 / gains, np.max, None, 1.5, "×"
    passed = np.array([passes(row) for row in of("hard")])
    yield "Hard: RMS under 1σ, worst under 4σ", passed, np.mean, 1, None, "%"
    yield "Fish oil: iodine units", column(rows, "iodine"), np.max, None, 3, ""
    yield "Mirrored axis: largest move", column(rows, "mirror"), np.max, None, 0.05, "σ"
    for change in ("noisier", "halved", "cut"):
        yield f"Least share in the band, {change}", column(rows, change), np.min, 0.8, None, "%"

    scored = [row for row in rows if "rms" in row]
    poor, good = [r for r in scored if r["rms"] > 3], [r for r in scored if r["rms"] < 1]
    yield "Fits over 3σ that warn", column(poor, "warned"), np.mean, 0.8, None, "%"
    yield "Fits under 1σ that warn", column(good, "warned"), np.mean, None, 0.05, "%"
    yield "Counts with a negative lower edge", column(scored, "negative"), np.mean, None, 0, "%"
    yield from _band_checks(of("random", "controls"))
    for name, hints in (("peak_width", ("narrow", "true", "wide")), ("anchors", ("anchors",))):
        kept = np.concatenate([column(rows, f"kept_{hint}") for hint in hints])
        yield f"Broad: 90–110% kept with `{name}`", np.abs(kept - 1) <= 0.1, np.mean, 1, None, "%"


def _band_checks(rows: list[dict]) -> Iterator[Check]:
    gains, coverage = to_earlier(rows, "interval_score"), column(rows, "coverage")
    crowded = column([row for row in rows if row["name"].startswith(CROWDED)], "coverage")
    yield "Bands: gain in interval score", gains, geometric, 1.5, None, "×"
    yield "Bands: mean coverage", coverage, np.mean, 0.86, 0.94, "%"
    yield "Bands: cases under 60%", coverage < 0.6, np.mean, None, 0.05, "%"
    yield "Bands: coverage when crowded", crowded, np.mean, 0.8, None, "%"
    yield "Bands: most points above the data", column(rows, "above_data"), np.max, None, 0.02, "%"
    yield "Areas: coverage", column(rows, "areas"), np.mean, 0.86, 0.94, "%"
    yield "Areas: beside a strong peak", column(rows, "areas_beside"), np.mean, 0.86, 0.94, "%"
