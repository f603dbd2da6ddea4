"""The noise: its size, how it follows the level, and how far it is correlated."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.bins import Bins
from emgm_pp.maths.filters import gate, smoothed
from emgm_pp.maths.jit import SUMMING, OutRow, OutRows, Rows, kernel
from emgm_pp.model.peaks import peak_widths
from emgm_pp.model.windows import (
    clipped_variance,
    holds_peaks,
    quiet_part,
    quietest_variance,
    window_differences,
    window_means,
)
from emgm_pp.spectra.blocks import Block

_LEVEL_BINS = 12
_STILL_GROWING = 1.25  # ratio of long-run variances between octaves
_LEAST_SIGMA = 0.2  # of the first estimate, the unit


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


class NoiseChoice(NamedTuple):
    may_vary: bool  # with the level, and from spectrum to spectrum
    sigma: float | None  # if it is known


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


def noise_of_means(
    noise: np.ndarray, bins: Bins, counts: np.ndarray, correlation: float = 1.0
) -> np.ndarray:
    """Return the standard deviation of each bin's mean, which is over `counts` channels."""
    if bins.is_identity:
        return noise if correlation == 1 else noise * np.sqrt(correlation)
    return np.sqrt(bins.mean(noise * noise) * (correlation / counts))


def measure_noise(block: Block, level: np.ndarray, choice: NoiseChoice) -> Noise:
    """Measure the noise about a rough `level`."""
    residual = block.y - level
    law, shape = NoiseLaw(), np.ones_like(level) if block.noise is None else block.noise
    if choice.may_vary:
        law, shape = _varying_noise(residual, level)
    residual /= shape
    # A floor follows the noise wherever the background is steep, so differences leave it out.
    rough = (block.y - smoothed(level, level.shape[1] / 64)) / shape
    size, correlation = size_and_correlation(residual, rough, 2.0)
    if correlation > 1:
        width = peak_widths(residual / size, correlation).typical
        size, correlation = size_and_correlation(residual, rough, width)
    if counting := sparse_count_noise(block.y):  # there, the lowest windows hold only zeros
        size, correlation = max(size, counting), 1.0
        law = (
            NoiseLaw()
            if size < 2 * counting
            else replace(law, constant=max(law.constant, (counting / size) ** 2))
        )
        size = counting if not law.follows_level else size
    sigma = choice.sigma or max(size, _LEAST_SIGMA)
    if size < _LEAST_SIGMA * min(sigma, 1):  # what was measured is not the noise, but far below it
        correlation = 1.0
    return Noise(replace(law, roughness=law.roughness / sigma), sigma, correlation)


def _varying_noise(residual: np.ndarray, level: np.ndarray) -> tuple[NoiseLaw, np.ndarray]:
    """Return the law, and the noise that it and each spectrum's own factor give for unit sigma."""
    factors = np.ones((len(residual), 1))
    for _ in range(2):  # an odd spectrum would bend the law, so it is scaled and the law refitted
        law = fit_noise_law(residual / factors, level)
        by_level = np.sqrt(law.variance(level))
        shape = by_level.copy()
        if len(residual) > 1:
            law = replace(law, roughness=float(np.median(_rescale(residual, 0.0, shape))))
        if law.roughness:
            _rescale(residual, law.roughness, shape)
        factors = shape[:, :1] / by_level[:, :1]
        if np.abs(np.log(factors)).max() < 0.1:
            break
    return law, shape


def finest_variance(row: np.ndarray) -> float:
    """Return the variance that the noise would have, were its channels independent."""
    return clipped_variance(np.diff(row, 3)) / 20


def sparse_count_noise(y: np.ndarray) -> float:
    """Return the Poisson noise that many equal lowest values imply; zero if there are few."""
    above = (y - np.fmin.reduce(y, axis=1, keepdims=True))[~np.isnan(y)]
    zeros = np.mean(above == 0)
    if not 0.1 < zeros < 1 or y.shape[1] < 50:
        return 0.0
    return float(above[above > 0].min() * np.sqrt(-np.log(zeros)))


