"""Prior variances of what all spectra share, channel by channel: substrate and faint peaks."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgm_pp.em.start import filled
from emgm_pp.em.sweep import diagonal_of
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.neighbours import fill_neighbourhood
from emgm_pp.model.noise import size_and_correlation
from emgm_pp.spectra.blocks import Block, Source

_NOTHING = 1e-10
_LEAK_MARGIN = 12.0  # the prior takes channels as independent, but a peak's go together
_SPARE_SPECTRA = 3  # with fewer, the components could pass for the faint peaks


class PilotSums(NamedTuple):
    """Sums over spectra. A last row, after the components', belongs to the faint shared peaks."""

    gradient: np.ndarray
    curvature: np.ndarray
    tail_cross: np.ndarray  # curvature between each row and the Lorentzian share
    tail_terms: np.ndarray  # gradient and curvature in that share
    strength_terms: np.ndarray  # the number of spectra, and their summed squared peak strength
    channel_weight: np.ndarray  # each spectrum's weights scaled to sum to one


def shared_wings(sample: Source, envelope: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the channels at either end over which most spectra climb right up to the edge.

    A Rayleigh wing or air scatter is background, though it stands above any smooth envelope.
    """
    wings, reach = np.zeros(len(basis), dtype=bool), max(2, len(basis) // 14)
    ends = np.r_[: reach + 1, -reach - 1 : 0]

    def excess(block: Block, coefficients: np.ndarray) -> tuple[np.ndarray, tuple[()]]:
        return filled(block.y)[:, ends] - coefficients @ basis[ends].T, ()

    middle = np.median(sample.reduce(excess, envelope)[0], axis=0)
    typical = uniform_filter1d(middle, 3, mode="nearest")
    for heights, flags in (
        (typical[:reach], wings[:reach]),
        (typical[: -reach - 1 : -1], wings[: -reach - 1 : -1]),
    ):
        if heights[0] > max(6, 0.8 * heights.max(), 2 * heights[reach // 3] + 3):
            flags[: np.argmin(heights) + 1] = True
    return wings


def sharp_variances(
    sharp: np.ndarray, sums: PilotSums, mixture: Mixture, wings: np.ndarray
) -> np.ndarray:
    """Return the prior variance of each sharp part: the substrates, then the faint peaks."""
    weight = diagonal_of(sums.curvature)[-len(sharp) :] + 1e-12
    pooled = sharp + sums.gradient[-len(sharp) :] / weight
    substrate = _substrate_variance(pooled[:-1], weight[:-1], mixture.width)
    spectra, strength_squared = sums.strength_terms
    leak = np.full(sharp.shape[1], _NOTHING)
    if spectra >= len(sums.gradient) + _SPARE_SPECTRA:
        leak += _leak_variance(pooled[-1], weight[-1], mixture) * ~wings
    # Where the substrate has a peak, what is shared there belongs to it.
    leak /= 1 + leak * substrate.sum(axis=0) * strength_squared / spectra
    return np.vstack([substrate, leak])


def _substrate_variance(pooled: np.ndarray, weight: np.ndarray, width: float) -> np.ndarray:
    """Return a variance that frees the channels where `pooled` is significant, and no others."""
    length = 2 * int(width / 2) + 1
    significance = uniform_filter1d(pooled**2 * weight, length, axis=1)
    freed = np.clip(1 - 3 / np.maximum(significance, _NOTHING), 0, 1)
    return np.maximum(uniform_filter1d(pooled**2, length, axis=1) * freed, 1e-6)


def _leak_variance(pooled: np.ndarray, weight: np.ndarray, mixture: Mixture) -> np.ndarray:
    """Return the variance of faint peaks, found in the pooled residual as in any spectrum.

    Peaks too faint to see in one spectrum stand out in the mean of many, and the components,
    which see that mean, would bend up to them.
    """
    noise = 1 / np.sqrt(weight * mixture.correlation)
    # A detector's fixed pattern does not average out, and its upper half is no peak.
    size, _, correlation = size_and_correlation((pooled / noise)[None], mixture.width / 2)
    excess = size**2 * correlation / mixture.correlation - 1
    if excess > 0.5:
        noise *= size
    else:
        excess, correlation = 0.0, mixture.correlation
    fields = np.empty((4, 1, len(pooled)))
    fill_neighbourhood(
        pooled[None],
        noise[None],
        np.zeros(1),
        mixture.width,
        mixture.broadest,
        correlation,
        *fields,
    )
    return _LEAK_MARGIN * fields[0, 0] + excess / weight
