"""Decides from a few spectra which lines a set has: those asked for, and their neighbours."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from emgm_pp.lines import presence
from emgm_pp.lines.checks import MOST_LINES
from emgm_pp.lines.finding import candidates, linked
from emgm_pp.lines.least_squares import AREA, LOG_WIDTH, POSITION, heights, plan_of, profiles
from emgm_pp.lines.presence import ASKED, DETECTED, FOREIGN, OWN, RESOLVED
from emgm_pp.lines.sharing import Known, fingerprints, loose_prior
from emgm_pp.maths.filters import bridged
from emgm_pp.spectra.validation import spacing_of
from emgm_pp.uncertainty.sums import Corrected

SAMPLE = 24  # spectra

_ROUNDS = 3
_FREEDOM = 0.2  # of a line in the sample, as a share of its width
_NEIGHBOURHOOD = 6.0  # widths, beyond which a line's tail is the background's business


class _Sample:
    """A few spectra, and their lines so far."""

    def __init__(self, x: np.ndarray, data: Corrected) -> None:
        self.x, self.data, self.roles = x, data, np.empty((len(data.y), 0), dtype=int)
        self.fingerprints = fingerprints(data.y / np.sqrt(data.variance))
        self.likeness = self.fingerprints @ self.fingerprints.T
        # `origins` are the lines as they were first found, from which they may not stray far.
        self.lines = self.origins = self.free = self.variances = np.empty((len(data.y), 0, 4))
        self.scores = np.empty((len(data.y), 0))  # how many standard errors each line stands

    def add(self, lines: np.ndarray, scores: np.ndarray) -> None:
        self.lines, self.origins = (np.hstack([old, lines]) for old in (self.lines, self.origins))
        self.scores = np.hstack([self.scores, scores])
        is_own = (scores > 0) | (np.mean(scores > 0, axis=0) > 0.5)
        self.roles = np.hstack([self.roles, np.where(is_own, OWN, FOREIGN)])

    def fit(self, steps: int) -> None:
        """Each line is drawn towards its usual shape, so that all spectra part a blend alike.

        Where it is not seen it starts again from its origin.
        """
        start = np.where((self.scores > DETECTED)[..., None], self.lines, self.origins)
        start[..., AREA] = self.lines[..., AREA]
        lower, usual, upper = np.quantile(start, (0.1, 0.5, 0.9), axis=0)
        mean = np.tile(usual, (len(start), 1, 1))
        drifts = (upper - lower)[:, POSITION] > np.exp(usual[:, LOG_WIDTH]) / 2
        mean[:, drifts, POSITION] = start[:, drifts, POSITION]
        prior = loose_prior(self.x, self.origins, _FREEDOM)._replace(mean=mean)
        fitted = presence.fit_present(
            self.x, self.data, plan_of(self.x, start), start, prior, self.roles, steps
        )
        self.lines, self.scores = (
            fitted.lines,
            presence.significance(fitted.lines, fitted.covariances),
        )
        variances = np.einsum("slii->sli", fitted.covariances)
        of_data = 1 - variances * fitted.precisions
        self.variances = np.where(
            of_data > 1e-3, variances / of_data.clip(1e-3), 1e3 * prior.spread**2
        )
        self.free = mean + (self.lines - mean) / np.where(of_data > 1e-3, of_data, 1)

    def new_lines(self, at: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        model, variance = profiles(self.x, self.lines), self.data.correlation * self.data.variance
        found = candidates(self.x, bridged(self.data.y - model), variance, model)
        lines, scores = linked(*found, self.likeness)
        is_kept = self._strength(scores) > 0.8  # a fit is keener than the filter
        if at is not None:
            is_kept &= _is_near(np.hstack([self.lines, lines]), at)[self.lines.shape[1] :]
        return lines[:, is_kept], scores[:, is_kept]

    def prune(self) -> bool:
        """Drop lines that noise could have given, and the lesser of two that are not resolved."""
        strength, areas = self._strength(self.scores), self.lines[..., AREA].sum(axis=0)
        positions = self.lines[..., POSITION]
        log_widths = np.median(self.lines[..., LOG_WIDTH], axis=0)
        apart = np.median(np.abs(positions[..., None] - positions[:, None]), axis=0)
        narrower, wider = (
            np.exp(f.outer(log_widths, log_widths)) for f in (np.minimum, np.maximum)
        )
        # Two close lines make each other uncertain, so they go one at a time.
        is_kept = (strength >= 1) | np.any(
            (apart < narrower) & (strength < strength[:, None]), axis=1
        )
        is_blend = (apart < RESOLVED * wider) & (wider < 3 * narrower) & is_kept
        # A line with a clear narrower one on either side of it is their blur.
        inner = is_blend & (log_widths < log_widths[:, None]) & (strength >= 1)
        is_left = np.median(positions, axis=0) < np.median(positions, axis=0)[:, None]
        is_blur = np.any(inner & is_left, axis=1) & np.any(inner & ~is_left, axis=1)
        is_kept &= ~is_blur & ~np.any(is_blend & ~is_blur & (areas > areas[:, None]), axis=1)
        self.lines, self.origins = self.lines[:, is_kept], self.origins[:, is_kept]
        self.scores, self.roles = self.scores[:, is_kept], self.roles[:, is_kept]
        return not is_kept.all()

    def _strength(self, scores: np.ndarray) -> np.ndarray:
        """Over 1 is more than noise gives anywhere in any spectrum, or as often in one place."""
        highest = np.sqrt(2 * np.log(self.data.y.size)) + 0.2
        return np.maximum(scores.max(axis=0) / highest, np.sum(scores > DETECTED, axis=0) / 4)


def catalogue(x: np.ndarray, data: Corrected, at: np.ndarray | None) -> tuple[Known, np.ndarray]:
    """Return all the lines that are to be fitted, and which of them are wanted, in order."""
    sample = _Sample(x, data)
    for _ in range(_ROUNDS):
        count, (lines, scores) = sample.lines.shape[1], sample.new_lines(at)
        if count + lines.shape[1] > MOST_LINES:
            raise ValueError(
                f"the spectra have more than {MOST_LINES} lines; give the positions of a few, "
                "or fit spectra with the same lines together"
            )
        if not lines.size:
            break
        sample.add(lines, scores)
        sample.fit(6)
        while sample.prune():
            sample.fit(3)
        if sample.lines.shape[1] <= count:
            break
    places = np.where(sample.scores > DETECTED, sample.lines[..., POSITION], np.nan)
    if at is None:
        wanted = np.argsort(np.nanmedian(places, axis=0))
    else:
        wanted = _matched(sample, places, at)
        sample.roles[:, wanted] = ASKED
        sample.fit(6)
    sample.fit(10)
    is_seen = sample.scores > DETECTED
    return Known(
        sample.fingerprints, sample.lines, sample.free, sample.variances, is_seen, sample.roles
    ), wanted


def _is_near(lines: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Say which lines come near a position, or near a line that drifts through it."""
    positions, widths = lines[..., POSITION], np.exp(np.median(lines[..., LOG_WIDTH], axis=0))
    low, high = positions.min(axis=0), positions.max(axis=0)
    passes = np.any((low - widths < at[:, None]) & (at[:, None] < high + widths), axis=0)
    starts, stops = (np.append(at, ends[passes])[:, None] for ends in (low, high))
    reach = _NEIGHBOURHOOD * widths
    return np.any((low - reach < stops) & (starts < high + reach), axis=0)


