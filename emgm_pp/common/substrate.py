"""A first guess of a substrate, from what the spectra have in common above their floors."""

import numpy as np

from emgm_pp.spectra.blocks import block_slices

START_QUANTILE = 0.3  # the paper's, for a first fit under the peaks

_PLAIN_PEAK = 3.0  # times the noise; a lower shape tells nothing of each spectrum's strength
_TALL = 0.3  # of the tallest peak: the channels that tell the strength
_STRONG = 0.3  # of the typical strength: the spectra that tell the shape


def first_substrate(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a shape and each spectrum's strength, whose product stays under most of the excess.

    `excess` is (spectra, channels), in units of the noise.
    """
    stretches = _stretches(excess)
    shape = np.hstack([np.quantile(part, 0.1, axis=0) for part in stretches])
    strength = np.ones(len(excess))
    for _ in range(2):
        if shape.max() > _PLAIN_PEAK:
            is_tall = shape >= _TALL * shape.max()
            strength = np.median(excess[:, is_tall] / shape[is_tall], axis=1)
            strength /= np.sqrt(np.mean(strength**2))
        is_strong = strength >= min(_STRONG, strength.max())
        ratios = (part[is_strong] / strength[is_strong, None] for part in stretches)
        low, middle = np.hstack([np.quantile(part, (0.1, 0.4), axis=0) for part in ratios])
        # Further above the low quantile than noise explains, the middle one is on a sample's peak.
        shape = np.minimum(middle, low + 1.5 + 0.1 * np.abs(low))
    return shape, strength


def further_substrate(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Likewise, for the excess that earlier substrates leave.

    It is taken from where they overshoot, since no peak of the sample can be the cause of that.
    """
    stretches = _stretches(excess)
    gram = sum(part @ part.T for part in map(_shortfall, stretches))
    strength = np.linalg.eigh(gram)[1][:, -1] * np.sqrt(len(excess))
    shape = np.hstack([strength @ _shortfall(part) for part in stretches])
    return shape / len(excess), strength


def guess_substrates(excess: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return shapes as (count, channels), and strengths as (spectra, count).

    They are taken off `excess` in place, since a copy would be as large as the data.
    """
    shapes = np.empty((count, excess.shape[1]))
    strengths = np.empty((len(excess), count))
    for number in range(count):
        guess = further_substrate if number else first_substrate
        shapes[number], strengths[:, number] = guess(excess)
        for row, strength in zip(excess, strengths[:, number], strict=True):
            row -= strength * shapes[number]
    return shapes, strengths


def _stretches(excess: np.ndarray) -> list[np.ndarray]:
    """Cut it along the axis, since a quantile copies all that it works on."""
    return [excess[:, channels] for channels in block_slices(excess.T.shape)]


def _shortfall(excess: np.ndarray) -> np.ndarray:
    shortfall = np.minimum(excess, 0)
    return shortfall - shortfall.mean(axis=0)
