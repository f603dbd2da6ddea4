"""How often the 90% intervals from `fit.background_draws` hold the truth, on small simulations.

The true net area is that of the data less the true background, so the draws alone must cover its
error. All fits are sampled with one seed. Usage: posterior_coverage.py [fits of each kind]
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pytensor
from pytensor.compile.mode import Mode
from suite.random_scenes import scene

import emgm_pp as emgm

SPECTRA = 4
MOST_CHANNELS = 2000
RANGES = 12
FIRST_SEED = 5000
SAMPLER = {"chains": 1, "tune": 50, "nuts_sampler": "pymc", "random_seed": 0, "quiet": True}
Scenes = Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]  # x, y and the true background


def techniques() -> Scenes:
    for case in map(scene, count(FIRST_SEED)):
        if len(case.y) >= SPECTRA and len(case.x) <= MOST_CHANNELS:
            yield case.x, case.y[:SPECTRA], case.background[:SPECTRA]


def libraries() -> Scenes:
    for seed in count(FIRST_SEED):
        phases = (None, 3)[seed % 2]
        counts = bool(seed // 2 % 2)
        truth = emgm.simulate(SPECTRA, 512, fwhm=0.5, phases=phases, counts=counts, seed=seed)
        yield truth.x.values, truth.y.values, truth.background.values


def net_areas(x: np.ndarray, y: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Return the true areas and then those of each draw: (1 + draws, spectra, ranges)."""
    fit = emgm.fit_background(y, x)
    draws = fit.background_draws(fit.sample(150, **SAMPLER), slice(None)).values[0]
    net = y - np.concatenate([background[None], draws])
    return np.add.reduceat(net, len(x) * np.arange(RANGES) // RANGES, axis=-1)


def quantities(areas: np.ndarray, others: np.ndarray) -> dict[str, np.ndarray]:
    by_size = np.take_along_axis(areas, np.argsort(areas[:1], axis=-1), axis=-1)
    return {
        "an area": areas,
        "a ratio of a spectrum's two largest areas": by_size[..., -2] / by_size[..., -1],
        "a difference between spectra": areas[:, ::2] - areas[:, 1::2],
        "a mean over spectra": areas.mean(axis=1),
        # On one scale, so that neither fit's error hides the other's.
        "a difference between fits": areas / areas[1:].std() - others / others[1:].std(),
    }


def percent_held(values: np.ndarray) -> float:
    lower, upper = np.quantile(values[1:], [0.05, 0.95], axis=0)
    return 100 * float(np.mean((lower < values[0]) & (values[0] < upper)))


def main() -> None:
    warnings.simplefilter("ignore", emgm.FitWarning)  # one short chain has no R-hat
    # Compiling each small model would take longer than sampling it.
    pytensor.config.mode = Mode(linker="py", optimizer="fast_run").excluding("fusion")
    number = int(sys.argv[1]) if sys.argv[1:] else 24
    print("| scenes | quantity | held (%) ± its standard error over the fits |\n|---|---|---|")
    for scenes in (techniques, libraries):
        fits = [net_areas(*each) for each in islice(scenes(), number)]
        found = [quantities(areas, fits[place - 1]) for place, areas in enumerate(fits)]
        for name in found[0]:
            held = [percent_held(each[name]) for each in found]
            error = np.std(held, ddof=1) / np.sqrt(number)
            print(f"| {scenes.__name__} | {name} | {np.mean(held):.0f} ± {error:.0f} |", flush=True)


if __name__ == "__main__":
    main()
