"""The EM loop: sweeps and shared steps, extrapolated, and never letting the objective fall."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.emg.m_step import shared_log_prior, shared_step
from emgm_pp.emg.objective import Estimate, Model, constrain, unconstrain
from emgm_pp.emg.pointwise import LOG_DENSITY, POINTS
from emgm_pp.emg.sweep import Sums, Sweep
from emgm_pp.spectra.blocks import Source

_MEMORY = 6  # past steps used to extrapolate
_SMALL_STEP = 1e-4  # share of a Newton step under which a small gain is a stall, not the optimum
_SHARES = (0.4, 0.16, *(0.064 * 0.1**power for power in range(9)))  # of a step that failed


class Solution(NamedTuple):
    estimate: Estimate
    sums: Sums  # at the estimate
    history: np.ndarray  # the log posterior after each accepted sweep
    converged: bool


class _Visit(NamedTuple):
    """What one sweep finds."""

    estimate: Estimate
    objective: float
    improved: Estimate  # with each spectrum's own step taken
    sums: Sums  # there


class _Anderson:
    """Extrapolates a slowly converging map from its last few steps (Anderson, 1965)."""

    def __init__(self, template: Estimate, basis: np.ndarray) -> None:
        self.template = template
        # Scaled so that a unit change in any parameter matters about equally to the objective.
        spectra = len(template.activations)
        channels = len(basis)
        sizes = np.sqrt(np.diag(_products(template.coefficients, template.sharp, basis)))
        spread = np.linalg.norm(template.activations, axis=0)[:, None]
        sigma = template.mixture[0]
        of_factors = (size / sigma for size in (spread, spread[template.rank :], sizes))
        of_mixture = np.sqrt(spectra * channels) / 2
        self.scales = [np.maximum(scale, 1e-6) for scale in (*of_factors, of_mixture)]
        self.images: list[np.ndarray] = []
        self.steps: list[np.ndarray] = []

    def forget(self) -> None:
        self.images = []
        self.steps = []

    def extrapolate(self, start: Estimate, image: Estimate) -> Estimate:
        self.images = [*self.images[-_MEMORY:], self._pack(image)]
        self.steps = [*self.steps[-_MEMORY:], self.images[-1] - self._pack(start)]
        if len(self.steps) == 1:
            return image
        changes = np.diff(self.steps, axis=0)
        gram = changes @ changes.T
        gram += np.diag(1e-8 * np.diag(gram) + 1e-300)
        mix = np.linalg.solve(gram, changes @ self.steps[-1])
        return self._unpack(self.images[-1] - mix @ np.diff(self.images, axis=0))

    def between(self, start: Estimate, end: Estimate, share: float) -> Estimate:
        return self._unpack((1 - share) * self._pack(start) + share * self._pack(end))

    def _pack(self, estimate: Estimate) -> np.ndarray:
        parts = zip(self._parts(estimate), self.scales, strict=True)
        return np.concatenate([(part * scale).ravel() for part, scale in parts])

    def _unpack(self, vector: np.ndarray) -> Estimate:
        shapes = self._parts(self.template)
        pieces = np.split(vector, np.cumsum([part.size for part in shapes[:-1]]))
        coefficients, sharp, activations, free = (
            piece.reshape(part.shape) / scale
            for piece, part, scale in zip(pieces, shapes, self.scales, strict=True)
        )
        return Estimate(coefficients, sharp, activations, constrain(free))

    @staticmethod
    def _parts(estimate: Estimate) -> tuple[np.ndarray, ...]:
        free = unconstrain(estimate.mixture)
        return estimate.coefficients, estimate.sharp, estimate.activations, free


def sweep_of(model: Model, estimate: Estimate) -> Sweep:
    prior = ActivationPrior(model.priors.activation_mean, model.priors.activation_precision)
    return Sweep(model.residuals, estimate.components(model.basis), estimate.mixture, prior)


def _products(coefficients: np.ndarray, sharp: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the components' products with each other. The last ones have the sharp parts."""
    if not len(sharp):
        return coefficients @ coefficients.T  # the basis is orthonormal
    whole = coefficients @ basis.T
    whole[-len(sharp) :] += sharp
    return whole @ whole.T


