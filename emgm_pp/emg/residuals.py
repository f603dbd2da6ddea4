"""What the factorisation can be fitted under: the EMG mixture, or a robust loss."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from emgm_pp.emg.pointwise import Density, Derivatives, Work, fill_quantile_terms, fill_terms
from emgm_pp.spectra.blocks import Block


class Points(Protocol):
    """The residual model of one block of spectra."""

    @property
    def safe_step(self) -> float:
        """The longest step, in units of the noise, that needs no second look."""

    def terms(self, residual: np.ndarray, mixture: np.ndarray) -> Derivatives: ...

    def subset(self, rows: np.ndarray) -> "Points": ...


class ResidualModel(Protocol):
    """A residual model for all blocks. `pilot` holds the block's preliminary activations."""

    def points(self, block: Block, pilot: np.ndarray) -> Points: ...


@dataclass(frozen=True)
class MixturePoints:
    """The EMG mixture at each point. Arrays have a row for each spectrum, or one for all."""

    noise_variance: np.ndarray  # in units of sigma squared
    lam: np.ndarray | None = None  # None: the one value that is being fitted
    eps: np.ndarray | None = None
    power: float = 1.0  # of the density; below 1 where points share their errors
    safe_step: float = 0.25

    def terms(self, residual: np.ndarray, mixture: np.ndarray, exact: bool = False) -> Derivatives:
        """Return the terms; the weight is the true curvature if `exact`, else kept positive."""
        return self._fill(residual, mixture, exact, np.empty((0, 0)))

    def peak_probability(self, residual: np.ndarray, mixture: np.ndarray) -> np.ndarray:
        probability = np.empty(residual.shape)
        self._fill(residual, mixture, False, probability)
        return probability

    def subset(self, rows: np.ndarray) -> "MixturePoints":
        per_spectrum = {
            name: value[rows]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and len(value) > 1
        }
        return replace(self, **per_spectrum)  # type: ignore[arg-type]

    def parameters(self, mixture: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the noise variance, lam and eps as two-dimensional arrays."""
        row = np.ones((1, self.noise_variance.shape[1]))
        lam = mixture[1] * row if self.lam is None else self.lam
        eps = mixture[2] * row if self.eps is None else self.eps
        return self.noise_variance, lam, eps

    def _fill(
        self, residual: np.ndarray, mixture: np.ndarray, exact: bool, probability: np.ndarray
    ) -> Derivatives:
        terms = Derivatives.empty(residual.shape)
        variance, lam, eps = self.parameters(mixture)
        density = Density(mixture[0], variance, lam, eps, self.power)
        fill_terms(residual, density, exact, Work.empty(), terms, probability)
        return terms


@dataclass(frozen=True)
class QuantileLoss:
    """The quantile loss, with its corner rounded to a parabola within `corner` of zero.

    At the median this is Huber's loss, and least squares if the corner is infinite.
    """

    quantile: float
    corner: float
    safe_step: float = np.inf  # only a residual that changes sign can make a step overshoot

    def points(self, block: Block, pilot: np.ndarray) -> "QuantileLoss":
        return self

    def subset(self, rows: np.ndarray) -> "QuantileLoss":
        return self

    def terms(self, residual: np.ndarray, mixture: np.ndarray) -> Derivatives:
        terms = Derivatives.empty(residual.shape)
        fill_quantile_terms(residual, self.quantile, self.corner, terms)
        return terms
