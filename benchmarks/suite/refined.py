"""Cases made of Rietveld-refined powder patterns: as measured, as controls, and transplanted."""

import json
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from .case import Case, generator, log_uniform
from .folders import arrays, data_folder

# A third of the studies, with both probes. Changing these spoils them as a test.
HELD_OUT = frozenset(
    {
        "NISI",
        "bm5088",
        "br2110",
        "ps5069",
        "wm2726",
        "NaMO2F2",
        "dsmo",
        "yang_powgen",
        "av5088",
        "reel_neutron",
    }
)
TRANSPLANTS = {"working": 40, "held-out": 20}


def patterns(split: str, usable: bool = False) -> dict[str, dict[str, np.ndarray]]:
    index = json.loads((data_folder() / "refined" / "index.json").read_text())
    return {
        name: arrays(f"refined/{name}")
        for name, entry in sorted(index.items())
        if (split == "all" or (entry["study"] in HELD_OUT) == (split == "held-out"))
        and (entry["reference_usable"] or not usable)
    }


def measured(seed: int, split: str) -> Iterator[Case]:
    for name, p in patterns(split, usable=True).items():
        yield Case("refined", name, p["x"], p["y"], p["background"], p["noise"], counts=True)


def controls(seed: int, split: str) -> Iterator[Case]:
    for name, p in patterns(split).items():
        total = p["calculated"]
        background = p["background"]
        noise = p["noise"]
        if background.min() > 0:
            spread = noise * np.sqrt(np.maximum(total / background, 1))
            y = generator(name, seed).normal(total, spread)
            peaks = total - background
            yield Case("controls", name, p["x"], y, background, noise, peaks=peaks, counts=True)


def transplants(seed: int, split: str) -> Iterator[Case]:
    # Peaks and background come from the same side, or held-out studies would leak.
    for side in TRANSPLANTS if split == "all" else [split]:
        donors = patterns(side)
        hosts = patterns(side, usable=True)
        for number in range(seed * TRANSPLANTS[side], (seed + 1) * TRANSPLANTS[side]):
            rng = generator(f"transplant {side}", number)
            host = list(hosts)[number % len(hosts)]
            donor = rng.choice([name for name in donors if name != host])
            yield _transplant(rng, f"{number} {donor} on {host}", donors[donor], hosts[host])


def _transplant(rng: np.random.Generator, name: str, donor: dict, host: dict) -> Case:
    source = donor["calculated"] - donor["background"]
    channels = len(host["x"])
    # A long pattern is cut and not squeezed, which would undersample its peaks.
    length = min(len(source), int(1.3 * channels))
    start = rng.integers(len(source) - length + 1)
    places = np.linspace(start, start + length - 1, channels)
    peaks = np.maximum(PchipInterpolator(np.arange(len(source)), source)(places), 0)
    level = log_uniform(rng, 3, 1e5)
    background = level * host["background"] / np.median(host["background"])
    peaks *= log_uniform(rng, 0.3, 3) * level / np.median(np.abs(donor["background"]))
    counts = bool(rng.random() < 0.7)
    noise = np.sqrt(background if counts else level)
    y = rng.poisson(background + peaks) if counts else rng.normal(background + peaks, noise)
    return Case("transplants", name, host["x"], y, background, noise, peaks=peaks, counts=counts)
