"""What each technique's peaks look like.

Each function fixes an instrument, given the width of a channel, and returns a function that draws
the lines of one more compound.
"""

from collections.abc import Callable

import numpy as np

from .chance import Chance
from .lines import Lines, lorentzian_share

Compound = Callable[[], Lines]


def powder(chance: Chance, channel: float) -> Compound:
    """Bragg peaks, which crowd together and fade as the scattering vector q grows."""
    is_nanocrystalline = chance.happens(0.1)
    narrowest = chance.between(3e-3, 1.2e-2) if is_nanocrystalline else chance.between(2e-4, 4e-3)
    narrowest = max(narrowest, chance.uniform(0.8, 2) * channel)
    first = chance.uniform(0.02, 0.35)
    last_angle = chance.uniform(0.2, 1.45)
    broadening = chance.uniform(-0.5, 2)
    power = chance.uniform(1, 3)
    defocus = chance.uniform(0, 1) * chance.happens(0.4)  # neutrons: wide at low angles too
    doublet = chance.uniform(1, 5) * chance.happens(0.4)
    tail = chance.sign() * chance.between(0.5, 3) * chance.happens(0.2)
    is_flat_topped = chance.happens(0.03)
    skew = chance.uniform(-0.4, 0.4) * chance.happens(0.5)
    lorentzian = lorentzian_share(chance)
    # The lines of a large cell with little symmetry merge into a pedestal.
    resolved = min(1 / narrowest, 1200)
    cell = chance.one_of(
        {(5, 60): 2, (resolved / 15, resolved): 5, (resolved / 2, 3 * resolved): 3}
    )

    def compound() -> Lines:
        count = chance.count(*cell)
        q = chance.uniform(0, 1.05, count) ** (1 / chance.uniform(1.3 if count < 300 else 2, 3))
        angle = np.arcsin(np.minimum(q * np.sin(last_angle), 1)) / last_angle
        centre = (angle - first) / (1 - first)
        place = np.clip(centre, 0, 1)
        width = narrowest * np.exp(broadening * (place**power - 0.3) + defocus * np.exp(-6 * place))
        width *= chance.between(0.8, 1.8) * chance.lognormal(0, chance.uniform(0, 0.2), count)
        width = np.clip(width, 0.7 * channel, 0.025)
        area = chance.exponential(1, count) ** chance.between(1, 2.5)
        area *= np.exp(-chance.uniform(0, 4) * q**2) / (q + 0.05) ** chance.uniform(0, 3)
        share = np.clip(lorentzian + chance.uniform(-0.1, 0.3) * (place - 0.5), 0, 1)
        lines = Lines.of(centre, area / width, width, skew, share if lorentzian else 0.0)
        if doublet:
            lines = lines.plus(lines.echoed(doublet * narrowest * q, 0.5))
        if is_flat_topped:
            lines = lines.plus(lines.echoed(1.5 * lines.width, 1.0))
        return lines.tailing(tail) if tail else lines

    return compound


def total_scattering(chance: Chance, channel: float) -> Compound:
    """Bragg peaks at a short wavelength, which die out long before the axis ends."""
    reach = chance.uniform(0.25, 0.8)
    damping = chance.uniform(1, 6)
    crystal = powder(chance, channel / reach)

    def compound() -> Lines:
        lines = crystal()
        height = lines.height * np.exp(-damping * lines.centre**2)
        return lines._replace(centre=reach * lines.centre, height=height, width=reach * lines.width)

    return compound


def sharp_bands(chance: Chance, channel: float) -> Compound:
    """A crystal's Raman bands, or the lines of a lamp."""
    narrowest = max(chance.between(6e-4, 8e-3), chance.uniform(0.5, 1.5) * channel)
    low = chance.uniform(-0.02, 0.15)
    high = min(chance.uniform(0.4, 1.5), 1.02)
    spread = chance.between(1.2, 8)
    lorentzian = lorentzian_share(chance)

    def compound() -> Lines:
        count = chance.count(2, 35)
        width = np.minimum(narrowest * chance.between(1, spread, count), 0.035)
        height = chance.lognormal(0, chance.uniform(0.5, 1.8), count)
        skew = chance.uniform(-0.3, 0.3, count) * chance.happens(0.5)
        return Lines.of(chance.uniform(low, high, count), height, width, skew, lorentzian)

    return compound


