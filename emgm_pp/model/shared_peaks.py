"""Prior variances of what all spectra share, channel by channel: substrate and faint peaks."""

import numpy as np

from emgm_pp.maths.bins import bins_of
from emgm_pp.maths.pairs import diagonal_of
from emgm_pp.model.blank import Blank
from emgm_pp.model.grid import Grid
from emgm_pp.model.shared_step import SharedSums
from emgm_pp.model.weighing import Weighed

_NOTHING = 1e-10
_SHARED = 0.4  # of the variance that peaks add: the part that is alike in all spectra
_MOST_MISFIT = 0.15


def sharp_variances(
    sharp: np.ndarray, sums: SharedSums, weighed: Weighed, grid: Grid, width: float, blank: Blank
) -> np.ndarray:
    """Return the prior variance of each sharp part: substrates, blanks, then the faint peaks."""
    weight = diagonal_of(sums.pairs)[-len(sharp) :] + 1e-12
    pooled, count = (
        sharp + sums.sides[0, -len(sharp) :] / weight,
        len(sharp) - len(blank.values) - 1,
    )
    substrate = _substrate_variance(pooled[:count], weight[:count], width)
    faint = np.full(grid.points.count, _NOTHING)
    if others := 1 - 1 / len(weighed.strength):  # one spectrum's own doubt is counted already
        bins = grid.bins if grid.points.is_identity else bins_of(grid.points.count)
        total = bins.sum(weight[-1])
        common = bins.sum(weighed.strength @ (weighed.weight * np.sqrt(weighed.doubt))) / total
        variance = _faint_variance(bins.sum(pooled[-1] * weight[-1]) / total, total, common)
        faint += others * bins.spread(variance * bins.sizes)
    # Where the substrate has a peak, what is shared there belongs to it.
    faint /= 1 + faint * substrate.sum(axis=0) * np.mean(weighed.strength**2)
    return np.vstack([substrate, grid.points.mean(blank.variance) + _NOTHING, faint])


def _faint_variance(pooled: np.ndarray, weight: np.ndarray, common_doubt: np.ndarray) -> np.ndarray:
    """Return the variance of what is left in all spectra alike, given the pooled residual.

    An error in the tails of shared peaks does not average away over the spectra, and nor does a
    detector's fixed pattern. The components, which see that average, would bend to both.
    """
    bends = np.abs(np.diff(pooled * np.sqrt(weight), 2))
    middle = len(bends) // 2
    # Unit noise gives 3.5, and a fifth more than that by chance.
    pattern = max(
        np.mean(np.minimum(bends, 3 * np.partition(bends, middle)[middle])) ** 2 / 3.5 - 1.2, 0
    )
    return _SHARED * common_doubt**2 + pattern / weight


def _substrate_variance(pooled: np.ndarray, weight: np.ndarray, width: float) -> np.ndarray:
    """Return a variance that frees the channels where `pooled` is significant, and no others."""
    significance, size = (_local_mean(a, width) for a in (pooled**2 * weight, pooled**2))
    return np.maximum(size * np.clip(1 - 3 / np.maximum(significance, _NOTHING), 0, 1), 1e-6)


def _local_mean(rows: np.ndarray, width: float) -> np.ndarray:
    box = np.ones(min(2 * int(width / 2) + 1, rows.shape[1] - 1 | 1))
    return np.array([np.convolve(row, box / len(box), "same") for row in rows]).reshape(rows.shape)


def substrate_misfit(residual: np.ndarray, noise: np.ndarray, height: np.ndarray) -> float:
    """Return how much the substrate's tall peaks vary between spectra, relative to their height.

    Only the lower half of the spread counts, since the sample's peaks add to the upper.
    """
    typical = np.median(height, axis=0)
    tall = typical > np.maximum(10 * np.median(noise, axis=0), typical.max() / 5)
    tall &= np.isnan(residual).mean(axis=0) < 0.5
    if len(residual) < 4 or not tall.any():
        return 0.0
    low, middle = np.nanquantile(residual[:, tall], (0.16, 0.5), axis=0)
    excess = (middle - low) ** 2 - 1.5 * np.median(noise[:, tall], axis=0) ** 2
    return float(np.sqrt(np.clip(np.median(excess / typical[tall] ** 2), 0, _MOST_MISFIT**2)))
