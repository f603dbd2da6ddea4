"""A picture of the worst fits, zoomed on the background."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .case import Case
from .fits import Fitted

PER_GROUP = 4


@dataclass(frozen=True)
class Sketch:
    x: np.ndarray
    curves: np.ndarray  # data, truth, noise, background, lower, upper


def sketch(case: Case, found: Fitted) -> Sketch:
    squared = ((found.background - case.background) / case.noise) ** 2
    worst = np.argmax(np.sum(squared, axis=1, where=case.scored))
    curves = (case.y, case.background, case.noise, found.background, found.lower, found.upper)
    return Sketch(case.x, np.array([curve[worst] for curve in curves]))


def draw_worst(results: list[tuple[dict, Sketch | None]], path: Path) -> bool:
    """Draw a row for each group: its largest errors, and its largest losses to the peer."""
    groups = {}
    for row, drawn in results:
        if drawn is not None:
            groups.setdefault(row["group"], []).append((row, drawn))
    if not groups:
        return False
    figure = Figure((5 * PER_GROUP, 3 * len(groups)), layout="constrained")
    grid = figure.subplots(len(groups), PER_GROUP, squeeze=False)
    for line, members in zip(grid, groups.values(), strict=True):
        members.sort(key=lambda member: -member[0]["rms"])
        half = PER_GROUP // 2
        members[half:] = sorted(members[half:], key=lambda member: -_loss(member[0]))
        for axes, member in zip(line, members, strict=False):
            _panel(axes, *member)
    grid[0, 0].legend(fontsize="small")
    figure.savefig(path, dpi=90)
    return True


def _loss(row: dict) -> float:
    return row["rms"] / row["peer"]["rms"] if "peer" in row else row["rms"]


def _panel(axes: Axes, row: dict, drawn: Sketch) -> None:
    y, truth, noise, background, lower, upper = drawn.curves
    axes.plot(drawn.x, y, color="0.65", linewidth=0.4, label="data", zorder=0)
    axes.fill_between(drawn.x, lower, upper, color="C3", alpha=0.25, linewidth=0, label="90% band")
    axes.plot(drawn.x, truth, "k", linewidth=1, label="truth")
    axes.plot(drawn.x, background, "C3", linewidth=1, label="fit")
    low = np.nanmin([truth - 4 * noise, background])
    high = np.nanmax([truth + 4 * noise, background])
    axes.set_ylim(low - 0.05 * (high - low), high + 0.4 * (high - low))
    peer = f", peer {row['peer']['rms']:.2f}σ" if "peer" in row else ""
    warned = ", warned" if row["warned"] else ""
    title = f"{row['group']}: {row['name']}\n{row['rms']:.2f}σ{peer}{warned}"
    axes.set_title(title, fontsize="medium")
