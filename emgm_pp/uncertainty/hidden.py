"""The part of a learned background's error that its least squares cannot see.

The weights take each bin's error as independent of the next, but what the peaks hide is smooth and
does not average away. The network says how large the whole error is. The hidden error is a random
sum of `waves` that brings each point's error up to that.
"""

from typing import Any, NamedTuple

import numpy as np

from emgm_pp.common.activations import activation_curvature
from emgm_pp.common.outcome import OwnValues
from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.maths.pairs import pair_products
from emgm_pp.record import Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.uncertainty.errors import Corrected, packed
from emgm_pp.uncertainty.learned_errors import LearnedErrors


class HiddenError(NamedTuple):
    """In the user's units and order."""

    waves: np.ndarray  # (waves, channels)
    own_sizes: np.ndarray  # (spectra, waves): the standard deviation of each wave's amount
    common_sizes: np.ndarray  # likewise, of the amounts that all spectra share
    away: np.ndarray  # (spectra, channels): its standard deviation away from the peaks
    towards: np.ndarray  # both are negative for dips

    def curves(self, own: Any, common: Any, xp: Any = np) -> Any:
        """Return it for standard normal amounts of the waves. `xp` may be PyTensor."""
        standard = (own * self.own_sizes + common * self.common_sizes) @ self.waves
        return standard * xp.where(standard < 0, self.away, self.towards)


class LeastSquares(NamedTuple):
    """That which gave some spectra their activations, in the fit's units."""

    corrected: Corrected
    weight: np.ndarray  # (spectra, channels)
    targets: np.ndarray  # (spectra, channels)
    curvature: np.ndarray  # (spectra, components, components), with that of the prior


class LearnedPosterior:
    """The errors of a learned fit, as its least squares sees them and beyond."""

    def __init__(self, record: Record) -> None:
        self._estimator: LearnedEstimator = record.outcome.estimator
        self._errors = LearnedErrors(record.outcome, record.unit, record.options.noise)
        self._cleaner = record.spectra.cleaner
        fit = self._estimator.component_fit
        self._covariance = None if fit is None else fit.covariance(self._estimator.held.weigher)

    def least_squares(self, block: Block, own: OwnValues) -> LeastSquares:
        estimator = self._estimator
        weighed = estimator.weighed(block, own)
        weight, shift = estimator.targets_in_channels(
            weighed.terms.weight, weighed.terms.shift, weighed.residual, weighed.noise
        )
        prior = estimator.held.prior_at(own.weighed_at)
        return LeastSquares(
            corrected=self._errors.corrected_from(weighed, block, own),
            weight=weight,
            targets=own.weighed_at @ estimator.held.components + shift,
            curvature=activation_curvature(weight, estimator.solved_for, prior.precision),
        )

    def hidden_error(self, squares: LeastSquares) -> HiddenError:
        corrected = squares.corrected
        missing = np.maximum(corrected.reach**2 - self._seen_variance(squares), 0)
        away, towards = self._cleaner.unit * self._cleaner.restore(np.sqrt(missing))
        sizes = np.diagonal(corrected.root, axis1=1, axis2=2)
        own_share = corrected.own_share[:, None]
        return HiddenError(
            waves=self._cleaner.restore(corrected.shapes).copy(),
            own_sizes=sizes * np.sqrt(own_share),
            common_sizes=sizes * np.sqrt(1 - own_share),
            away=away,
            towards=towards,
        )

    def _seen_variance(self, squares: LeastSquares) -> np.ndarray:
        """Return what the activations and the smooth components add: (spectra, channels)."""
        estimator = self._estimator
        variance = packed(np.linalg.inv(squares.curvature)) @ pair_products(estimator.components)
        if estimator.component_fit is not None and self._covariance is not None:
            functions = estimator.component_fit.functions
            smooth = squares.corrected.activations[:, : len(self._covariance)]
            for row, activations in zip(variance, smooth, strict=True):
                of_functions = np.einsum("k,kalb,l->ab", activations, self._covariance, activations)
                row += np.sum(of_functions @ functions * functions, axis=0)
        return variance
