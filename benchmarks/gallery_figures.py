"""Draws the pictures of docs/gallery.md and the README, by running the gallery's own calls."""

import re
import warnings
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from pybaselines import Baseline
from suite.folders import BUILT_DATA

import emgm_pp as emgm
from emgm_pp.views.labels import x_label
from emgm_pp.views.plots.axes import BACKGROUND, DATA, LINES, PEAKS

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```python\n(.*?)```\s+!\[.*?\]\((.*?)\)", re.DOTALL)
IN_README = "figures/gallery-filter-edge.png"
REFINEMENTS = {
    "figures/gallery-neutron.png": "reel_0001",
    "figures/gallery-time-of-flight.png": "CeCuAl",
}


def draw(fit: emgm.BackgroundFit, raw: Axes, corrected: Axes) -> None:
    """Draw the middle spectrum of a fit, before and after the subtraction."""
    x = fit.x
    curves = [fit.corrected + fit.background, fit.background, *fit.interval()]
    rows = [np.reshape(curve.values, (-1, len(x))) for curve in curves]
    y, background, lower, upper = (row[len(row) // 2] for row in rows)
    is_known = np.isfinite(y)
    arpls, _ = Baseline(x[is_known]).arpls(y[is_known])

    raw.plot(x, y, color=DATA, linewidth=0.6, label="measured")
    raw.plot(x[is_known], arpls, "--", color=PEAKS, label="arPLS")
    raw.plot(x, background, color=BACKGROUND, linewidth=1.2, label="emgm_pp")
    raw.fill_between(x, lower, upper, color=BACKGROUND, alpha=0.2, label="its 90% interval")
    raw.set_ylabel("intensity")
    corrected.plot(x[is_known], y[is_known] - arpls, color=PEAKS, linewidth=0.6)
    corrected.plot(x, y - background, color=BACKGROUND, linewidth=0.6)
    corrected.set_ylabel("corrected")
    for axes in (raw, corrected):
        axes.set_xlabel(x_label(fit._record))
        axes.margins(x=0)


def draw_authors_background(name: str, axes: Axes) -> None:
    """Cut off the peaks, so that the backgrounds can be told apart."""
    refinement = np.load(BUILT_DATA / "refined" / f"{name}.npz")
    background = refinement["background"]
    axes.plot(refinement["x"], background, color=LINES, label="the authors' background")
    axes.set_ylim(0.75 * background.min(), 1.6 * background.max())


def draw_for_readme(fit: emgm.BackgroundFit) -> None:
    figure, (raw, corrected) = plt.subplots(1, 2, figsize=(10, 2.8), layout="constrained")
    raw.plot(fit.x, fit.corrected + fit.background, color=DATA, linewidth=0.7, label="measured")
    raw.plot(fit.x, fit.background, color=BACKGROUND, label="background")
    raw.fill_between(fit.x, *fit.interval(), color=BACKGROUND, alpha=0.2, label="its 90% interval")
    corrected.axhline(0, color=BACKGROUND, linewidth=1)
    corrected.plot(fit.x, fit.corrected, color=PEAKS, linewidth=0.7, label="corrected")
    raw.set_ylabel("counts")
    for axes in (raw, corrected):
        axes.set_xlabel("Raman shift (1/cm)")
        axes.margins(x=0)
        axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "figures" / "readme.png", dpi=100)


def main() -> None:
    warnings.simplefilter("always", emgm.FitWarning)
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    for code, picture in EXAMPLE.findall(page):
        print(picture, flush=True)
        names = {"emgm": emgm}
        with chdir(ROOT):
            exec(code, names)
        figure, (raw, corrected) = plt.subplots(1, 2, figsize=(10, 3.1), layout="constrained")
        draw(names["fit"], raw, corrected)
        if picture in REFINEMENTS:
            draw_authors_background(REFINEMENTS[picture], raw)
        figure.legend(frameon=False, ncols=5, loc="outside upper center")
        figure.savefig(ROOT / "docs" / picture, dpi=90)
        plt.close(figure)
        if picture == IN_README:
            draw_for_readme(names["fit"])


if __name__ == "__main__":
    main()
