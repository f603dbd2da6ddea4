"""The pilot fit: alternates between the background and what its residuals say of the model."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.optimise import sweep_of
from emgm_pp.em.residuals import MixturePoints
from emgm_pp.em.start import NO_MIXTURE, factorise
from emgm_pp.em.steps import ComponentSystem
from emgm_pp.em.sweep import Sweep, normal_equations, sums_of
from emgm_pp.maths.priors import Priors
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.noise import (
    NoiseLaw,
    fit_noise_law,
    rescale_spectra,
    roughness,
    size_and_correlation,
)
from emgm_pp.model.peaks import Widths, peak_widths
from emgm_pp.model.rank import Evidence, revise
from emgm_pp.model.shared_peaks import PilotSums, shared_wings, sharp_variances
from emgm_pp.model.smoothness import SmoothSpace
from emgm_pp.spectra.blocks import Block, Source
from emgm_pp.spectra.prepared import spread_evenly


class PilotRows(NamedTuple):
    """What is learned of each spectrum."""

    activations: np.ndarray
    tail_variance: np.ndarray  # posterior, of the Lorentzian share
    weight: np.ndarray  # summed over the channels
    scores: np.ndarray  # the gradient in the basis

    @classmethod
    def split(cls, rows: np.ndarray, size: int) -> "PilotRows":
        return cls(rows[:, : -size - 2], rows[:, -size - 2], rows[:, -size - 1], rows[:, -size:])


def pilot_sweep(
    sweep: Sweep, basis: np.ndarray, block: Block, activations: np.ndarray
) -> tuple[np.ndarray, PilotSums]:
    """Sweep a block, with the mixture taken from the very activations being improved."""
    points = sweep.residuals.points(block, activations)
    assert isinstance(points, MixturePoints)
    assert points.strength is not None
    activations, terms = sweep.improve(block.y, points, activations)
    gradient, curvature = normal_equations(terms, sweep.components, sweep.pairs, points.tail)
    tail_variance = np.linalg.inv(curvature + np.diag(sweep.precision))[:, -1, -1]
    weight = terms.weight.sum(axis=1) + 1e-100
    regressors = np.column_stack([activations[:, :-1], points.strength])
    return np.column_stack([activations, tail_variance, weight, terms.score @ basis]), PilotSums(
        *sums_of(terms, regressors)[1:],
        regressors.T @ (terms.weight * points.tail),
        np.array([gradient[:, -1].sum(), curvature[:, -1, -1].sum()]),
        np.array([len(weight), points.strength @ points.strength]),
        (1 / weight) @ terms.weight,
    )


_BROADEST = 8.0  # peak widths
_LEAST_SIGMA = 0.2  # of the first estimate
_MOST_MISFIT = 0.15


class NoiseChoice(NamedTuple):
    may_vary: bool  # with the level, and from spectrum to spectrum
    sigma: float | None  # if it is known


def measure(
    block: Block, level: np.ndarray, substrate: np.ndarray, choice: NoiseChoice, mixture: Mixture
) -> tuple[Mixture, Widths]:
    """Update `mixture`. `level` is the whole background, and `substrate` its sharp part."""
    residual = block.y - level
    law, shape = NoiseLaw(), np.ones_like(level) if block.noise is None else block.noise
    if choice.may_vary:
        law, shape = _varying_noise(residual, level)
    size, error, correlation = size_and_correlation(residual / shape, mixture.width)
    if counting := _sparse_count_noise(block.y):  # there, the lowest windows hold only zeros
        size, correlation = max(size, counting), 1.0
    sigma = choice.sigma or max(size, _LEAST_SIGMA)
    if size < _LEAST_SIGMA * min(sigma, 1):  # what was measured is not the noise, but far below it
        correlation = 1.0
    law, noise = replace(law, roughness=law.roughness / sigma), sigma * shape
    widths = peak_widths(residual / noise, correlation)
    return replace(
        mixture,
        law=law,
        sigma=sigma,
        sigma_error=0.0 if choice.sigma else error,
        correlation=correlation,
        substrate_misfit=_substrate_misfit(residual, noise, np.abs(substrate)),
        width=widths.typical,
        broadest=_BROADEST * max(widths),
    ), widths


def _varying_noise(residual: np.ndarray, level: np.ndarray) -> tuple[NoiseLaw, np.ndarray]:
    """Return the law, and the noise that it and each spectrum's own factor give for unit sigma."""
    factors = np.ones((len(residual), 1))
    for _ in range(2):  # an odd spectrum would bend the law, so it is scaled and the law refitted
        law = fit_noise_law(residual / factors, level)
        by_level = np.sqrt(law.variance(level))
        shape = by_level.copy()
        if len(residual) > 1:
            own = [roughness(*rows)[0] for rows in zip(residual, shape, strict=True)]
            law = replace(law, roughness=float(np.median(own)))
        if law.roughness:
            rescale_spectra(residual, law.roughness, shape)
        factors = shape[:, :1] / by_level[:, :1]
        if np.abs(np.log(factors)).max() < 0.1:
            break
    return law, shape


