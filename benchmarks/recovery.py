"""Adds known peaks to measured spectra, and reports how much of their area comes back."""

import argparse

import numpy as np
from peers import METHODS, baselines
from suite.folders import data_folder

import emgm_pp as emgm
from emgm_pp import datasets

# Full widths in channels, like each set's own peaks, and the smoothing that is usual for such a
# background: left to the recovery alone, the peer would choose a straight line.
SETS = {
    "bicuv": (10, 1e5),
    "horiba_map": (12, 1e5),
    "chondro": (30, 1e8),
    "alab_powders": (20, 1e9),
}
PEAKS = 3
HEIGHT = 30


def known_peaks(noise: np.ndarray, fwhm: float, rng: np.random.Generator) -> np.ndarray:
    """Return Gaussians of 30 times the noise, at random places within the middle 90%."""
    spectra, channels = noise.shape
    centres = rng.uniform(0.05 * channels, 0.95 * channels, (spectra, PEAKS, 1))
    shapes = 0.5 ** np.minimum((2 * (np.arange(channels) - centres) / fwhm) ** 2, 200)
    return HEIGHT * np.median(noise, axis=1, keepdims=True) * shapes.sum(axis=1)


def recovered(added: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return each spectrum's share of the added area that the background did not take."""
    under = added > 0.01 * added.max(axis=1, keepdims=True)
    return 1 - np.sum(after - before, axis=1, where=under) / np.sum(added, axis=1, where=under)


def cell(shares: np.ndarray) -> str:
    return f"{np.mean(shares):.1%} ± {np.std(shares):.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the measured sets; by default the usual one")
    folder = parser.parse_args().data or data_folder()
    print("| set | defaults | best peer | peer's method |\n|---|---|---|---|")
    for name, (fwhm, lam) in SETS.items():
        spectra = datasets.load(name, folder).sortby("x").dropna("spectrum")
        y = spectra.values[spectra.values.any(axis=1)]
        x = spectra.x.values
        options = {"substrate": int(name == "bicuv")}
        fit = emgm.fit_background(y, x, **options)
        added = known_peaks(fit.noise, fwhm, np.random.default_rng(1000))
        after = emgm.fit_background(y + added, x, **options).background
        peers = {
            method: recovered(
                added, *(baselines(method, data, x, lam=lam) for data in (y, y + added))
            )
            for method in METHODS
        }
        best = min(peers, key=lambda method: np.mean((peers[method] - 1) ** 2))
        ours = recovered(added, fit.background, after)
        print(f"| {name} | {cell(ours)} | {cell(peers[best])} | {best} |", flush=True)


if __name__ == "__main__":
    main()