def fit_noise_law(residual: np.ndarray, level: np.ndarray) -> NoiseLaw:
    """Return the simplest law that the variances at different levels allow."""
    means, third, levels = (
        a.ravel()
        for a in (window_means(residual), window_differences(residual), window_means(level))
    )
    known = np.flatnonzero(~np.isnan(means))
    count = min(_LEVEL_BINS, len(known) // 100)
    if count < 3:
        return NoiseLaw()
    known = known[np.argsort(levels[known])]
    rising = levels[known]
    ends = np.searchsorted(rising, rising[np.arange(1, count) * len(known) // count], "right")
    bins = [rows for rows in np.split(known, ends) if len(rows) >= 20]
    if len(bins) < 3:
        return NoiseLaw()
    variances, counts = np.transpose([quiet_part(means[rows], third[rows]) for rows in bins])
    variances = np.maximum(variances, 1e-6 * variances.max())
    centres = np.array([levels[rows].mean() for rows in bins])
    if np.ptp(centres) < np.sqrt(variances.min()):
        return NoiseLaw()
    # Overlapping differences count for less, and no law is exact to better than 3%.
    errors = np.sqrt(5 / counts + 0.03**2)

    def fitted(origin: float, span: float, powers: tuple[int, ...]) -> tuple[float, NoiseLaw]:
        design = np.maximum((centres[:, None] - origin) / span, 0) ** np.array(powers)
        expected = variances
        for _ in range(3):
            scale = expected * errors
            terms = np.linalg.lstsq(design / scale[:, None], variances / scale)[0]
            if terms.min() <= 0:
                return np.inf, NoiseLaw()
            expected = design @ terms
        by_power = dict(zip(powers, terms / np.median(expected), strict=True))
        cost = np.sum((np.log(variances / expected) / errors) ** 2) + 10 * len(powers)
        return cost, NoiseLaw(origin, span, by_power.get(1, 0), by_power.get(2, 0), by_power[0])

    candidates = [fitted(0.0, 1.0, (0,))]
    for first, last in ((centres[0], centres[-1]), (centres[-1], centres[0])):
        for more in ((1,), (2,), (1, 2)):
            candidates.append(fitted(first, last - first, (0, *more)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def size_and_correlation(
    residual: np.ndarray, rough: np.ndarray, peak_width: float
) -> tuple[float, float]:
    """Return the noise's size, and how many channels count as one.

    The variance of box means times the box's length is followed octave by octave. It is flat for
    independent noise, and levels off for correlated noise. Dense peaks make it grow too, so boxes
    wider than a peak count only while it clearly levels off, or if they show no sign of peaks.
    """
    long_run: list[float] = []
    scale, growth, levelling, channels = 1, np.inf, True, residual.shape[1]
    while 4 * scale <= channels:
        windows = window_means(residual, scale), window_differences(rough, scale)
        quiet = quiet_part(*windows)
        count = quiet.windows / min(scale, 2)  # wide boxes overlap by half
        if count < (20 if long_run else 1):
            break
        variance, chance = scale * quiet.variance, np.sqrt(5 / count)
        variance = min(variance, scale * quietest_variance(*windows, scale))
        if long_run:
            before, growth = growth, variance / long_run[-1]
            levelling &= growth < 1.1 * before
            if growth < max(_STILL_GROWING, 1 + 2.5 * chance):
                break
            too_wide = scale > peak_width and not (levelling and growth < 0.6 * before)
            resumed = growth > 2 * before and before < 2  # it had all but levelled off
            if (too_wide or resumed) and (40 * scale > channels or holds_peaks(*windows)):
                if growth > 4 and not resumed:  # go as far as the width, not by whole octaves
                    octaves = max(np.log2(2 * peak_width / scale), 0)
                    long_run.append(long_run[-1] * growth**octaves)
                    levelling = False
                break
        long_run.append(variance)
        residual, rough = (
            (boxes[:, :-scale] + boxes[:, scale:]) / 2 for boxes in (residual, rough)
        )
        scale *= 2
    if not long_run:
        return 1.0, 1.0
    if len(long_run) > 1 and levelling:  # the octaves still to come
        long_run.append(long_run[-1] * min(long_run[-1] / long_run[-2], 3.0) ** 0.3)
    # Each octave holds half the frequencies that the one before left.
    shares = 0.5 ** np.arange(1, len(long_run) + 1)
    # A third difference weighs the upper end of its octave, so each is blended with the next.
    blended = np.array(long_run) ** 0.65 * np.array([*long_run[1:], long_run[-1]]) ** 0.35
    variance = shares @ blended + shares[-1] * long_run[-1]
    return float(np.sqrt(variance)), float(max(long_run[-1] / variance, 1.0))


def _rescale(residual: np.ndarray, typical: float, noise: np.ndarray) -> np.ndarray:
    """Return each spectrum's roughness: its mean third difference off its peaks, over the noise.

    If a `typical` one is given, scale the noise of spectra that are clearly rougher or smoother.
    """
    roughness, work = np.empty(len(residual)), np.empty((2, residual.shape[1] - 3))
    _fill_roughness(residual, typical, work, noise, roughness)
    return roughness


@kernel(SUMMING)
def _fill_roughness(
    residuals: Rows, typical: float, work: OutRows, noises: OutRows, roughness: OutRow
) -> None:
    sizes, weights = work[0], work[1]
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
        roughness[row] = mean
        if typical:
            log_ratio, error = np.log(max(mean / typical, 0.02)), np.sqrt(1.5 / count + 0.03**2)
            factor = np.exp(log_ratio * gate(abs(log_ratio) / error, 2.5, 4.0))
            for i in range(len(noise)):
                noise[i] *= factor
