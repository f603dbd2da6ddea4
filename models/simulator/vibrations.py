"""The broad bands of solids, laid out in wavenumbers, of which a scan sees any range.

As in `compounds`, each function fixes an instrument and returns a function that draws a compound.
"""

import numpy as np

from .chance import Chance
from .compounds import Compound
from .lines import Lines, lorentzian_share


def disordered_solid(chance: Chance, channel: float) -> Compound:
    """Raman bands of a glass, a gel or a carbon, which overlap so that no floor shows."""
    low = chance.one_of({chance.uniform(20, 300): 4, chance.uniform(300, 900): 1})
    high = chance.one_of({chance.uniform(1300, 2200): 2, chance.uniform(3700, 4500): 3})
    is_carbon = high > 1750 and chance.happens(0.25)
    last_band = chance.uniform(900, 1250)
    water = chance.between(0.03, 3) * chance.happens(0.8)

    def compound() -> Lines:
        if is_carbon:
            centres = np.array([1340, 1500, 1590, 2700, 2920]) + chance.normal(0, 15, 5)
            heights = np.array([1, 0.2, 1, 0.2, 0.1]) * chance.lognormal(0, 0.5, 5)
            widths = chance.between(25, 110) * np.array([1, 1, 0.5, 1.5, 1.5])
            lines = Lines.of(centres, heights, widths, 0, chance.uniform(0.2, 0.8))
        else:
            lines = _cluster(chance, (60, last_band), chance.count(4, 10), (35, 150), 1)
            lines = lines.plus(_water_stretch(chance, water))
        return _on_axis(lines, low, high, channel)

    return compound


def absorbing_solid(chance: Chance, channel: float) -> Compound:
    """Infrared bands of a glass, a mineral, a soil or a tissue, as a rule with water in it."""
    low = chance.one_of({chance.uniform(350, 700): 3, chance.uniform(700, 2600): 3})
    high = chance.one_of({chance.uniform(3750, 4100): 3, chance.uniform(4100, 8500): 3})
    framework = chance.between(0.3, 12)
    water = chance.between(0.05, 2)
    sharp_hydroxyl = chance.between(0.1, 1.5) * chance.happens(0.3)
    organic = chance.between(0.03, 1) * chance.happens(0.4)

    def compound() -> Lines:
        own_water = water * chance.lognormal(0, 0.4)
        overtones = framework * chance.between(0.01, 0.2)
        groups = [
            _cluster(chance, (380, 1250), chance.count(3, 10), (20, 130), framework),
            _cluster(chance, (1350, 2050), chance.count(2, 6), (20, 120), overtones),
            _cluster(chance, (1610, 1660), 1, (20, 50), 0.3 * own_water),
            _cluster(chance, (3900, 5300), 3, (40, 130), 0.03 * own_water),
            _cluster(chance, (3550, 3720), 3, (6, 30), sharp_hydroxyl * own_water),
            _cluster(chance, (2840, 2980), 3, (10, 35), organic),
            _cluster(chance, (1000, 1760), chance.count(3, 14), (8, 45), organic),
        ]
        lines = _water_stretch(chance, own_water)
        for group in groups:
            lines = lines.plus(group)
        return _on_axis(lines, low, high, channel)

    return compound


def _cluster(
    chance: Chance,
    within: tuple[float, float],
    count: int,
    half_widths: tuple[float, float],
    height: float,
) -> Lines:
    return Lines.of(
        chance.uniform(*within, count),
        height * chance.between(0.2, 1, count),
        chance.between(*half_widths, count),
        chance.uniform(-0.4, 0.4, count),
        lorentzian_share(chance) ** 2 * chance.happens(0.4),
    )


def _water_stretch(chance: Chance, height: float) -> Lines:
    """It ends steeply near 3700, and hydrogen bonds draw it out towards lower wavenumbers."""
    centre = chance.uniform(3300, 3600)
    upper_half_width = (3720 - centre) * chance.uniform(0.45, 0.65)
    main = Lines.of(centre, height, upper_half_width / 0.7, -0.3, 0)
    shifts = -np.array([200, 420, 700]) * chance.uniform(0.6, 1.2)
    heights = height * chance.uniform(0.25, 0.65) ** np.array([1, 1.8, 3])
    return main.plus(Lines.of(centre + shifts, heights, -0.5 * shifts + 40, 0, 0))


def _on_axis(lines: Lines, low: float, high: float, channel: float) -> Lines:
    """Return the lines that a scan sees, with its range as the unit."""
    span = high - low
    centre = (lines.centre - low) / span
    width = np.maximum(lines.width / span, channel)
    beyond = np.where(lines.height > 0, np.abs(centre - 0.5) - 0.5 - 3 * width, np.inf)
    is_seen = beyond <= max(beyond.min(), 0)  # a compound needs one line at least
    scaled = lines._replace(centre=centre, width=width)
    return Lines(*(field[is_seen] for field in scaled))
