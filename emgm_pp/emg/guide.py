"""Settings for the paper's estimator, which has no way of its own to choose them."""

from typing import NamedTuple

import numpy as np

from emgm_pp.common.noise import Noise
from emgm_pp.maths.basis import rbf_basis
from emgm_pp.options import Options

_SHORTEST, _LONGEST = 1 / 18, 1 / 2  # length scales, as shares of the axis
_GROWTH = 1.2  # from one that is tried to the next
_NEGLIGIBLE = 0.015  # of the noise: what a basis may miss of the components
_MARGIN = 1.7  # too long a scale does far more harm than too short a one


class Guide(NamedTuple):
    """What the learned estimator finds in a sample of the spectra."""

    components: np.ndarray  # the smooth ones, as (components, channels)
    noise: Noise


class Settings(NamedTuple):
    rank: int
    length_scale: float
    noise: Noise


def needs_guide(options: Options) -> bool:
    return options.noise == "auto" or options.rank is None or options.length_scale is None


def chosen_settings(x: np.ndarray, guide: Guide | None, options: Options) -> Settings:
    """Return the user's settings, with the guide's in place of the automatic ones."""
    if guide is None:
        assert options.rank and options.length_scale
        return Settings(options.rank, options.length_scale, Noise())
    length_scale = options.length_scale or _longest_that_fits(x, guide.components)
    rank = options.rank or min(len(guide.components), rbf_basis(x, length_scale)[0].shape[1])
    return Settings(rank, length_scale, guide.noise if options.noise == "auto" else Noise())


def _longest_that_fits(x: np.ndarray, components: np.ndarray) -> float:
    """Return the longest scale whose basis holds these components, in units of the noise.

    The paper's estimator has no smoothness prior, so every needless basis function does harm.
    """
    shortest = _SHORTEST * np.ptp(x)
    scale = shortest
    while _GROWTH * scale <= _LONGEST * np.ptp(x):
        basis, _ = rbf_basis(x, _GROWTH * scale)
        missed = components - components @ basis @ basis.T
        if np.sum(missed**2) / len(x) > _NEGLIGIBLE**2 or basis.shape[1] < len(components):
            break
        scale *= _GROWTH
    return max(scale / _MARGIN, shortest)
