"""Measured sets whose background nobody knows."""

from collections.abc import Iterator

import numpy as np

from emgm_pp import datasets

from .case import Case
from .folders import arrays, data_folder
from .refined import patterns


def known(seed: int, split: str) -> Iterator[Case]:
    for name in ("fish_oil", "glass_water", "salt_ramp", "mixtures"):
        yield Case("known", name, *_spectra(name))


def every_set(seed: int, split: str) -> Iterator[Case]:
    for name in ("bicuv", "horiba_map", "chondro", "alab_powders"):
        spectra = datasets.load(name, data_folder()).sortby("x")
        y = spectra.values[np.nan_to_num(spectra.values).any(axis=1)]
        options = {"substrate": 1} if name == "bicuv" else {}
        yield Case("stability", name, spectra.x.values, y, options=options)
    for name in ("fish_oil", "glass_water", "mixtures", "salt_ramp", "lab6_capillary"):
        yield Case("stability", name, *_spectra(name))
    for name, pattern in patterns(split).items():
        yield Case("stability", name, pattern["x"], pattern["y"], noise=pattern["noise"])


def _spectra(name: str) -> tuple[np.ndarray, np.ndarray]:
    file = arrays(f"known/{name}")
    x = file["x"]
    y = np.atleast_2d(file["y"])
    kept = (x >= 500) & (x <= 3100) if name == "fish_oil" else slice(None)
    return x[kept], y[:, kept]
