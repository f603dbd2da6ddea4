"""The paper's comparison on measured spectra, with two public sets in place of its own."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from pybaselines import Baseline
from reporting import COLOURS, command_line, markdown, save

import emgm_pp as emgm
from emgm_pp import datasets
from emgm_pp.competitors import factorise

SETTINGS: dict[str, dict[str, Any]] = {
    "bicuv": {"rank": 3, "length_scale": 4.0, "substrate": 1},
    "horiba_map": {"rank": 3, "length_scale": 500.0, "substrate": 0},
}
AXIS_LABELS = {"bicuv": "Q (1/nm)", "horiba_map": "Raman shift (1/cm)"}
DEGREES = (5, 20)
SUBSTRATE_LINES = [18.8, 23.7, 26.6, 35.7, 37.5, 42.1]  # of bicuv, in 1/nm


def load(name: str, folder: Path | None) -> xr.DataArray:
    spectra = datasets.load(name, folder)
    return spectra[spectra.any("x")]  # pixels that were never measured are all zero


def backgrounds(y: xr.DataArray, settings: dict[str, Any]) -> dict[str, xr.DataArray]:
    found = {
        "EMGM": emgm.fit_background(y, method="emg", **settings).background,
        "quantile 0.2": factorise(y, loss="quantile", quantile=0.2, **settings),
    }
    baseline = Baseline(y.x.values)
    for degree in DEGREES:
        rows = [baseline.imodpoly(row, poly_order=degree)[0] for row in y.values]
        found[f"I-ModPoly {degree}"] = y.copy(data=rows)
    return found | {"defaults": emgm.fit_background(y, substrate=settings["substrate"]).background}


def planted_bands(y: xr.DataArray) -> xr.DataArray:
    """Return a Gaussian band, 3% of the axis wide at half height, for every eighth spectrum."""
    position = (y.x.values - y.x.values.min()) / np.ptp(y.x.values)
    bands = np.zeros(y.shape)
    centres = np.random.default_rng(0).uniform(0.1, 0.9, (len(bands[::8]), 1))
    heights = np.median(y.values[::8], axis=1, keepdims=True) / 2
    bands[::8] = heights * 0.5 ** (2 * (position - centres) / 0.03) ** 2
    return y.copy(data=bands)


def score(
    y: xr.DataArray, found: dict[str, xr.DataArray], settings: dict[str, Any]
) -> dict[str, dict[str, float]]:
    """Return what can be measured of each method where the true background is unknown."""
    bands = planted_bands(y)
    scores = {}
    for name, raised in backgrounds(y + bands, settings).items():
        corrected = y - found[name]
        scores[name] = {
            "overshoot": float(np.sqrt((corrected.clip(max=0) ** 2).mean())),
            "median left": float(corrected.median()),
            "band lost (%)": float(100 * ((raised - found[name]) * bands).sum() / (bands**2).sum()),
        }
        if settings["substrate"]:
            lines = corrected.sel(x=SUBSTRATE_LINES, method="nearest")
            scores[name]["substrate left"] = float(lines.median("spectrum").mean())
    return scores


def table(name: str, scores: dict[str, dict[str, float]]) -> str:
    rows = [[method, *(f"{v:z.1f}" for v in row.values())] for method, row in scores.items()]
    return markdown([name, *scores["EMGM"]], rows)


def plot(name: str, y: xr.DataArray, found: dict[str, xr.DataArray]) -> Figure:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for axes, row in zip(
        figure.subplots(2, sharex=True), (len(y) // 3, 2 * len(y) // 3), strict=True
    ):
        axes.plot(y.x, y[row], color="k", linewidth=0.5, label="data")
        for method, background in found.items():
            axes.plot(y.x, background[row], color=COLOURS[method], linewidth=1, label=method)
        # The tallest peaks are cut off, so that the backgrounds can be told apart.
        highest = max(background[row].max() for background in found.values())
        axes.set(ylabel="intensity", ylim=(None, 1.2 * highest))
    axes.set_xlabel(AXIS_LABELS[name])
    figure.suptitle(f"{name} (data: {y.attrs['credit']})")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, help="folder of the sets; else EMGM_DATA, or download")
    arguments = parser.parse_args()
    for name, settings in SETTINGS.items():
        y = load(name, arguments.data)
        found = backgrounds(y, settings)
        print(table(name, score(y, found, settings)))
        save(plot(name, y, found), arguments.out, name.replace("_", "-"))


if __name__ == "__main__":
    main()
