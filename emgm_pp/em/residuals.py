"""What the factorisation can be fitted under: the EMG mixture, or a robust loss."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from emgm_pp.em.pointwise import SUMS, fill_terms
from emgm_pp.jit import compiled
from emgm_pp.prepare.blocks import Block


class Terms(NamedTuple):
    """The log likelihood of a block, with its derivatives in the background."""

    sums: np.ndarray  # (spectra, SUMS); column 0 is the log likelihood, column 1 the valid points
    score: np.ndarray  # (spectra, channels)
    weight: np.ndarray  # (spectra, channels)


class Points(Protocol):
    """The residual model of one block of spectra."""

    @property
    def tail(self) -> np.ndarray | None:
        """Each spectrum's own regressor for the long tails of its peaks."""

    def terms(self, residual: np.ndarray, mixture: np.ndarray) -> Terms: ...

    def subset(self, rows: np.ndarray) -> "Points": ...


class Residuals(Protocol):
    """A residual model for all blocks. `pilot` holds the block's preliminary activations."""

    def points(self, block: Block, pilot: np.ndarray) -> Points: ...


@dataclass(frozen=True)
class MixturePoints:
    """The EMG mixture at each point. Arrays have a row for each spectrum, or one for all."""

    noise_variance: np.ndarray  # in units of sigma squared
    flank_variance: np.ndarray | None = None
    lam: np.ndarray | None = None  # None: the one value that is being fitted
    eps: np.ndarray | None = None
    tail: np.ndarray | None = None
    strength: np.ndarray | None = None  # (spectra,): how much peak each spectrum holds
    offset: np.ndarray | None = None  # what faint peaks are expected to add
    power: float = 1.0  # of the likelihood; below 1 where the noise is correlated

    def terms(self, residual: np.ndarray, mixture: np.ndarray, exact: bool = False) -> Terms:
        """Return the terms; the weight is the true curvature if `exact`, else kept positive."""
        return self._fill(residual, mixture, exact, np.empty((0, 0)))

    def peak_probability(self, residual: np.ndarray, mixture: np.ndarray) -> np.ndarray:
        probability = np.empty_like(residual)
        self._fill(residual, mixture, False, probability)
        return probability

    def average_lam_and_eps(self, residual: np.ndarray) -> tuple[float, float]:
        """Sum up a local mixture in the paper's two numbers."""
        assert self.eps is not None
        valid = ~np.isnan(residual)
        eps = self.eps[valid]
        height = max(eps @ residual[valid] / eps.sum(), 1.0)
        return float(1 / height), float(eps.mean())

    def subset(self, rows: np.ndarray) -> "MixturePoints":
        per_spectrum = {
            name: value[rows]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and len(value) > 1
        }
        return replace(self, **per_spectrum)  # type: ignore[arg-type]

    def parameters(self, mixture: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the noise variance, flank variance, lam and eps as two-dimensional arrays."""
        row = np.ones((1, self.noise_variance.shape[1]))
        return (
            self.noise_variance,
            0 * row if self.flank_variance is None else self.flank_variance,
            mixture[1] * row if self.lam is None else self.lam,
            mixture[2] * row if self.eps is None else self.eps,
        )

    def _fill(
        self, residual: np.ndarray, mixture: np.ndarray, exact: bool, probability: np.ndarray
    ) -> Terms:
        terms = _empty_terms(residual)
        if self.offset is not None:
            residual = residual - self.offset
        arrays, fits_mixture = self.parameters(mixture), self.lam is None
        fill_terms(residual, *arrays, mixture[0], exact, fits_mixture, *terms, probability)
        if self.power != 1:
            for array in (terms.sums[:, :1], terms.sums[:, 2:], terms.score, terms.weight):
                array *= self.power
        return terms


@dataclass(frozen=True)
class QuantileLoss:
    """The quantile loss, with its corner rounded to a parabola within `corner` of zero.

    At the median this is Huber's loss, and least squares if the corner is infinite.
    """

    quantile: float
    corner: float
    tail: None = None

    def points(self, block: Block, pilot: np.ndarray) -> "QuantileLoss":
        return self

    def subset(self, rows: np.ndarray) -> "QuantileLoss":
        return self

    def terms(self, residual: np.ndarray, mixture: np.ndarray) -> Terms:
        terms = _empty_terms(residual)
        _fill_quantile_terms(residual, self.quantile, self.corner, *terms)
        return terms


def _empty_terms(residual: np.ndarray) -> Terms:
    return Terms(np.zeros((len(residual), SUMS)), np.empty_like(residual), np.empty_like(residual))


@compiled(fastmath={"contract", "reassoc"})
def _fill_quantile_terms(
    residual: np.ndarray,
    quantile: float,
    corner: float,
    sums: np.ndarray,
    score: np.ndarray,
    weight: np.ndarray,
) -> None:
    reach = min(corner, 1e100)
    scale = max(reach, 1.0)  # keeps a wide corner from flattening the loss
    for row in range(len(residual)):
        loss = count = 0.0
        for i in range(residual.shape[1]):
            valid = 1.0 if residual[row, i] == residual[row, i] else 0.0
            value = residual[row, i] if valid else 0.0
            side = valid * scale * (quantile if value > 0 else 1.0 - quantile)
            size = abs(value)
            # Reweighted least squares: this parabola lies above the loss and touches it here.
            weight[row, i] = side / max(size, reach)
            score[row, i] = weight[row, i] * value
            loss += side * (size - reach / 2 if size > reach else size * size / (2 * reach))
            count += valid
        sums[row, 0], sums[row, 1] = -loss, count
