"""The noise: its size, how it follows the level, and how far it is correlated."""

from dataclasses import dataclass, replace

import numpy as np

from emgm_pp.maths.jit import SUMMING, OutRow, Rows, kernel
from emgm_pp.spectra.blocks import Block

_FLAT = 0.04  # RMS of the logarithm of a noise that counts as constant
_GROUPS = 10  # of levels
_WHITE_ROUGHNESS = 3.56  # the mean third difference of unit noise, less what is clipped


@dataclass(frozen=True)
class NoiseLaw:
    """The variance, relative to sigma squared, as a polynomial in the level of the background."""

    origin: float = 0.0
    span: float = 1.0  # negative if the noise grows as the level falls
    linear: float = 0.0
    quadratic: float = 0.0
    constant: float = 1.0
    roughness: float = 0.0  # of a typical spectrum; zero if all spectra share one noise

    @property
    def follows_level(self) -> bool:
        return bool(self.linear or self.quadratic)

    def variance(self, level: np.ndarray) -> np.ndarray:
        """Beyond the levels that it was measured at, the law goes on as a straight line."""
        if not self.follows_level:
            return np.full_like(level, self.constant)
        height = (level - self.origin) * (1 / self.span)
        height *= height > 0
        height *= self.linear + (self.quadratic and self.quadratic * np.minimum(height, 2))
        return height + self.constant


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
            _rescale(block.y - level, self.law.roughness, noise)
        return noise

    def with_roughness_of(self, block: Block, level: np.ndarray, is_white: bool) -> "Noise":
        """Return it with these spectra as typical, so that others can get their own factor."""
        roughness = float(np.median(_rescale(block.y - level, 0.0, self.deviation(block, level))))
        factor = roughness / _WHITE_ROUGHNESS if is_white and len(level) > 2 else 1.0
        law = replace(self.law, roughness=roughness / factor)
        return replace(self, law=law, sigma=self.sigma * factor)


def smoothing_of(z: np.ndarray) -> float:
    """Return how many channels count as one, if unit noise was smoothed to be as rough as this."""
    bends = np.nanmedian(np.abs(np.diff(z, 2))) / 0.6745
    # With a correlation of exp(-a lag²), second differences have a variance of about 12 a².
    return float(np.sqrt(np.pi * np.sqrt(12) / (bends + 0.03)))


def fit_noise_law(
    sizes: np.ndarray, levels: np.ndarray, all_levels: np.ndarray, may_vary: bool
) -> tuple[float, NoiseLaw]:
    """Return the noise at the median of `all_levels`, and its law, from its size at some levels."""
    groups = np.array_split(np.argsort(levels), min(_GROUPS, len(levels)))
    noise, level = (np.array([array[g].mean() for g in groups]) for array in (sizes, levels))
    variance = np.maximum(noise, 1e-3 * noise.max() + 1e-100) ** 2
    ends = all_levels.min(), all_levels.max()
    if may_vary and np.std(np.log(variance)) > 2 * _FLAT and np.ptp(level) > noise.min():
        origin, last = ends if np.cov(level, variance)[0, 1] > 0 else ends[::-1]
        design, line = ((level - origin) / (last - origin))[:, None] ** np.arange(2), variance
        for _ in range(3):
            terms = np.linalg.lstsq(design / line[:, None], variance / line)[0]
            terms = np.maximum(terms, variance.min() / 10)
            line = design @ terms
        if np.var(np.log(variance / line)) < np.var(np.log(variance)) / 2:
            middle = terms @ [1, (np.median(all_levels) - origin) / (last - origin)]
            constant, linear = (terms / middle).tolist()
            law = NoiseLaw(float(origin), float(last - origin), linear, 0.0, constant)
            return float(np.sqrt(middle)), law
    return float(np.mean(np.sqrt(variance))), NoiseLaw()


def _rescale(residual: np.ndarray, typical: float, noise: np.ndarray) -> np.ndarray:
    """Return each spectrum's roughness: its mean third difference off its peaks, over the noise.

    If a `typical` one is given, scale the noise of spectra that are clearly rougher or smoother.
    """
    (roughness, counts), work = np.empty((2, len(residual))), np.empty((2, residual.shape[1] - 3))
    _fill_third_differences(residual, noise, *work, roughness, counts)
    if typical:
        log_ratio = np.log(np.maximum(roughness / typical, 0.02))
        clear = np.clip((np.abs(log_ratio) / np.sqrt(1.5 / counts + 0.03**2) - 2.5) / 1.5, 0, 1)
        noise *= np.exp(log_ratio * clear * clear * (3 - 2 * clear))[:, None]
    return roughness


@kernel(SUMMING)
def _fill_third_differences(
    residuals: Rows, noises: Rows, sizes: OutRow, weights: OutRow, means: OutRow, counts: OutRow
) -> None:
    for row in range(len(residuals)):
        residual, noise, count, mean = residuals[row], noises[row], 1e-9, np.inf
        for i in range(len(sizes)):
            a, b, c, d = residual[i], residual[i + 1], residual[i + 2], residual[i + 3]
            size = abs(a - d - 3 * (b - c)) / noise[i]
            weight = 1.0 if a + b + c + d < 16 * noise[i] else 0.01
            sizes[i], weights[i] = size if size == size else 0.0, weight if size == size else 0.0
            count += weights[i]
        for _ in range(3):
            total, limit = 0.0, 3.5 * mean
            for i in range(len(sizes)):
                total += weights[i] * (sizes[i] if sizes[i] < limit else limit)
            mean = total / count
        means[row], counts[row] = mean, count