def _movement(before: Estimate, after: Estimate, basis: np.ndarray) -> float:
    """Return the mean squared change of the background, in noise units, plus the mixture's.

    The background changes by (V' - V) U' + V (U' - U), whose square needs only small products.
    """
    count = len(before.coefficients)
    smooth = np.vstack([after.coefficients, after.coefficients - before.coefficients])
    sharp = np.zeros((2, count if len(after.sharp) else 0, len(basis)))
    sharp[:, after.rank :] = after.sharp, after.sharp - before.sharp
    products = _products(smooth, sharp.reshape(-1, len(basis)), basis)
    amounts = np.hstack([after.activations - before.activations, before.activations])
    moved = np.sum((amounts.T @ amounts) * products) / len(basis) / len(amounts)
    mixture = unconstrain(after.mixture) - unconstrain(before.mixture)
    return moved / after.mixture[0] ** 2 + mixture @ mixture


def _trials(
    anderson: _Anderson, best: _Visit, stepped: Estimate
) -> Iterator[tuple[Estimate, float]]:
    """Yield ever more cautious estimates, each with the share of the shared step that it takes."""
    yield anderson.extrapolate(best.estimate, stepped), 1.0
    was_extrapolated = len(anderson.steps) > 1
    anderson.forget()
    if was_extrapolated:
        yield stepped, 1.0
    # Towards the start of the shared step: only from there is it an ascent.
    for share in _SHARES:
        yield anderson.between(best.improved, stepped, share), share
    # The spectra's own steps were taken unchecked, and overshot.
    for share in _SHARES[:4]:
        yield anderson.between(best.estimate, best.improved, share), 0.0


def optimise(
    source: Source,
    model: Model,
    start: Estimate,
    *,
    tolerance: float,
    max_sweeps: int,
    stillness: float = 0.0,
    on_sweep: Callable[[], object] = lambda: None,
) -> Solution:
    """Maximise the log posterior.

    It stops at a gain under `tolerance` a point that follows one under 100 times that, or at a
    mean squared movement of the background under `stillness`.
    """
    is_held = np.array([prior.family == "held" for prior in model.priors.mixture])
    held_values = np.array([prior.first for prior in model.priors.mixture])
    anderson = _Anderson(start, model.basis)

    def sweep(trial: Estimate) -> _Visit:
        trial = replace(trial, mixture=np.where(is_held, held_values, trial.mixture))
        activations, totals = source.reduce(sweep_of(model, trial), trial.activations, model.pilot)
        on_sweep()
        sums = Sums(*totals)
        objective = sums.likelihood[LOG_DENSITY] + shared_log_prior(model.priors, trial)
        return _Visit(trial, objective, replace(trial, activations=activations), sums)

    best = sweep(start)
    history = [best.objective]
    rounding = 1e-13 * abs(best.objective)
    negligible = max(tolerance * best.sums.likelihood[POINTS], rounding)
    converged = False
    gain = np.inf
    while not converged and len(history) < max_sweeps:
        stepped = shared_step(model, best.improved, best.sums)
        for trial, share in _trials(anderson, best, stepped):
            visit = sweep(trial)
            least = -negligible if share > _SMALL_STEP else negligible
            if visit.objective - best.objective >= least:
                break
        earlier_gain = gain
        gain = visit.objective - best.objective
        if not gain >= least:
            break
        converged = gain < negligible and earlier_gain < 100 * negligible
        # The factors can go on trading against their priors long after their product is still.
        if stillness and share == 1 and not converged:
            converged = _movement(best.estimate, visit.estimate, model.basis) < stillness
        if gain >= 0:
            best = visit
        else:
            anderson.forget()
        history.append(best.objective)
    return Solution(best.estimate, best.sums, np.array(history), bool(converged))