def crowded_bands(chance: Chance, channel: float) -> Compound:
    """Organic matter: a fingerprint region, and at times C-H and O-H stretches far above it."""
    narrowest = max(chance.between(1.5e-3, 1e-2), 1.2 * channel)
    has_stretches = chance.happens(0.4)
    low = chance.uniform(-0.05, 0.15)
    high = chance.uniform(0.35, 0.6) if has_stretches else min(chance.uniform(0.65, 1.2), 1.03)
    lorentzian = lorentzian_share(chance)
    is_clustered = chance.happens(0.5)
    stretch = chance.uniform(0.72, 0.95)

    def compound() -> Lines:
        count = chance.count(8, 50)
        centre = chance.triangular(low, chance.uniform(low, high), high, count)
        if is_clustered:
            groups = chance.uniform(low, high, chance.count(3, 12))
            centre = chance.choice(groups, count) + chance.normal(0, 3.5 * narrowest, count)
        width = np.minimum(narrowest * chance.between(1, chance.between(2, 6), count), 0.035)
        height = chance.lognormal(0, chance.uniform(0.6, 1.3), count)
        lines = Lines.of(centre, height, width, chance.uniform(-0.3, 0.3, count), lorentzian)
        if has_stretches:
            centre = stretch + chance.normal(0, 0.018, 5)
            height = height.max() * chance.between(0.3, 5) * chance.between(0.2, 1, 5)
            lines = lines.plus(
                Lines.of(centre, height, chance.between(3e-3, 1e-2, 5), 0, lorentzian)
            )
        if chance.happens(0.5 if has_stretches else 0.1):
            band = _broad(chance, 1, 0.02, 0.07)
            centre = stretch + chance.uniform(0, 0.14, 1)
            height = lines.height.max() * chance.between(0.05, 1.5, 1)
            lines = lines.plus(band._replace(centre=centre, height=height))
        return lines

    return compound


def _broad(chance: Chance, count: int, narrowest: float, widest: float) -> Lines:
    skew = chance.uniform(-0.75, 0.75, count) * chance.happens(0.6)
    return Lines.of(
        chance.uniform(0.03, 0.97, count),
        chance.between(0.15, 1, count),
        chance.between(narrowest, widest, count),
        skew,
        lorentzian_share(chance) ** 2 * chance.happens(0.5),
    )


def broad_bands(chance: Chance, channel: float) -> Compound:
    """Glass, carbon, water or soil: a few lopsided bands, at times beside sharp ones."""
    widest = chance.between(0.03, 0.14)
    low = chance.uniform(0, 0.3)
    high = min(chance.uniform(0.35, 1.3), 1)
    sharp = sharp_bands(chance, channel) if chance.happens(0.35) else None
    sharp_height = chance.between(0.05, 30)
    water = None
    if chance.happens(0.3):  # over a wide range, with an O-H stretch far from the rest
        widest = chance.between(0.02, 0.06)
        low = chance.uniform(-0.03, 0.05)
        high = chance.uniform(0.2, 0.45)
        place = chance.uniform(0.78, 0.99)
        width = chance.between(0.014, 0.05)
        water = Lines.of(place, 1, width, chance.uniform(-0.6, 0.1), 0)
        if width < 0.035:  # hydrogen bonds draw it out towards lower wavenumbers
            water = water.tailing(-chance.between(0.6, 2.5))

    def compound() -> Lines:
        lines = _broad(chance, chance.count(1, min(0.5 / widest, 9)), widest / 3.5, widest)
        lines = lines._replace(centre=low + (high - low) * lines.centre)
        if chance.happens(0.3):
            lines = lines.plus(_broad(chance, 1, widest / 3, widest))
        if water:
            lines = lines.plus(water._replace(height=chance.between(0.03, 2) * water.height))
        if sharp:
            more = sharp()
            lines = lines.plus(more._replace(height=sharp_height * more.height / more.height.max()))
        return lines

    return compound


