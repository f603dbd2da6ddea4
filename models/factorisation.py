"""The paper's Table 2 and its convergence figure: backgrounds of simulated diffraction data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from reporting import COLOURS, command_line, markdown, save

import emgm_pp as emgm
from emgm_pp.competitors import factorise

LENGTH_SCALE = 5.0
LOSSES: dict[str, dict[str, Any]] = {
    "l2": {"loss": "l2"},
    "l1": {"loss": "l1"},
    "quantile 0.3": {"loss": "quantile", "quantile": 0.3},
    "quantile 0.2": {"loss": "quantile", "quantile": 0.2},
}
METHODS = (*LOSSES, "EMGM", "defaults")
SCENES: dict[str, dict[str, Any]] = {
    "standard": {},
    "Gaussian": {"lorentzian": 0.0},
    "tall": {"height": (300.0, 1000.0)},
    "broad": {"fwhm": 1.0},
}
NORMS = ("l2", "l1")

# The paper's Table 2, by rank and norm: means, then standard deviations, in the order of METHODS.
PAPER = {
    (1, "l2"): (
        [0.203, 0.112, 0.0646, 0.0465, 0.0393],
        [0.0183, 0.0127, 0.00895, 0.00765, 0.00534],
    ),
    (1, "l1"): (
        [0.141, 0.0705, 0.04, 0.0294, 0.0302],
        [0.0119, 0.00799, 0.00539, 0.00462, 0.00411],
    ),
    (2, "l2"): ([0.241, 0.139, 0.0851, 0.0754, 0.0654], [0.023, 0.0219, 0.0215, 0.0257, 0.0288]),
    (2, "l1"): ([0.136, 0.0849, 0.0512, 0.0443, 0.04], [0.0122, 0.013, 0.0122, 0.0126, 0.0109]),
    (3, "l2"): ([0.247, 0.138, 0.0863, 0.0767, 0.0605], [0.0288, 0.0306, 0.0181, 0.0179, 0.0179]),
    (3, "l1"): ([0.144, 0.0851, 0.0534, 0.0483, 0.0375], [0.0121, 0.0174, 0.0113, 0.0128, 0.00857]),
}


def backgrounds(y: xr.DataArray, rank: int) -> dict[str, xr.DataArray]:
    known: dict[str, Any] = {"rank": rank, "length_scale": LENGTH_SCALE}
    return {name: factorise(y, **loss, **known) for name, loss in LOSSES.items()} | {
        "EMGM": emgm.fit_background(y, method="emg", **known).background,
        "defaults": emgm.fit_background(y).background,
    }


def measure(repeats: int, spectra: int = 128, rank: int = 2, **scene: Any) -> xr.DataArray:
    """Return errors in units of the noise: RMS ("l2"), mean absolute ("l1") and mean ("bias")."""
    rows = []
    for seed in range(repeats):
        data = emgm.simulate(spectra, rank=rank, seed=seed, **scene)
        errors = [(fit - data.background).values for fit in backgrounds(data.y, rank).values()]
        rows.append([(np.sqrt(np.mean(e**2)), np.abs(e).mean(), e.mean()) for e in errors])
    coords = {"estimator": list(METHODS), "norm": [*NORMS, "bias"]}
    return xr.DataArray(rows, coords, ("seed", "estimator", "norm"))


def rank_tables(by_rank: dict[int, xr.DataArray]) -> Iterator[str]:
    errors = []
    ratios = []
    for norm in NORMS:
        for rank, found in by_rank.items():
            values = found.sel(norm=norm).values
            label = f"{norm} norm, k = {rank}"
            means = values.mean(axis=0)
            published = PAPER[rank, norm][0]
            ours = zip(means, values.std(axis=0, ddof=1), strict=True)
            theirs = zip(*PAPER[rank, norm], strict=True)
            errors.append([label, "ours", *(f"{m:.3f} ± {s:.3f}" for m, s in ours)])
            errors.append(["", "paper", *(f"{m:.3f} ± {s:.3f}" for m, s in theirs), ""])
            beside = [*(f" ({value / published[0]:.2f})" for value in published), ""]
            cells = [f"{m / means[0]:.2f}{p}" for m, p in zip(means, beside, strict=True)]
            ratios.append([label, *cells[1:]])
    yield markdown(["error", "source", *METHODS], errors)
    yield markdown(["share of l2's error", *METHODS[1:]], ratios)


def scene_table(by_scene: dict[str, xr.DataArray]) -> str:
    rows = []
    for scene, found in by_scene.items():
        pairs = found.mean("seed").sel(norm=["l2", "bias"]).values
        rows.append([scene, *(f"{error:.2f} ({bias:+z.2f})" for error, bias in pairs)])
    return markdown(["peaks", *METHODS], rows)


def plot_convergence(by_size: dict[str, dict[int, xr.DataArray]]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (scene, found) in zip(
        figure.subplots(1, 2, sharey=True), by_size.items(), strict=True
    ):
        for name in METHODS:
            means = [errors.sel(estimator=name, norm="l2").mean() for errors in found.values()]
            axes.loglog(list(found), means, ".-", color=COLOURS[name], label=name)
        axes.set_xscale("log", base=2)
        axes.set(title=f"{scene} peaks", xlabel="number of spectra")
    figure.axes[0].set_ylabel("RMS error of the background / noise")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def plot_example(data: xr.Dataset, rank: int) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    truth = data.background[0]
    above.plot(data.x, data.y[0], color="0.6", linewidth=0.6, label="data")
    above.plot(data.x, truth, "k--", linewidth=1, label="truth")
    below.axhline(0, color="k", linestyle="--", linewidth=1)
    for name, background in backgrounds(data.y, rank).items():
        below.plot(data.x, background[0] - truth, color=COLOURS[name], label=name)
    above.set(ylabel="intensity / noise")
    below.set(xlabel="2θ (°)", ylabel="(estimate − truth) / noise")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def main() -> None:
    folder = command_line(__doc__).parse_args().out
    print(*rank_tables({rank: measure(32, rank=rank) for rank in (1, 2, 3)}), sep="\n")
    print(scene_table({name: measure(8, **scene) for name, scene in SCENES.items()}))
    by_size = {
        name: {spectra: measure(8, spectra, **SCENES[name]) for spectra in (4, 16, 64, 256)}
        for name in ("standard", "Gaussian")
    }
    save(plot_convergence(by_size), folder, "factorisation")
    save(plot_example(emgm.simulate(rank=2, seed=0), rank=2), folder, "factorisation-example")


if __name__ == "__main__":
    main()
