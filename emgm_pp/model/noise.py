"""The noise: its size, how it follows the level, and how far it is correlated.

Everything is measured on third differences in the windows that lie lowest. Such a difference is
antisymmetric, so choosing windows by their mean does not bias it, and it ignores the parabola
at the bottom of a valley between peaks.
"""

from dataclasses import dataclass

import numpy as np

from emgm_pp.maths.filters import gate
from emgm_pp.maths.jit import compiled

_THIRD_DIFFERENCE = np.array([1, -3, 3, -1]) / np.sqrt(20)
_LEVEL_BINS = 12
_STILL_GROWING = 1.25  # ratio of long-run variances between octaves
_MOST_WINDOWS = 20_000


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
        height = np.maximum((level - self.origin) / self.span, 0)
        return self.constant + height * (self.linear + self.quadratic * np.minimum(height, 2))


def _windows(array: np.ndarray, scale: int) -> np.ndarray:
    """Return the means of four adjacent boxes of `scale` channels: (windows, 4)."""
    boxes = array[:, : array.shape[1] // scale * scale].reshape(len(array), -1, scale).mean(axis=2)
    windows = np.lib.stride_tricks.sliding_window_view(boxes, 4, axis=1)
    stride = -(-windows[..., 0].size // _MOST_WINDOWS)
    return windows[:, ::stride].reshape(-1, 4)


def _quiet_differences(windows: np.ndarray) -> np.ndarray:
    windows = windows[~np.isnan(windows).any(axis=1)]
    if not len(windows):
        return np.empty(0)
    means = windows.mean(axis=1)
    # In counts a low mean does go with a low variance, so keep whatever noise could explain.
    differences = windows @ _THIRD_DIFFERENCE
    low = np.quantile(means, 0.4)
    spread = np.sqrt(_clipped_variance(differences[means <= low]))
    return differences[means <= low + 1.5 * spread]


def _holds_peaks(windows: np.ndarray) -> bool:
    """Say whether windows that lie higher are also rougher, which noise alone never makes them."""
    windows = windows[~np.isnan(windows).any(axis=1)]
    differences = (windows @ _THIRD_DIFFERENCE)[np.argsort(windows.mean(axis=1))]
    lowest, _, middle, _ = np.array_split(differences, 4)
    return _clipped_variance(middle) > (1.3 + np.sqrt(10 / len(lowest))) * _clipped_variance(lowest)


def _clipped_variance(values: np.ndarray) -> float:
    squares = values**2
    variance = squares.mean()
    for _ in range(6):
        variance = np.minimum(squares, 10 * variance).mean()
    return max(float(variance), 1e-300)


def fit_noise_law(residual: np.ndarray, level: np.ndarray) -> NoiseLaw:
    """Return the simplest law that the variances at different levels allow."""
    windows, levels = _windows(residual, 1), _windows(level, 1).mean(axis=1)
    known = np.flatnonzero(~np.isnan(windows).any(axis=1))
    count = min(_LEVEL_BINS, len(known) // 100)
    if count < 3:
        return NoiseLaw()
    bins = np.array_split(known[np.argsort(levels[known])], count)
    differences = [_quiet_differences(windows[rows]) for rows in bins]
    variances = np.array([_clipped_variance(values) for values in differences])
    variances = np.maximum(variances, 1e-6 * variances.max())
    centres = np.array([levels[rows].mean() for rows in bins])
    if np.ptp(centres) < np.sqrt(variances.min()):
        return NoiseLaw()
    # Overlapping differences count for less, and no law is exact to better than 3%.
    errors = np.sqrt([5 / len(values) + 0.03**2 for values in differences])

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


def size_and_correlation(residual: np.ndarray, peak_width: float) -> tuple[float, float, float]:
    """Return the noise's size, the relative error of that, and how many channels count as one.

    The variance of box means times the box's length is followed octave by octave. It is flat for
    independent noise, and levels off for correlated noise. Dense peaks make it grow too, so boxes
    wider than a peak count only while it clearly levels off, or if they show no sign of peaks.
    """
    long_run: list[float] = []
    scale, error, growth, levelling = 1, 0.5, np.inf, True
    while 4 * scale <= residual.shape[1]:
        windows = _windows(residual, scale)
        differences = _quiet_differences(windows)
        if len(differences) < (20 if long_run else 1):
            break
        variance, chance = scale * _clipped_variance(differences), np.sqrt(5 / len(differences))
        if long_run:
            before, growth = growth, variance / long_run[-1]
            levelling &= growth < 1.1 * before
            if growth < max(_STILL_GROWING, 1 + 2.5 * chance):
                break
            too_wide = scale > peak_width and not (levelling and growth < 0.6 * before)
            resumed = growth > 2 * before and before < 2  # it had all but levelled off
            if (too_wide or resumed) and (40 * scale > residual.shape[1] or _holds_peaks(windows)):
                if growth > 4 and not resumed:  # go as far as the width, not by whole octaves
                    octaves = max(np.log2(2 * peak_width / scale), 0)
                    long_run.append(long_run[-1] * growth**octaves)
                    levelling = False
                break
        long_run.append(variance)
        scale, error = 2 * scale, chance / 2
    if not long_run:
        return 1.0, error, 1.0
    if len(long_run) > 1 and levelling:  # the octaves still to come
        long_run.append(long_run[-1] * min(long_run[-1] / long_run[-2], 3.0) ** 0.3)
    # Each octave holds half the frequencies that the one before left.
    shares = 0.5 ** np.arange(1, len(long_run) + 1)
    # A third difference weighs the upper end of its octave, so each is blended with the next.
    blended = np.array(long_run) ** 0.65 * np.array([*long_run[1:], long_run[-1]]) ** 0.35
    variance = shares @ blended + shares[-1] * long_run[-1]
    return float(np.sqrt(variance)), float(error), float(max(long_run[-1] / variance, 1.0))


@compiled()
def roughness(residual: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """Return one spectrum's mean third difference off its peaks, and the relative error of that."""
    limit, mean, count = np.inf, 0.0, 0.0
    sizes, weights = np.zeros(len(residual)), np.zeros(len(residual))
    for i in range(len(residual) - 3):
        outer, inner = residual[i] - residual[i + 3], residual[i + 1] - residual[i + 2]
        if outer == outer and inner == inner:
            level = residual[i] + residual[i + 1] + residual[i + 2] + residual[i + 3]
            sizes[i] = abs(outer - 3 * inner) / noise[i]
            weights[i] = 1.0 if level < 16 * noise[i] else 0.01
    for _ in range(3):
        total = count = 0.0
        for i in range(len(residual)):
            total += weights[i] * min(sizes[i], limit)
            count += weights[i]
        mean = total / max(count, 1e-9)
        limit = 3.5 * mean
    return mean, np.sqrt(1.5 / max(count, 1e-9) + 0.03**2)


@compiled()
def rescale_spectra(residual: np.ndarray, typical: float, noise: np.ndarray) -> None:
    """Scale the noise of each spectrum that is clearly rougher or smoother than is typical."""
    for row in range(len(residual)):
        own, error = roughness(residual[row], noise[row])
        log_ratio = np.log(max(own / typical, 0.02))
        factor = np.exp(log_ratio * gate(abs(log_ratio) / error, 2.5, 4.0))
        for i in range(noise.shape[1]):
            noise[row, i] *= factor