def _sparse_count_noise(y: np.ndarray) -> float:
    """Return the Poisson noise that many equal lowest values imply; zero if there are few."""
    above = (y - np.fmin.reduce(y, axis=1, keepdims=True))[~np.isnan(y)]
    zeros = np.mean(above == 0)
    if not 0.1 < zeros < 1 or y.shape[1] < 50:
        return 0.0
    return float(above[above > 0].min() * np.sqrt(-np.log(zeros)))


def _substrate_misfit(residual: np.ndarray, noise: np.ndarray, height: np.ndarray) -> float:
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


def peaks_are_lone_channels(y: np.ndarray, standardised: np.ndarray) -> bool:
    """Say whether there are peaks, and yet a high channel says nothing of the next."""
    if _sparse_count_noise(y):
        return False  # sparse counts look like that too, but each is background
    excess = np.clip(np.nan_to_num(standardised), 0, 20)
    if np.mean(excess > 4) < 0.003 + 2 * np.mean(standardised < -3):
        return False
    excess -= excess.mean(axis=1, keepdims=True)
    return bool(np.mean(excess[:, 1:] * excess[:, :-1]) < 0.1 * np.mean(excess**2))


_FIRST_COMPONENTS, _MOST_COMPONENTS = 8, 12
_MOST_STRENGTH = 2.0  # times the RMS
_MEASURED_AT = (0, 1, 3, 6, 10)
_SETTLED = 0.01  # RMS change of the background in one round, in units of the noise
_TAIL_MEAN, _TAIL_SPREAD = 0.5, 0.3  # of the Lorentzian share, before any data