def _matched(sample: _Sample, places: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return the line within a width of each position, having added any that are missing."""
    widths, count = np.exp(np.median(sample.lines[..., LOG_WIDTH], axis=0)), places.shape[1]
    apart = np.abs(places - at[:, None, None]) / (widths + spacing_of(sample.x))
    cost = np.nanmin(apart, axis=1, initial=np.inf) ** 2
    # Of two lines that are about as near, the taller was meant, and not a broad one under it.
    cost = np.where(
        cost < 1, cost + 0.2 * np.log(widths / heights(sample.lines)[0].max(axis=0)), np.inf
    )
    wanted = linear_sum_assignment(np.hstack([cost, np.full((len(at), len(at)), 1e3)]))[1]
    if (is_missing := wanted >= count).any():
        usual = max(4 * spacing_of(sample.x), np.ptp(sample.x) / 200)
        width = np.median(widths) if count else usual
        new = [(0, position, np.log(width), 0.5) for position in at[is_missing]]
        # A line that two positions point to is a blend of both.
        for position, line in zip(at[~is_missing], wanted[~is_missing], strict=True):
            if np.any(cost[is_missing, line] < np.inf):
                own = sample.lines[:, line]
                own[:, POSITION] += position - np.median(own[:, POSITION])
                own[:, LOG_WIDTH] = np.minimum(own[:, LOG_WIDTH], np.log(width))
                sample.origins[:, line] = own
        wanted[is_missing] = count + np.arange(len(new))
        sample.add(np.tile(new, (len(places), 1, 1)), np.zeros((len(places), len(new))))
    return wanted
