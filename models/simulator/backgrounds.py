"""What backgrounds look like: a few parts, of which each spectrum of a set has its own amounts."""

import numpy as np
from scipy.special import expit

from .chance import Chance

PLAIN_SCALE = 0.4  # the length scale of a background with no finer part


class Background:
    """A sum of parts, as `values` of shape (spectra, places), and its shortest length scale.

    `noise` is that of a typical channel, as a share of the background.
    """

    def __init__(self, chance: Chance, t: np.ndarray, spectra: int, noise: float) -> None:
        self.chance = chance
        self.t = t
        self.spectra = spectra
        self.noise = noise
        self.humps: list[tuple[float, float]] = []  # each one's centre and full width
        self.values = np.zeros((spectra, len(t)))
        self.length_scale = PLAIN_SCALE
        self._amounts = chance.between(0.03, 0.5) * chance.happens(0.85)
        # Parts that also change their shape make a set that is only nearly of low rank.
        self._shapes = chance.between(0.005, 0.15) * chance.happens(0.4) * (spectra > 1)

    def _varied(self, value: float) -> np.ndarray | float:
        if not self._shapes:
            return value
        return value * self.chance.lognormal(0, self._shapes, (self.spectra, 1))

    def _add(self, part: np.ndarray, length_scale: float) -> None:
        self.values += self.chance.lognormal(0, self._amounts, (self.spectra, 1)) * part
        self.length_scale = min(self.length_scale, length_scale)

    def _modulate(self, change: np.ndarray, length_scale: float) -> None:
        self.values *= 1 + change
        self.length_scale = min(self.length_scale, length_scale)

    def add_floor(self, curvature: float) -> None:
        chance = self.chance
        slope = self._varied(chance.normal(0, 0.1 + curvature))
        scale = chance.between(0.25, 1.2)
        bend = curvature * chance.random() * chance.happens(0.7) * chance.curves(self.t, scale)
        line = 1 + np.tanh(slope) * 1.6 * (self.t - 0.5)
        self._add(np.exp(bend) * (line if chance.happens(0.5) else np.exp(slope * self.t)), scale)

    def add_decay(self, height: float, shortest: float, is_at_start: bool = True) -> None:
        """Air scatter, a Rayleigh wing, a matrix's ions or a solvent's front."""
        length = self.chance.between(shortest, 0.5)
        depth = (self.t if is_at_start else 1 - self.t) / self._varied(length)
        power = self.chance.uniform(1, 4)
        shape = np.exp(-depth) if self.chance.happens(0.6) else (1 + depth / power) ** -power
        self._add(height * shape, 2 * length)

    def add_hump(self, height: float, centre: float, width: float) -> None:
        """An amorphous halo, or a band of fluorescence. `width` is half that at half height."""
        chance = self.chance
        distance = (self.t - centre + self._varied(width) - width) / self._varied(width)
        if chance.happens(0.4):
            distance = distance * (1 + chance.uniform(-0.35, 0.35) * np.tanh(distance))
        share = chance.uniform(0, 0.7) * chance.happens(0.6)
        shape = (1 - share) * np.exp2(-(distance**2)) + share / (1 + distance**2)
        self._add(height * shape, width)
        self.humps.append((centre, 2 * width))

    def add_rise(self, height: float) -> None:
        """A column's bleed."""
        width = self.chance.between(0.025, 0.15)
        self._add(
            height * expit((self.t - self._varied(self.chance.uniform(0.5, 0.95))) / width), width
        )

    def add_waves(self, height: float) -> None:
        """The several halos of a liquid or a glass."""
        periods = self.chance.between(2, 7)
        wave = 1 + np.cos(2 * np.pi * (periods * self.t + self.chance.random()))
        self._add(height * wave * np.exp(-3 * self.chance.random() ** 2 * self.t), 0.3 / periods)
        self.humps.append((0.5, 0.5 / periods))

    def add_grain(self) -> None:
        """Structure near the noise that is too fine to follow, such as diffuse scatter."""
        chance = self.chance
        count = chance.count(20, 150)
        knees = np.sort(np.append(chance.random(count), (0, 1)))
        size = min(chance.between(0.15, 2) * self.noise, 0.1)
        heights = size * chance.standard_t(5, count + 2).clip(-4, 4)
        self._modulate(np.interp(self.t, knees, heights), PLAIN_SCALE)

    def add_undulation(self) -> None:
        """That of the polynomial in a Rietveld refinement, which is liveliest at the ends."""
        chance = self.chance
        terms = chance.normal(size=chance.count(5, 16))
        terms *= chance.between(0.004, 0.12) / np.sqrt(len(terms))
        self._modulate(np.polynomial.chebyshev.chebval(2 * self.t - 1, terms), 1 / len(terms))

    def add_fringes(self) -> None:
        """Interference in a film, a window or a filter."""
        chance = self.chance
        t = self.t
        periods = chance.between(5, 19)
        chirp = chance.uniform(-0.2, 0.2) * chance.happens(0.5)
        wave = np.sin(2 * np.pi * (periods * (t + chirp * t * (t - 1)) + chance.random()))
        fading = np.exp(chance.uniform(-1, 1) * chance.happens(0.5) * (t - 0.5))
        self._modulate(self._varied(chance.between(0.004, 0.1)) * wave * fading, 0.3 / periods)
        self.humps.append((0.5, 0.5 / periods))

    def add_ripple(self) -> None:
        """What a flat field leaves, which shows only at very many counts."""
        count = self.chance.count(30, 400)
        heights = self.chance.between(2e-4, 4e-3) * self.chance.normal(size=count)
        self._modulate(np.interp(self.t, np.linspace(0, 1, count), heights), PLAIN_SCALE)

    def add_response(self) -> None:
        """Filters and detectors pass some wavelengths better than their neighbours."""
        scale = self.chance.between(0.04, 0.2)
        size = self.chance.between(0.005, 0.06) * np.sqrt(scale / 0.1)
        self._modulate(size * self.chance.curves(self.t, scale), scale)

    def vary_strongly(self) -> None:
        """A trace of an impurity can outshine a sample, so some spectra have far more."""
        self.values *= self.chance.lognormal(0, self.chance.uniform(0.3, 1), (self.spectra, 1))

    def roughen(self, most: float) -> None:
        """Real backgrounds are untidy: they wander, have knees, and change a little each time."""
        chance = self.chance
        t = self.t
        if chance.happens(0.35):
            scale = chance.between(0.025, 0.2)
            size = chance.between(most / 25, most) * np.sqrt(scale / 0.1)
            self._modulate(size * chance.curves(t, scale), scale)
        if chance.happens(0.12):
            count = chance.count(2, 30)
            knees = np.sort(np.append(chance.random(count), (0, 1)))
            heights = chance.between(most / 15, most) * chance.standard_t(4, count + 2).clip(-4, 4)
            self._modulate(np.interp(t, knees, heights), 0.04)
        if self.spectra > 1 and chance.happens(0.35):
            scale = chance.between(0.08, 0.4)
            parts = [chance.curves(t, scale, self.spectra) for _ in range(2)]
            self._modulate(chance.between(3e-4, 0.015) * sum(parts), scale)