class Pilot:
    """A fit of a sample of spectra in which the rank, the priors and the mixture all move."""

    def __init__(
        self,
        sample: Source,
        space: SmoothSpace,
        rank: int | None,
        substrate: int,
        noise: NoiseChoice,
        stiff_start: bool = False,
    ) -> None:
        spectra, channels = sample.shape
        self.source, self.space, self.noise = sample, space, noise
        most = min(_MOST_COMPONENTS, spectra - substrate, space.basis.shape[1])
        self.least, self.most = rank or 1, rank or most

        envelope = space.envelope(sample, stiff_start)
        self.wings = shared_wings(sample, envelope, space.basis)
        if self.wings.any():
            envelope = space.envelope(sample, stiff_start, self.wings[[0, -1]])
        first = rank or min(self.most, _FIRST_COMPONENTS)
        start = factorise(sample, space.basis, envelope, first, substrate)
        # Tails start absent: assumed under Gaussian peaks, they would sink the background for good.
        tails = np.zeros(spectra)
        self.estimate = replace(start, activations=np.column_stack([start.activations, tails]))
        self.amplitudes = [space.first_amplitudes(row) for row in start.coefficients[:first]]
        self.amplitudes += [0.01 * self.amplitudes[0]] * substrate
        self.sharp_variance = np.maximum(start.sharp**2, 1e-6)
        self.tail_mean, self.tail_variance = 0.0, _TAIL_SPREAD**2
        self.mixture = Mixture(width=2.0, leak=np.zeros(channels))
        self.rounds = 0

    def run(self, rounds: int) -> "Pilot":
        while self.rounds < rounds:
            if self.rounds in _MEASURED_AT:
                self.measure()
            self.rounds += 1
            # The last round leaves the components as they are, so that each matches its prior.
            if self._round(may_revise=self.rounds < rounds) < _SETTLED and self.rounds > 4:
                break
        return self

    def model(self) -> Model:
        estimate, count = self.estimate, len(self.estimate.coefficients)
        priors = Priors(
            coefficient_mean=np.zeros_like(estimate.coefficients),
            coefficient_precision=np.stack([self.space.precision(a) for a in self.amplitudes]),
            sharp_precision=1 / self.sharp_variance,
            activation_mean=np.append(np.zeros(count), self.tail_mean),
            activation_precision=np.append(np.ones(count), 1 / self.tail_variance),
            mixture=NO_MIXTURE,
        )
        return Model(self.space.basis, priors, self.settled(), estimate.activations)

    def sweep(self) -> Sweep:
        return sweep_of(self.model(), self.estimate)

    def settled(self) -> Mixture:
        """Return the mixture that takes this fit's background as its pilot."""
        components = self.estimate.components(self.space.basis)
        return replace(self.mixture, components=components, sharp=self.estimate.sharp)

    def measured(self) -> tuple[Block, np.ndarray, np.ndarray]:
        """Return some of the spectra, their backgrounds, and the sharp parts of those."""
        rows = self.measured_rows()
        estimate, activations = self.estimate, self.estimate.activations[rows, :-1]
        level = activations @ estimate.components(self.space.basis)
        return self.source.take(rows), level, activations[:, estimate.rank :] @ estimate.sharp

    def measured_rows(self) -> np.ndarray:
        spectra, channels = self.source.shape
        return spread_evenly(spectra, int(np.clip(2**16 // channels, 8, 64)))

    def measure(self) -> None:
        self.mixture, self.widths = measure(*self.measured(), self.noise, self.mixture)
        self.estimate = replace(self.estimate, mixture=np.array([self.mixture.sigma, 1.0, 0.5]))

    def _round(self, may_revise: bool) -> float:
        """Improve everything once; return how far the background moved."""
        basis, before = self.space.basis, self.estimate
        task = partial(pilot_sweep, self.sweep(), basis)
        vars(self).pop("sums", None)  # the last round's, which are large for long spectra
        rows, totals = self.source.reduce(task, before.activations)
        activations, tail_variances, weight, scores = PilotRows.split(rows, basis.shape[1])
        self.sums = PilotSums(*totals)
        self.estimate = replace(before, activations=activations)
        self._learn_tail_variance(activations[:, -1], tail_variances)
        self._learn_components()
        metric = (basis.T * self.sums.channel_weight / len(rows)) @ basis
        if may_revise:
            self._learn_rank(Evidence(weight, metric, scores))

        after = self.estimate
        if after.rank != before.rank:
            return np.inf
        change = after.activations[:, :-1] @ after.coefficients
        change -= before.activations[:, :-1] @ before.coefficients
        return np.sqrt(np.mean(weight * np.vecdot(change @ metric, change)) / len(basis))

    def _learn_tail_variance(self, shares: np.ndarray, variances: np.ndarray) -> None:
        informed = np.clip(1 - variances / self.tail_variance, 0, 1)
        offsets = shares - self.tail_mean
        offsets -= informed * offsets.sum() / (informed.sum() + 1)
        # Two imagined spectra at ±0.1 keep the variance from collapsing.
        variance = (offsets @ offsets + 0.02) / (informed.sum() + 2)
        self.tail_variance = float(min(variance, _TAIL_SPREAD**2))

    def _learn_components(self) -> None:
        """Update the priors, then step the components, the faint peaks and the tails together."""
        estimate, mixture, sums = self.estimate, self.mixture, self.sums
        sharp = np.vstack([estimate.sharp, mixture.leak])
        precision = 1 / sharp_variances(sharp, sums, mixture, self.wings)
        self.sharp_variance = 1 / precision[:-1]

        system = ComponentSystem(self.space.basis, sums.curvature, precision, self.space.coarse)
        sharp_gradient = sums.gradient[estimate.rank :] - precision * sharp
        gradient = system.reduced_gradient(sums.gradient, sharp_gradient)
        for index, coefficients in enumerate(estimate.coefficients):
            curvature = system.block(index, index)
            self.amplitudes[index] = self.space.best_amplitudes(
                curvature, gradient[index] + curvature @ coefficients, self.amplitudes[index], 4
            )
        priors = self.model().priors
        matrix = system.matrix(priors.coefficient_precision)
        pull = priors.pull(estimate.coefficients)
        step, sharp_step = system.solve(matrix, sums.gradient, sharp_gradient, pull)

        # Tails and background can stand in for each other, so the step allows for that trade.
        cross = sums.tail_cross
        trade, sharp_trade = system.solve(matrix, cross, cross[estimate.rank :], 0 * pull)
        stiffness = max(sums.tail_terms[1] - self._tail_overlap(trade, sharp_trade), 0)
        stiffness += _TAIL_SPREAD**-2
        slope = sums.tail_terms[0] - self._tail_overlap(step, sharp_step)
        slope += (_TAIL_MEAN - self.tail_mean) / _TAIL_SPREAD**2
        moved = np.clip(self.tail_mean + np.clip(slope / stiffness, -0.25, 0.25), 0, 1.2)
        shift, self.tail_mean = moved - self.tail_mean, float(moved)
        estimate.activations[:, -1] += shift
        step, sharp_step = step - shift * trade, sharp_step - shift * sharp_trade
        spectra, squares = sums.strength_terms
        most = _MOST_STRENGTH * float(np.sqrt(squares / spectra))
        # Under peaks the weights are so small that a Newton step can go anywhere.
        reach = 30 * mixture.sigma + 2 * most
        trusted = reach / max(np.abs(step @ self.space.basis.T).max(), reach)
        sharp += trusted * sharp_step
        coefficients = estimate.coefficients + trusted * step
        self.estimate = replace(estimate, coefficients=coefficients, sharp=sharp[:-1])
        self.mixture = replace(mixture, leak=sharp[-1], most_strength=most)

    def _tail_overlap(self, coefficients: np.ndarray, sharp: np.ndarray) -> float:
        cross = self.sums.tail_cross
        smooth = np.sum(cross[:-1] @ self.space.basis * coefficients)
        return float(smooth + np.sum(cross[-len(sharp) :] * sharp))

    def _learn_rank(self, evidence: Evidence) -> None:
        estimate, rank = self.estimate, self.estimate.rank
        activations, coefficients = revise(
            estimate.activations[:, :rank],
            estimate.coefficients[:rank],
            evidence,
            self.least,
            self.most,
        )
        added = [self.space.first_amplitudes(row) for row in coefficients[rank:]]
        self.amplitudes[min(len(coefficients), rank) : rank] = added
        self.estimate = Estimate(
            np.vstack([coefficients, estimate.coefficients[rank:]]),
            estimate.sharp,
            np.column_stack([activations, estimate.activations[:, rank:]]),
            estimate.mixture,
        )
