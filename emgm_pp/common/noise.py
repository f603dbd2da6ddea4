"""The noise: its size, how it follows the level, and how far it is correlated."""

from dataclasses import dataclass, replace

import numpy as np

from emgm_pp.maths.jit import SUMMING, OutRow, Rows, kernel
from emgm_pp.spectra.blocks import Block

_LEAST_RATIO = 0.02  # of a spectrum's roughness to the typical one; a constant one has none
_LAW_ERROR = 0.03  # of the logarithm of that ratio: what even a long spectrum may be off
_DOUBTFUL, _CLEAR = 2.5, 4.0  # standard errors, between which its own noise takes over


@dataclass(frozen=True)
class NoiseLaw:
    """The variance, relative to sigma squared, as a polynomial in the level of the background."""

    origin: float = 0.0
    span: float = 1.0  # negative if the noise grows as the level falls
    linear: float = 0.0
    quadratic: float = 0.0  # only in fits of releases 0.1 and 0.2
    constant: float = 1.0
    roughness: float = 0.0  # of a typical spectrum; zero if all spectra share one noise

    @property
    def follows_level(self) -> bool:
        return bool(self.linear or self.quadratic)

    def variance(self, level: np.ndarray) -> np.ndarray:
        """Beyond the levels that it was measured at, the law goes on as a straight line."""
        if not self.follows_level:
            return np.full_like(level, self.constant)
        height = np.clip((level - self.origin) * (1 / self.span), 0, np.inf)
        if self.quadratic:
            return self.constant + height * (self.linear + self.quadratic * np.minimum(height, 2))
        return self.constant + height * self.linear


@dataclass(frozen=True)
class Noise:
    law: NoiseLaw = NoiseLaw()
    sigma: float = 1.0
    correlation: float = 1.0  # how many channels count as one

    def deviation(self, block: Block, level: np.ndarray) -> np.ndarray:
        """Return the standard deviation at each point, for this level of the background."""
        if block.noise is not None:
            return self.sigma * block.noise
        if self.law.follows_level:
            noise = self.sigma * np.sqrt(self.law.variance(level))
        else:
            noise = np.full_like(level, self.sigma * np.sqrt(self.law.constant))
        if self.law.roughness:
            noise *= _own_factor(block.y - level, noise, self.law.roughness)[:, None]
        return noise

    def with_roughness_of(self, block: Block, level: np.ndarray) -> "Noise":
        """Return it with these spectra as typical, so that others can get their own factor."""
        each, _ = spectrum_roughness(block.y - level, self.deviation(block, level))
        return replace(self, law=replace(self.law, roughness=float(np.median(each))))


def _own_factor(residual: np.ndarray, noise: np.ndarray, typical: float) -> np.ndarray:
    """Return a factor for the noise of each spectrum: 1, unless it is clearly unlike the rest."""
    roughness, points = spectrum_roughness(residual, noise)
    log_ratio = np.log(np.maximum(roughness / typical, _LEAST_RATIO))
    standard_error = np.sqrt(1.5 / points + _LAW_ERROR**2)
    certainty = (np.abs(log_ratio) / standard_error - _DOUBTFUL) / (_CLEAR - _DOUBTFUL)
    certainty = np.clip(certainty, 0, 1)
    eased = certainty * certainty * (3 - 2 * certainty)
    return np.exp(log_ratio * eased)


def spectrum_roughness(residual: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each spectrum's mean third difference off its peaks, over the noise.

    Also return the number of points that it rests on.
    """
    spectra, channels = residual.shape
    means = np.empty(spectra)
    points = np.empty(spectra)
    sizes = np.empty(channels - 3)
    weights = np.empty(channels - 3)
    _fill_third_differences(residual, noise, sizes, weights, means, points)
    return means, points


@kernel(SUMMING)
def _fill_third_differences(
    residuals: Rows, noises: Rows, sizes: OutRow, weights: OutRow, means: OutRow, points: OutRow
) -> None:
    """`sizes` and `weights` are room for one spectrum's differences."""
    for row in range(len(residuals)):
        residual = residuals[row]
        noise = noises[row]
        count = 1e-9
        for i in range(len(sizes)):
            a = residual[i]
            b = residual[i + 1]
            c = residual[i + 2]
            d = residual[i + 3]
            size = abs(a - d - 3 * (b - c)) / noise[i]
            is_on_peak = not a + b + c + d < 4 * 4 * noise[i]  # a mean of four times the noise
            weight = 0.01 if is_on_peak else 1.0  # not zero, in case peaks are everywhere
            is_measured = size == size
            sizes[i] = size if is_measured else 0.0
            weights[i] = weight if is_measured else 0.0
            count += weights[i]
        mean = np.inf
        for _ in range(3):  # spikes are clipped to a few times the mean so far
            limit = 3.5 * mean
            total = 0.0
            for i in range(len(sizes)):
                total += weights[i] * (sizes[i] if sizes[i] < limit else limit)
            mean = total / count
        means[row] = mean
        points[row] = count
