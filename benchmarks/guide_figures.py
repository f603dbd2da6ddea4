"""Draws the pictures of docs/troubleshooting.md."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from suite.shapes import gaussian, lines

import emgm_pp as emgm

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
X = np.linspace(0, 100, 1200)
DECAY = 900 + 1300 * np.exp(-X / 28)
SHARP = lines(X, [20, 44, 81], [3000, 1800, 2400], 0.5, 0.3)


def draw(name: str, x: np.ndarray, y: np.ndarray, top: float, label: str, **option: Any) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(8, 2.1), sharey=True, layout="constrained")
    for ax, title, options in zip(axes, ("no option", label), ({}, option), strict=True):
        fit = emgm.fit_background(y, x, **options)
        first = (np.atleast_2d(array)[0] for array in (y, fit.background, *fit.interval()))
        data, background, lower, upper = first
        ax.plot(x, data, color="0.4", lw=0.5)
        ax.fill_between(x, lower, upper, color="C3", alpha=0.25, lw=0)
        ax.plot(x, background, color="C3", lw=1.2)
        ax.set(title=title, xlim=(x.min(), x.max()), ylim=(0, top))
    print(name, fit, f"activations {np.atleast_2d(fit.activations)[0].round(2)}", sep="\n")
    figure.savefig(FIGURES / f"guide-{name}.png", dpi=90)


def main() -> None:
    warnings.simplefilter("ignore", emgm.FitWarning)
    counted = np.random.default_rng(0).poisson
    bands = 300 * gaussian(X, 33, 18) + 250 * gaussian(X, 65, 15)
    draw("peak-width", X, counted(DECAY + bands + SHARP), 2600, "peak_width=18", peak_width=18)
    wave = counted(DECAY + 250 * np.sin(X / 0.8) + SHARP)
    draw("length-scale", X, wave, 2800, "length_scale=1.5", length_scale=1.5)
    library = emgm.simulate(32, 512, fwhm=0.5, substrate=True, seed=1).y
    draw("substrate", library.x.values, library.values, 260, "substrate=1", substrate=1)
    cell = 400 + 600 * gaussian(X, 25, 15) + lines(X, [38, 70], [2500, 1200], 0.6)
    in_cell = counted(1.3 * cell + DECAY / 4 + SHARP)
    draw("blank", X, in_cell, 4800, "blank=empty_cell", blank=counted(cell))


if __name__ == "__main__":
    main()