def weak_bands(chance: Chance, channel: float) -> Compound:
    """A poorly ordered phase beside a crystal's tall lines."""
    sharp = (few_lines if chance.happens(0.6) else sharp_bands)(chance, channel)
    widest = chance.between(0.015, 0.09)
    height = chance.between(0.004, 0.15)

    def compound() -> Lines:
        lines = sharp()
        bands = _broad(chance, chance.count(1, 3), widest / 2, widest)
        return lines.plus(bands._replace(height=height * lines.height.max() * bands.height))

    return compound


def window(chance: Chance, channel: float) -> Compound:
    """A scan that is cropped to one line or a few."""
    width = max(chance.between(0.008, 0.11), 0.7 * channel)
    lorentzian = lorentzian_share(chance)

    def compound() -> Lines:
        count = chance.count(1, min(0.2 / width, 4))
        centre = chance.normal(0.5, 0.14, count)
        height = chance.between(0.15, 1, count)
        skew = chance.uniform(-0.3, 0.3) * chance.happens(0.4)
        return Lines.of(centre, height, width * chance.between(0.6, 1.2, count), skew, lorentzian)

    return compound


def few_lines(chance: Chance, channel: float) -> Compound:
    """A handful of like lines, of which an end of the axis may cut one."""
    width = max(chance.between(5e-4, 0.015), chance.uniform(0.4, 1) * channel)
    lorentzian = lorentzian_share(chance) * chance.happens(0.7)
    has_cut_line = chance.happens(0.25)
    has_feet = chance.happens(0.15)

    def compound() -> Lines:
        count = chance.count(1, 12)
        centre = chance.uniform(0.03, 0.97, count)
        if has_cut_line:
            centre[0] = chance.integers(2) + chance.normal(0, width)
        widths = width * chance.between(0.75, 1.4, count)
        lines = Lines.of(centre, chance.between(0.2, 1, count), widths, 0, lorentzian)
        foot = lines.echoed(0 * centre, chance.between(3e-4, 0.03), chance.between(2, 4))
        return lines.plus(foot) if has_feet else lines

    return compound


def maldi(chance: Chance, channel: float) -> Compound:
    """Ions that weaken and widen with their mass, each with its adducts."""
    width = max(chance.between(3e-4, 2.5e-3), channel)
    skew = chance.uniform(0, 0.5)
    lorentzian = chance.uniform(0, 0.7)

    def compound() -> Lines:
        count = chance.count(8, 80)
        centre = chance.random(count) ** chance.uniform(1, 2)
        height = chance.lognormal(0, 1.2, count) * np.exp(-2 * centre)
        lines = Lines.of(centre, height, width * (1 + centre), skew, lorentzian)
        adducts = lines.echoed(chance.uniform(2, 5) * width, 0.2)
        return lines.plus(adducts).plus(lines.echoed(chance.uniform(0.01, 0.04), 0.06))

    return compound


def chromatogram(chance: Chance, channel: float) -> Compound:
    """Tailing Gaussians, which widen with the time of retention."""
    width = max(chance.between(4e-4, 5e-3), 1.2 * channel)
    growth = chance.uniform(0, 2)

    def compound() -> Lines:
        count = chance.count(3, 50)
        centre = chance.uniform(0.03, 1, count)
        height = chance.lognormal(0, 1.5, count)
        lines = Lines.of(centre, height, width * (1 + growth * centre), 0, 0)
        return lines.tailing(chance.between(0.3, 3))

    return compound
