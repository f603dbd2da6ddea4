"""The pilot fit: alternates between the background and what its residuals say of the peaks."""

from dataclasses import replace

import numpy as np

from emgm_pp.em.newton import ActivationPrior, newton_steps
from emgm_pp.em.objective import Estimate, Model
from emgm_pp.em.start import NO_MIXTURE, factorise
from emgm_pp.maths.priors import Priors
from emgm_pp.model.blank import Blank
from emgm_pp.model.first_look import Look
from emgm_pp.model.floor import rough_floor
from emgm_pp.model.grid import Grid
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.rank import Evidence, revise
from emgm_pp.model.shared_peaks import sharp_variances, substrate_misfit
from emgm_pp.model.shared_step import SharedStep, SharedSums
from emgm_pp.model.tails import TailPrior
from emgm_pp.model.weighing import Gridded, Weighed
from emgm_pp.spectra.blocks import Block, MemorySource

_MOST_ROUNDS = 8
_STILL = 0.02  # RMS change of the background in a round, beside a point's noise and itself
_MOST_STRENGTH = 2.0  # times the RMS: no spectrum scales the faint peaks far beyond those seen


class Pilot:
    """A fit of a sample of spectra in which the rank, the priors and the peaks all move.

    Components are the smooth ones, the substrates and the blanks, in that order. The last column
    of the activations is each spectrum's Lorentzian share. `ranks` are the least and the most.
    """

    def __init__(
        self, sample: MemorySource, look: Look, ranks: tuple[int, int], substrate: int, blank: Blank
    ) -> None:
        (spectra, channels), space = sample.shape, look.space
        self.sample, self.look, self.blank, self.substrate = sample, look, blank, substrate
        self.space, self.noise, self.peaks, self.tails = space, look.noise, look.peaks, TailPrior()
        self.least, self.most = (min(r, spectra - substrate, space.basis.shape[1]) for r in ranks)
        is_sharp = bool(substrate or len(blank.values))
        self.grid = Grid(space.basis, look.peaks.widths.bins(channels), is_sharp)
        self._start()
        for number in range(_MOST_ROUNDS):
            if not self._round(is_last=number == _MOST_ROUNDS - 1):
                break
        del self.data
        self.components = self.estimate().components(space.basis)

    @property
    def rank(self) -> int:
        return len(self.coefficients) - len(self.sharp)

    @property
    def blanks(self) -> range:
        return range(self.rank + self.substrate, len(self.coefficients))

    def estimate(self) -> Estimate:
        sharp, mixture = self.grid.points.spread(self.sharp), np.array([self.noise.sigma, 1, 0.5])
        return Estimate(self.coefficients, sharp, self.activations, mixture)

    def mixture(self) -> Mixture:
        substrate = self.estimate().sharp[: self.substrate]
        return Mixture(self.components, substrate, self.noise, self.peaks, len(self.blanks))

    def model(self) -> Model:
        priors = Priors(
            np.zeros_like(self.coefficients),
            self.space.precision(self.amplitudes),
            1 / self.grid.points.spread(self.sharp_variance),
            *self._activation_prior(),
            NO_MIXTURE,
            self.blank.values,
        )
        return Model(self.space.basis, priors, self.mixture(), self.activations)

    def residuals(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return some of the spectra less their backgrounds, and their noise."""
        block = self.sample.take(rows)
        level = self.activations[rows, :-1] @ self.components
        return block.y - level, self.noise.deviation(block, level)

    def _activation_prior(self) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.coefficients)
        precision = np.append(np.ones(count), 1 / self.tails.variance)
        precision[self.blanks] = 1e-12 * np.mean(self.blank.values**2, axis=1)  # any scale will do
        return np.append(np.zeros(count), self.tails.mean), precision

    def _start(self) -> None:
        """Fit each spectrum by itself from a rough floor, and keep the principal components."""
        grid, space, count = self.grid, self.space, self.grid.points.count
        rows, _ = self.sample.reduce(self._first_sight)
        y, noise, floor, envelope, scales = (
            part.copy()
            for part in np.split(rows, np.cumsum([count] * 3 + [space.basis.shape[1]]), axis=1)
        )
        del rows
        self.data = Gridded(y, noise, grid.points, self.noise.sigma)
        self.sharp = grid.points.mean(self.blank.values)
        if self.substrate:
            rest = MemorySource.of(Block(y - scales @ self.sharp))
            start = factorise(rest, space.basis, envelope, 1, self.substrate)
            self.sharp = np.vstack([start.sharp, self.sharp])
            scales = np.column_stack([start.activations[:, 1:], scales])

        shares = np.full(len(floor), self.tails.mean)
        weighed = self.data.weigh(floor + scales @ self.sharp, shares, self.peaks)
        score = weighed.score + weighed.weight * (floor - envelope @ grid.basis)
        curvature = grid.gram(weighed.weight)
        pull = grid.project(score) + np.matvec(curvature, envelope)
        typical = np.argsort(weighed.weight.sum(axis=1))[[len(pull) // 2]]
        amplitudes = space.first_amplitudes(np.sqrt(np.mean(envelope**2, axis=0))[None])
        amplitudes = space.best_amplitudes(curvature[typical], pull[typical], amplitudes)
        covariance = space.covariance(amplitudes[0])
        system = np.eye(len(covariance)) + curvature @ covariance
        fits = np.linalg.solve(system, pull[..., None])[..., 0] @ covariance

        left, sizes, right = np.linalg.svd(fits, full_matrices=False)
        first = left[:, : self.most] * np.maximum(sizes[: self.most], 1e-3), right[: self.most]
        evidence = Evidence.of(weighed.weight, 0 * score, grid)
        activations, smooth = revise(*first, evidence, self.least, self.most)
        self.activations = np.column_stack([activations, scales, shares])
        self.coefficients = np.pad(smooth, ((0, len(self.sharp)), (0, 0)))
        amplitudes = space.first_amplitudes(smooth)
        self.amplitudes = np.vstack([amplitudes, *[0.01 * amplitudes[0]] * len(self.sharp)])

    def _first_sight(self, block: Block) -> tuple[np.ndarray, tuple[()]]:
        """Return the data, noise and floor on the grid, the floor in the basis, blank scales."""
        points, scales = self.grid.points, self.blank.rough_scales(block)
        known = scales @ self.blank.values if scales.size else 0.0
        floor = rough_floor(block.y - known, self.look.widest_peak, self.look.scale)
        data = Gridded.of(block, floor + known, self.noise, points)
        return np.hstack(
            [data.y, data.noise, points.mean(floor), floor @ self.space.basis, scales]
        ), ()

    def _components(self) -> np.ndarray:
        components = self.coefficients @ self.grid.basis
        components[self.rank :] += self.sharp
        return components

    def _round(self, is_last: bool) -> bool:
        """Say whether another is needed. The last keeps the components, to match their priors."""
        components = self._components()
        level = self.activations[:, :-1] @ components
        weighed = self._weigh(level)
        prior = ActivationPrior(*self._activation_prior(), self.blanks)
        regressors = components, weighed.tail
        steps = newton_steps(weighed.score, weighed.weight, *regressors, self.activations, prior)
        self.activations = self.activations + steps.step
        self._learn_shared(weighed, SharedSums(weighed, self.activations))
        self.tails = self.tails.learned(self.activations[:, -1], steps.last_variance)
        if is_last:
            return False
        rank, evidence = self.rank, Evidence.of(weighed.weight, weighed.score, self.grid)
        activations, smooth = revise(
            self.activations[:, :rank], self.coefficients[:rank], evidence, self.least, self.most
        )
        if len(smooth) == rank and self._is_still(level):
            return False
        self._replace_smooth(activations, smooth)
        return True

    def _is_still(self, level: np.ndarray) -> bool:
        """Zero is a saddle, which the factors leave by steps that are small beside the noise."""
        components, rank = self._components(), self.rank
        change = (self.activations[:, :-1] @ components - level) / self.data.noise
        smooth = self.activations[:, :rank] @ components[:rank] / self.data.noise
        return bool(np.vdot(change, change) < _STILL**2 * min(change.size, np.vdot(smooth, smooth)))

    def _weigh(self, level: np.ndarray) -> Weighed:
        misfit = None
        if self.substrate:
            scales = self.activations[:, self.rank : self.blanks.start]
            substrate = scales @ self.sharp[: self.substrate]
            noise = self.data.noise / np.sqrt(self.noise.correlation)
            share = substrate_misfit(self.data.y - level, noise, np.abs(substrate))
            self.peaks = replace(self.peaks, substrate_misfit=share)
            misfit = (share * self.grid.bins.mean(substrate)) ** 2
        return self.data.weigh(level, self.activations[:, -1], self.peaks, misfit)

    def _learn_shared(self, weighed: Weighed, sums: SharedSums) -> None:
        """Update the priors, then step the components, the sharp parts and the tails together."""
        points, width = self.grid.points, self.peaks.widths.typical
        sharp = np.vstack([self.sharp, points.mean(self.peaks.faint)])
        variance = sharp_variances(sharp, sums, weighed, self.grid, width, self.blank)
        offset = sharp.copy()
        offset[self.substrate : -1] -= points.mean(self.blank.values)
        step = SharedStep(sums, self.grid, offset, variance)

        self.curvature, pull = step.own(self.coefficients)
        self.amplitudes = self.space.best_amplitudes(self.curvature, pull, self.amplitudes)
        self.amplitudes[self.blanks] = 0
        tail_terms = step.solve(self.coefficients, self.space.covariance(self.amplitudes))
        share_step, far_step = tail_step = self.tails.step(self.peaks.far_share, tail_terms)
        smooth_step, sharp_step = step.given(tail_step)

        self.tails = replace(self.tails, mean=self.tails.mean + float(share_step))
        self.activations[:, -1] += share_step
        self.coefficients, sharp = self.coefficients + smooth_step, sharp + sharp_step
        self.sharp, self.sharp_variance = sharp[:-1], variance[:-1]
        self.peaks = replace(
            self.peaks,
            far_share=self.peaks.far_share + float(far_step),
            faint=points.spread(sharp[-1]),
            most_strength=_MOST_STRENGTH * float(np.sqrt(np.mean(weighed.strength**2))),
        )

    def _replace_smooth(self, activations: np.ndarray, smooth: np.ndarray) -> None:
        rank = self.rank
        added = self.space.first_amplitudes(smooth[rank:])
        self.amplitudes = np.vstack(
            [self.amplitudes[: min(len(smooth), rank)], added, self.amplitudes[rank:]]
        )
        self.coefficients = np.vstack([smooth, self.coefficients[rank:]])
        self.activations = np.column_stack([activations, self.activations[:, rank:]])
