"""Draws the README's picture."""

from pathlib import Path

import matplotlib.pyplot as plt

import emgm_pp as emgm

SHOWN = 3


def main() -> None:
    truth = emgm.simulate(seed=1000)
    fit = emgm.fit_background(truth.y)
    paper = emgm.fit_background(truth.y, peaks="independent", noise="constant")
    figure, (top, bottom) = plt.subplots(
        2, figsize=(9, 3.8), sharex=True, height_ratios=(2, 1), layout="constrained"
    )
    x = truth.x
    true = truth.background[SHOWN]
    top.plot(x, truth.y[SHOWN], color="0.3", lw=0.6, label="data")
    top.plot(x, fit.background[SHOWN], color="C3", label="background")
    lower, upper = fit.interval(0.9, spectra=SHOWN)
    bottom.fill_between(x, lower - true, upper - true, color="C3", alpha=0.25, label="90% band")
    bottom.plot(x, fit.background[SHOWN] - true, color="C3", label="defaults")
    bottom.plot(x, paper.background[SHOWN] - true, color="C0", label="the paper's estimator")
    bottom.axhline(0, color="k", lw=0.6)
    top.set(ylabel="intensity")
    bottom.set(xlabel="2θ (°)", ylabel="error / noise", ylim=(-1.6, 1.2), xlim=(10, 80))
    top.legend(frameon=False)
    bottom.legend(frameon=False, ncols=3, loc="lower left")
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "readme.png", dpi=110)


if __name__ == "__main__":
    main()