def scatter(background: Background) -> None:
    """Under diffraction peaks."""
    chance = background.chance
    background.add_floor(0.45)
    if chance.happens(0.65):
        background.add_decay(chance.between(0.15, 15), 0.012)
    if chance.happens(0.18):
        background.add_decay(chance.between(0.05, 5), 0.015, is_at_start=False)
    for _ in range(chance.one_of({0: 4, 1: 3, 2: 2, 3: 1})):
        centre = chance.uniform(0.05, 0.45) if chance.happens(0.6) else chance.uniform(0, 1.05)
        background.add_hump(chance.between(0.04, 2.5), centre, chance.between(0.035, 0.3))
    if chance.happens(0.07):
        background.add_waves(chance.between(0.05, 5))
    if chance.happens(0.22):
        background.add_grain()
    if chance.happens(0.25):
        background.add_undulation()
    background.roughen(0.04)


def diffuse(background: Background) -> None:
    """Under total scattering: the atoms' form factor, and the halos of a capillary or a melt."""
    chance = background.chance
    background.add_floor(0.3)
    background.add_hump(chance.between(1, 15), chance.uniform(-0.1, 0.15), chance.between(0.1, 0.4))
    spacing = chance.between(0.07, 0.28)
    height = chance.between(0.3, 15)
    for order in range(chance.count(1, 4)):
        width = spacing * chance.uniform(0.22, 0.45)
        background.add_hump(height * 0.2**order, spacing * (order + 0.8), width)
    if chance.happens(0.5):
        background.add_decay(chance.between(1, 30), 0.012)
    background.roughen(0.02)


def fluorescence(background: Background) -> None:
    """Under Raman bands."""
    chance = background.chance
    background.add_floor(0.6)
    for _ in range(chance.one_of({0: 3, 1: 5, 2: 2})):
        centre = chance.uniform(-0.2, 1.2)
        width = chance.between(0.17, 0.9)
        background.add_hump(chance.between(0.2, 10), centre, width)
    if chance.happens(0.15):  # of the optics, or the slide
        background.add_hump(chance.between(0.02, 0.6), chance.random(), chance.between(0.05, 0.17))
    if chance.happens(0.45):
        background.add_decay(chance.between(0.1, 6), 0.01)
    if chance.happens(0.08):
        background.add_grain()
    background.roughen(0.02)


def organic_fluorescence(background: Background) -> None:
    """Under the bands of food, tissue or a drug: strong enough to show the optics' own ripple."""
    fluorescence(background)
    if background.chance.happens(0.7):
        background.add_response()
    if background.chance.happens(0.5):
        background.vary_strongly()


def drift(background: Background) -> None:
    """Under infrared bands, or in a narrow window: little more than a slope."""
    background.add_floor(background.chance.between(0.01, 0.4))
    if background.chance.happens(0.3):
        background.add_decay(background.chance.between(0.05, 3), 0.15)
    background.roughen(0.004)


def turbidity(background: Background) -> None:
    """Under infrared bands: grains and surfaces scatter more of the short waves."""
    chance = background.chance
    background.add_floor(0.5)
    if chance.happens(0.4):
        background.add_decay(chance.between(0.1, 3), 0.12, is_at_start=chance.happens(0.4))
    if chance.happens(0.35):  # Mie's broad resonance, or an iron ion's
        centre = chance.uniform(0.4, 1.2)
        background.add_hump(chance.between(0.1, 3), centre, chance.between(0.17, 0.6))
    background.roughen(0.01)


def decay(background: Background) -> None:
    """Under a mass spectrum, or any few lines."""
    background.add_floor(background.chance.between(0.01, 0.3))
    background.add_decay(background.chance.between(0.2, 30), 0.05)
    background.roughen(0.015)


def bleed(background: Background) -> None:
    """Under a chromatogram."""
    background.add_floor(0.3)
    background.add_decay(background.chance.between(0.02, 2), 0.02)
    background.add_rise(background.chance.between(0.05, 3))
    background.roughen(0.02)
