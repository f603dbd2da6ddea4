"""Takes the sharp parts out of a solve for the components.

A substrate or a blank is free in every channel. Channels do not interact but through the smooth
parts, so each can be solved for by itself, and what is left is a small system.
"""

import numpy as np

from emgm_pp.maths.pairs import pairs_of, unpack_pairs
from emgm_pp.maths.priors import damped


class SharpElimination:
    """The last components are the ones with sharp parts.

    Attributes
    ----------
    covariance : (channels, sharp parts, sharp parts)
        Of the sharp parts, given the smooth ones.
    shear : (channels, sharp parts, components)
        How far each sharp part gives way when a smooth part moves by one.
    reduced : (pairs of components, channels)
        The data's curvature in the smooth parts, when the sharp ones give way.
    """

    def __init__(self, curvature: np.ndarray, sharp_precision: np.ndarray) -> None:
        """`curvature` is the data's, as `reduced`; the prior's is (sharp parts, channels)."""
        places = unpack_pairs(np.arange(len(curvature)))
        sharp_count = len(sharp_precision)
        rank = len(places) - sharp_count
        coupling = curvature.T[:, places[rank:]]
        prior = sharp_precision.T[..., None] * np.eye(sharp_count)
        own = damped(coupling[..., rank:] + prior)
        self.covariance = 1 / own if sharp_count <= 1 else np.linalg.inv(own)
        self.shear = np.einsum("nst,ntk->nsk", self.covariance, coupling)

        first, second, _ = pairs_of(len(places))
        self.reduced = curvature
        for part in range(sharp_count):
            given_way = coupling[:, part].T[first] * self.shear[:, part].T[second]
            self.reduced = self.reduced - given_way

    def reduced_gradient(self, gradient: np.ndarray, sharp_gradient: np.ndarray) -> np.ndarray:
        """Return the data's (components, channels) gradient, with the sharp parts at their best.

        `sharp_gradient` is (sharp parts, channels), and includes that of their prior.
        """
        return gradient - np.einsum("nsk,sn->kn", self.shear, sharp_gradient)

    def sharp_change(self, sharp_gradient: np.ndarray, smooth_change: np.ndarray) -> np.ndarray:
        """Return the best change of the sharp parts, given that of the first components."""
        by_themselves = np.einsum("nst,tn->sn", self.covariance, sharp_gradient)
        shear = self.shear[..., : len(smooth_change)]
        return by_themselves - np.einsum("nsk,kn->sn", shear, smooth_change)
