"""The pilot fit: alternates between the background and what its residuals say of the model."""

from dataclasses import replace
from functools import partial

import numpy as np

from emgm_pp.em.mixture import Mixture
from emgm_pp.em.model import Estimate, Model
from emgm_pp.em.optimise import sweep_of
from emgm_pp.em.start import NO_MIXTURE, factorise
from emgm_pp.em.steps import ComponentSystem
from emgm_pp.em.sweep import Sweep
from emgm_pp.prepare.blocks import Block, Source
from emgm_pp.prepare.spectra import spread_evenly
from emgm_pp.priors import Priors
from emgm_pp.tuning.measure import NoiseChoice, measure
from emgm_pp.tuning.pilot_sweep import PilotRows, PilotSums, pilot_sweep
from emgm_pp.tuning.rank import Evidence, revise
from emgm_pp.tuning.shared_peaks import shared_wings, sharp_variances
from emgm_pp.tuning.smoothness import SmoothSpace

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
