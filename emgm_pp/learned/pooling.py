"""How far the spectra of a set add up as evidence for its components.

Their noise averages away, but a band that they share does not. The network leaves a little weight
under such a band, and in a few spectra much more. Summed over a set, that would lift the components
into the band, and the next sweep would take the rise for background. So wherever a set asks its
backgrounds to climb, it gets only the weight of one of its more doubtful spectra. A true hump,
of which every spectrum is sure, is still climbed.
"""

import numpy as np

# The rise, in units of the noise, at which a set is half way to counting as one spectrum. A low one
# keeps more of a shared band, but can leave the background under that of each spectrum alone.
USUAL_CLIMB = 15.0
_CLIMB_AMONG_BROAD_BANDS = 5.0
_DOUBTFUL = 0.25  # this share of the spectra have less weight than the one that stands for all
_TINY = 1e-30


def climb_for(technique: str | None) -> float:
    return _CLIMB_AMONG_BROAD_BANDS if technique in ("raman", "infrared") else USUAL_CLIMB


def pooling_factor(
    weight: np.ndarray, shift: np.ndarray, noise: np.ndarray, climb: float = USUAL_CLIMB
) -> np.ndarray:
    """Return what the weights are multiplied by, as (..., 1, bins); 1 for a lone spectrum.

    The arguments are the network's terms, as (..., spectra, bins).
    """
    total = weight.sum(axis=-2, keepdims=True) + _TINY
    rise = (weight * shift / noise).sum(axis=-2, keepdims=True) / total
    rise = np.maximum(rise, 0)
    counts_as_one = rise**2 / (rise**2 + climb**2)

    last = weight.shape[-2] - 1
    unmeasured = np.minimum((weight == 0).sum(axis=-2, keepdims=True), last)
    place = unmeasured + np.rint(_DOUBTFUL * (last - unmeasured)).astype(int)
    doubtful = np.take_along_axis(np.sort(weight, axis=-2), place, axis=-2) + _TINY
    return (doubtful / total) ** counts_as_one
