"""The kinds of measurement that are simulated, for the general weights and for each technique."""

from collections.abc import Callable
from typing import NamedTuple

from .backgrounds import (
    Background,
    bleed,
    decay,
    diffuse,
    drift,
    fluorescence,
    organic_fluorescence,
    scatter,
    turbidity,
)
from .chance import Chance
from .compounds import (
    Compound,
    broad_bands,
    chromatogram,
    crowded_bands,
    few_lines,
    maldi,
    powder,
    sharp_bands,
    total_scattering,
    weak_bands,
    window,
)
from .vibrations import absorbing_solid, disordered_solid


class Experiment(NamedTuple):
    channels: tuple[int, int]
    compounds: Callable[[Chance, float], Compound]
    background: Callable[[Background], None]
    height: tuple[float, float]  # of the tallest peak, over the noise
    contrast: tuple[float, float]  # and over the background
    counting: float  # the chance that the noise grows with the signal
    saturating: float = 0.0  # that tall bands are flattened, as in transmittance
    cut: float = 0.3  # that far tails count as background, as they do in a refinement
    stepped: float = 0.15  # that there is a step or an edge


# Each with its share of the scenes.
GENERAL = {
    Experiment((700, 9000), powder, scatter, (20, 2e4), (0.7, 200), 0.85, cut=0.6): 38,
    Experiment((700, 5000), powder, scatter, (10, 2e3), (0.01, 1), 0.7): 4,
    Experiment((1200, 9000), total_scattering, diffuse, (200, 3e5), (1, 80), 0.8, stepped=0.4): 7,
    Experiment((400, 4000), sharp_bands, fluorescence, (6, 1e4), (0.1, 50), 0.7): 10,
    Experiment((400, 4000), crowded_bands, fluorescence, (8, 3e3), (0.05, 8), 0.7, cut=0.75): 13,
    Experiment((250, 4000), broad_bands, fluorescence, (6, 2e3), (0.2, 10), 0.7): 8,
    Experiment((250, 4000), broad_bands, drift, (6, 5e3), (0.5, 30), 0.5, 0.15): 4,
    Experiment((250, 4000), broad_bands, decay, (15, 500), (0.3, 5), 0.8): 2.5,
    Experiment((600, 7000), crowded_bands, drift, (50, 1e4), (1, 50), 0.0, 0.5, 0.6): 5,
    Experiment((400, 4000), weak_bands, decay, (60, 3e3), (1, 50), 0.8): 2.5,
    Experiment((15, 900), window, drift, (5, 2e3), (0.3, 50), 0.6): 4,
    Experiment((15, 3000), few_lines, decay, (3, 3e3), (0.2, 100), 0.6): 4,
    Experiment((300, 4000), few_lines, drift, (30, 5e3), (0.5, 30), 0.3, 0.5, 0.1): 2.5,
    Experiment((300, 4000), few_lines, scatter, (5, 1e6), (0.5, 1e6), 0.7): 4,
    Experiment((2000, 12000), maldi, decay, (10, 3e3), (2, 100), 0.7): 2,
    Experiment((800, 9000), chromatogram, bleed, (20, 1e5), (2, 500), 0.2): 2,
}

# Raman backgrounds have no narrow halos, so a hump is more often a band than in GENERAL.
RAMAN = {
    Experiment((400, 4000), sharp_bands, fluorescence, (6, 1e4), (0.1, 50), 0.7): 24,
    Experiment((400, 4000), crowded_bands, fluorescence, (8, 3e3), (0.05, 8), 0.7, cut=0.75): 12,
    Experiment(
        (400, 4000), crowded_bands, organic_fluorescence, (20, 5e3), (0.05, 8), 0.7, cut=0.85
    ): 28,
    Experiment((250, 4000), broad_bands, fluorescence, (6, 2e3), (0.2, 10), 0.7): 11,
    Experiment((500, 4000), disordered_solid, fluorescence, (10, 2e3), (0.2, 10), 0.8): 14,
    Experiment((250, 4000), broad_bands, decay, (15, 500), (0.3, 5), 0.8): 4,
    Experiment((400, 4000), weak_bands, decay, (60, 3e3), (1, 50), 0.8): 5,
    Experiment((15, 900), window, drift, (5, 2e3), (0.3, 50), 0.6): 5,
    Experiment((15, 3000), few_lines, decay, (3, 3e3), (0.2, 100), 0.6): 5,
}

# The noise of an interferometer does not grow with a band, and its spectra seldom have a step.
INFRARED = {
    Experiment(
        (500, 7000), absorbing_solid, turbidity, (50, 2e4), (0.5, 30), 0, 0.3, 0.3, 0.02
    ): 35,
    Experiment((600, 7000), crowded_bands, drift, (50, 1e4), (1, 50), 0, 0.5, 0.6, 0.03): 18,
    Experiment((600, 7000), crowded_bands, turbidity, (50, 1e4), (0.5, 20), 0, 0.3, 0.6, 0.03): 12,
    Experiment((250, 4000), broad_bands, drift, (6, 5e3), (0.5, 30), 0.1, 0.15, 0.3, 0.03): 18,
    Experiment((300, 4000), sharp_bands, turbidity, (10, 5e3), (0.3, 30), 0.1, 0.3, 0.3, 0.05): 7,
    Experiment((300, 4000), few_lines, drift, (30, 5e3), (0.5, 30), 0.1, 0.5, 0.1, 0.05): 5,
    Experiment((15, 900), window, drift, (5, 2e3), (0.3, 50), 0.1, 0, 0.3, 0.02): 5,
}

EXPERIMENTS = {None: GENERAL, "raman": RAMAN, "infrared": INFRARED}
