"""Draws contact sheets of the default fit to real spectra with no truth, and lists its warnings."""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from suite.fits import Fitted, fitted
from suite.folders import arrays, cache_folder, data_folder

ROWS = 5
COLUMNS = 4
# How the files' names begin. They are model-labelled, from their sources; the others are Raman.
INFRARED = ("11", "16", "17", "18", "19", "25", "26", "30", "32", "50", "peach")
DIFFRACTION = ("08", "09", "10", "12", "13", "14", "33", "34", "35", "36", "53", "54", "55")


def technique_of(name: str) -> str:
    if name.startswith(INFRARED):
        return "infrared"
    return "diffraction" if name.startswith(DIFFRACTION) else "raman"


def panel(axes: Axes, name: str, x: np.ndarray, y: np.ndarray, found: Fitted) -> None:
    """Draw the spectrum of median brightness, with tall peaks cut off."""
    row = np.argsort(np.nansum(y, axis=1))[len(y) // 2]
    data = y[row]
    background = found.background[row]
    axes.plot(x, data, color="0.35", linewidth=0.4, zorder=0)
    axes.fill_between(x, found.lower[row], found.upper[row], color="C3", alpha=0.25, linewidth=0)
    axes.plot(x, background, "C3", linewidth=1)
    for step in found.fit.settings["steps"]:
        axes.axvline(step, color="C0", linestyle=":", linewidth=1)
    # Most of the data stay in view, or a background that is far off would look right.
    floor, ceiling = np.nanpercentile(data, [0, 85] if _points_up(found) else [15, 100])
    low = min(floor, background.min())
    high = max(ceiling, background.max())
    below, above = (0.05, 0.6) if _points_up(found) else (0.6, 0.05)
    axes.set_ylim(low - below * (high - low), high + above * (high - low))
    title = name + (f" [{row} of {len(y)}]" if len(y) > 1 else "")
    title += ", WARNED" if found.doubts else ""
    axes.set_title(title, fontsize=9, color="C1" if found.doubts else "k", parse_math=False)
    axes.tick_params(labelsize=7)


def _points_up(found: Fitted) -> bool:
    return found.fit.settings["direction"] == "up"


def sheet(names: list[str], index: dict[str, dict], path: Path, is_told: bool) -> dict[str, bool]:
    """Draw and describe the files, and return whether each one warned."""
    figure = Figure((15, 12), layout="constrained")
    warned = {}
    for place, name in enumerate(names, 1):
        file = arrays(f"gallery/{name}")
        x = file["x"]
        y = np.atleast_2d(file["y"]).astype(float)
        found = fitted(y, x, technique=technique_of(name)) if is_told else fitted(y, x)
        label = name + (" *" if "note" in index[name] else "")
        panel(figure.add_subplot(ROWS, COLUMNS, place), label, x, y, found)
        steps = ", ".join(f"{step:.5g}" for step in found.fit.settings["steps"]) or "none"
        print(f"{label}: direction {found.fit.settings['direction']}, steps {steps}")
        for doubt in found.doubts:
            print(f"    {doubt}")
        warned[name] = bool(found.doubts)
    figure.savefig(path, dpi=100)
    return warned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--save", default="latest", metavar="NAME", help="write gallery-NAME-1.png and so on")
    add("--match", nargs="+", default=[""], metavar="TEXT", help="only files with such names")
    add("--techniques", action="store_true", help="give each file its technique")
    args = parser.parse_args()
    index = json.loads((data_folder() / "gallery" / "index.json").read_text())
    names = [name for name in sorted(index) if any(text in name for text in args.match)]
    warned = {}
    each = ROWS * COLUMNS
    for number, start in enumerate(range(0, len(names), each), 1):
        path = cache_folder() / f"gallery-{args.save}-{number}.png"
        warned |= sheet(names[start : start + each], index, path, args.techniques)
        print(f"Drawn in {path}\n")
    for noted, label in ((True, "with a note of a known fault (*)"), (False, "without a note")):
        if flags := [flag for name, flag in warned.items() if ("note" in index[name]) == noted]:
            print(f"Of the {len(flags)} files {label}, {sum(flags)} warn ({np.mean(flags):.0%}).")


if __name__ == "__main__":
    main()
