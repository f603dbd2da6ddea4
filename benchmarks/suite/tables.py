"""The tables of a run. A row's `earlier` holds its scores in the run that it is compared with."""

import numpy as np

from .groups import Groups, by_group, by_kind
from .markdown import cell, column, count, percent, table, with_worst
from .peers import METHODS
from .ratios import to_default, to_earlier, to_peer
from .targets import passes, targets

KNOWN = {
    "iodine": "error in iodine units",
    "iodine_spread": "its range under a little added noise",
    "water": "correlation with the water content",
    "valleys": "background over the valleys, median",
    "valleys_lowest": "the same, lowest",
    "valleys_highest": "the same, highest",
    "jump": "largest jump over the data's change",
    "scans_differ": "fast less slow scan, RMS in σ",
    "scans_agree": "share of points that agree within their intervals",
}
LEGEND = """Errors are in units of the noise. Brackets hold the worst case, beside a geometric mean
(a plain mean for shares). A gain is how many times lower the error is, so above 1 is better.
"""


def report(rows: list[dict], verbose: bool) -> str:
    def of(group: str) -> list[dict]:
        return [row for row in rows if row["group"] == group]

    scored = [row for row in rows if "rms" in row]
    groups = by_group(scored)
    kinds = by_kind(scored)
    failed = [[row["group"], row["name"], row["error"]] for row in rows if "error" in row]
    parts = [
        LEGEND,
        _cases(scored) if verbose else "",
        _accuracy(groups | kinds),
        _bands(groups | {k: v for k, v in kinds.items() if not k.startswith("hard")}),
        _defaults(groups),
        _silent(kinds),
        _broad(of("broad")),
        _known(of("known")),
        _stability(of("stability"), verbose),
        table("Cases that raised, and are in no mean", ["group", "case", "error"], failed),
        targets(rows),
    ]
    return "\n".join(filter(None, parts))


def _accuracy(groups: Groups) -> str:
    header = ["group", "cases", "RMS", "worst point", "gain on tuned peer", "worse than it"]
    header += ["gain on earlier", "pass", "warned", "unconverged", "seconds"]
    lines = (
        [
            name,
            len(rows),
            with_worst(column(rows, "rms")),
            with_worst(column(rows, "worst")),
            with_worst(to_peer(rows), np.minimum),
            percent(to_peer(rows) < 1),
            with_worst(to_earlier(rows, "rms"), np.minimum),
            sum(map(passes, rows)) if name.startswith(("hard", "silent")) else None,
            sum(row["warned"] for row in rows),
            sum(not row["converged"] for row in rows),
            with_worst(column(rows, "seconds")),
        ]
        for name, rows in groups.items()
    )
    return table("Accuracy", header, lines)


def _bands(groups: Groups) -> str:
    header = ["group", "coverage", "under 60%", "interval score", "gain on earlier"]
    header += ["above the data", "negative", "areas", "areas beside a peak"]
    lines = (
        [
            name,
            percent(column(rows, "coverage"), np.minimum),
            count(column(rows, "coverage") < 0.6),
            with_worst(column(rows, "interval_score")),
            with_worst(to_earlier(rows, "interval_score"), np.minimum),
            percent(column(rows, "above_data"), np.maximum),
            count(column(rows, "negative")),
            percent(column(rows, "areas")),
            percent(column(rows, "areas_beside")),
        ]
        for name, rows in groups.items()
    )
    return table("90% intervals and areas", header, lines)


def _defaults(groups: Groups) -> str:
    lines = (
        [name, *(with_worst(to_default(rows, method), np.minimum) for method in METHODS)]
        for name, rows in groups.items()
        if "peer" in rows[0]
    )
    return table("Gain on each peer at its defaults", ["group", *METHODS], lines)


def _silent(kinds: Groups) -> str:
    header = ["kind", "largest error of an area", "error with `noise` over that without"]
    lines = (
        [
            name,
            percent(max(column(rows, "area_error"), default=None)),
            with_worst(column(rows, "over_no_noise")),
        ]
        for name, rows in kinds.items()
        if "area_error" in rows[0] or "over_no_noise" in rows[0]
    )
    return table("Silent faults: areas and given noise", header, lines)


def _broad(rows: list[dict]) -> str:
    header = ["case", "no option", "warned", "width / 1.5", "true width", "width × 1.5"]
    header += ["anchors", "coverage with anchors"]
    hinted = ("kept_narrow", "kept_true", "kept_wide", "kept_anchors", "coverage_anchors")
    lines = (
        [row["name"], percent(row["kept"]), row["warned"], *(percent(row.get(k)) for k in hinted)]
        for row in rows
        if "kept" in row
    )
    return table("Area kept of broad peaks", header, lines, keep_empty=True)


def _known(rows: list[dict]) -> str:
    lines = (
        [row["name"], label, row[score], row.get("earlier", {}).get(score), row["warned"]]
        for row in rows
        for score, label in KNOWN.items()
        if score in row
    )
    return table("Known sets", ["set", "score", "now", "earlier", "warned"], lines)


def _stability(rows: list[dict], verbose: bool) -> str:
    groups = {"all": rows} if rows else {}
    groups |= {row["name"]: [row] for row in rows if verbose or row["shape"][0] > 1}

    def line(name: str, members: list[dict]) -> list:
        if name != "all":
            (row,) = members
            return [name, *map(row.get, moves), *(percent(row.get(k)) for k in changes)]
        shares = (percent(column(members, k), np.minimum) for k in changes)
        return [f"all {len(members)}", *(with_worst(column(members, k)) for k in moves), *shares]

    moves = ("mirror", "shuffle")
    changes = ("noisier", "halved", "cut")
    header = [
        "set",
        "mirrored: move",
        "shuffled: move",
        *(f"{change}: in the interval" for change in changes),
    ]
    return table("Stability", header, (line(*item) for item in groups.items()))


def _cases(rows: list[dict]) -> str:
    header = ["group", "case", "shape", "RMS", "worst", "earlier", "peer", "coverage"]
    header += ["interval score", "above the data", "areas", "warned", "converged", "seconds"]
    lines = (
        [
            row["group"],
            row["name"],
            "×".join(map(str, row["shape"])),
            row["rms"],
            row["worst"],
            row.get("earlier", {}).get("rms"),
            f"{cell(row['peer']['rms'])} {row['peer']['method']}" if "peer" in row else None,
            percent(row.get("coverage")),
            row.get("interval_score"),
            percent(row.get("above_data")),
            percent(row.get("areas")),
            row["warned"],
            row["converged"],
            row["seconds"],
        ]
        for row in rows
    )
    return table("Each case", header, lines)
