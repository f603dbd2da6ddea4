"""How often the 90% band holds the true background, and the 90% interval a true net area."""

import argparse
from itertools import pairwise

import numpy as np
import xarray as xr
from scenes import SCENES, settings

import emgm_pp as emgm

MODELS = ({}, {"peaks": "independent", "noise": "constant"})
WINDOWS = 12  # equal parts of the axis whose areas are checked


def held(lower: xr.DataArray, truth: xr.DataArray, upper: xr.DataArray) -> float:
    return float(((lower <= truth) & (truth <= upper)).mean())


def measure(truth: xr.Dataset, options: dict) -> tuple[float, float, float]:
    """Return the band's coverage, its mean width in units of the noise, and the areas' coverage."""
    fit = emgm.fit_background(truth.y, **options)
    lower, upper = fit.interval(0.9)
    edges = np.linspace(truth.x[0].item(), truth.x[-1].item(), WINDOWS + 1)
    areas = []
    for low, high in pairwise(edges):
        _, least, most = fit.area(low, high, 0.9)
        areas.append(held(least, truth.peaks.sel(x=slice(low, high)).integrate("x"), most))
    width = float(((upper - lower) / truth.noise).mean())
    return held(lower, truth.background, upper), width, float(np.mean(areas))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1000, 1010)))
    seeds = parser.parse_args().seeds
    print("| scene | band | width | areas | paper's band | width | areas |")
    print("|---|---|---|---|---|---|---|")
    for scene, make in SCENES.items():
        truths, cells = [make(seed) for seed in seeds], []
        for model in MODELS:
            band, width, areas = np.mean([measure(t, settings(scene) | model) for t in truths], 0)
            cells += [f"{band:.0%}", f"{width:.2f}", f"{areas:.0%}"]
        print(f"| {scene} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
