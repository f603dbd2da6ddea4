"""What the spectra of a set have in common: priors of each line, learned from a few of them."""

from typing import NamedTuple

import numpy as np

from emgm_pp.lines.least_squares import AREA, LOG_WIDTH, LORENTZIAN, POSITION, Prior
from emgm_pp.spectra.validation import spacing_of

_ANY_SHAPE = 0.4  # the spread of a Lorentzian share of which nothing is known
_FURTHEST = 0.7  # widths that a line may move from its start
_FEWEST = 4  # sightings that can show how much a parameter varies


def loose_prior(x: np.ndarray, lines: np.ndarray, freedom: float) -> Prior:
    """Return one about these lines, whose spreads are `freedom` times their widths."""
    width = np.exp(lines[..., LOG_WIDTH])
    ones = np.ones_like(width)
    spread = np.stack([1e9 * width, freedom * width, freedom * ones, _ANY_SHAPE * ones], axis=-1)
    reach = np.stack([np.inf * ones, _FURTHEST * width, ones, ones], axis=-1)
    least = np.maximum(lines - reach, [0, x[0], np.log(0.7 * spacing_of(x)), 0])
    most = np.minimum(lines + reach, [np.inf, x[-1], np.log(np.ptp(x)), 1])
    return Prior(lines.copy(), spread, least, most)


class Known(NamedTuple):
    """The lines of a few spectra, and what they say of any other."""

    fingerprints: np.ndarray  # (spectra, channels)
    lines: np.ndarray
    free: np.ndarray  # each parameter as it would be without its own prior
    variances: np.ndarray  # of those
    is_seen: np.ndarray  # (spectra, lines)
    roles: np.ndarray  # likewise

    def like(self, x: np.ndarray, fingerprints: np.ndarray) -> tuple[np.ndarray, Prior, np.ndarray]:
        """Return a start for each of these spectra, its prior, and the lines' roles in it."""
        likeness = fingerprints @ self.fingerprints.T
        start = self.lines[likeness.argmax(axis=1)]
        is_seen = self.is_seen[likeness.argmax(axis=1)]
        nearest = self._nearest(likeness)
        start[..., AREA + 1 :] = np.where(is_seen[..., None], start, self._pick(nearest))[
            ..., AREA + 1 :
        ]
        prior = loose_prior(x, start, 0.5)
        prior.mean[..., LORENTZIAN] = 0.5
        own = self._nearest(self.fingerprints @ self.fingerprints.T)
        for line in range(self.lines.shape[1]):
            seen = self.is_seen[:, line]
            for part in (POSITION, LOG_WIDTH, LORENTZIAN) * bool(seen.sum() >= _FEWEST):
                values, variances = self.free[:, line, part], self.variances[:, line, part]
                mean, spread = _pooled(values[seen], variances[seen])
                # Where a line drifts, the most like spectrum is a better guide than the mean.
                shrunk = mean + (values - mean) * spread**2 / (spread**2 + variances)
                missed = (values - shrunk[own[:, line]])[seen]
                shift, closer = _pooled(missed, variances[seen])
                if part == POSITION and 2 * np.hypot(shift, closer) < spread:
                    mean, spread = shrunk[nearest[:, line]], np.hypot(shift, closer)
                prior.mean[:, line, part], prior.spread[:, line, part] = mean, spread
        self._share_shapes(prior)
        return start, prior, self.roles[likeness.argmax(axis=1)]

    def _share_shapes(self, prior: Prior) -> None:
        """Give all lines one Lorentzian share, unless a line's own is the better known."""
        if self.is_seen.sum() >= _FEWEST:
            sightings = (part[self.is_seen, LORENTZIAN] for part in (self.free, self.variances))
            mean, spread = _pooled(*sightings)
            is_vaguer = prior.spread[..., LORENTZIAN] > spread
            prior.mean[is_vaguer, LORENTZIAN], prior.spread[is_vaguer, LORENTZIAN] = mean, spread

    def _nearest(self, likeness: np.ndarray) -> np.ndarray:
        """Return for each spectrum and line the most like other spectrum in which it was seen."""
        likeness = np.where(likeness > 1 - 1e-9, -1, likeness)
        return np.argmax(likeness[..., None] + 3 * self.is_seen, axis=1)

    def _pick(self, rows: np.ndarray) -> np.ndarray:
        return self.lines[rows, np.arange(rows.shape[1])]


def fingerprints(z: np.ndarray) -> np.ndarray:
    """Return unit vectors whose products say how alike spectra are, in units of their noise."""
    rows = np.sqrt(np.fmax(z - 2, 0)) + 1e-6 * np.tanh(np.nan_to_num(z))
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _pooled(values: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """Return the mean of noisy values, and how far the next true one may be from it.

    The true values' spread is integrated out, under a flat prior.
    """
    apart = values - np.median(values)
    reach = 4 * np.sqrt(2.2 * np.median(apart**2) + variances)
    values = values - apart + apart.clip(-reach, reach)  # the priors' tails allow for outliers
    spreads = np.geomspace(
        1e-2 * np.sqrt(variances.min()), 3 * np.ptp(values) + np.sqrt(variances.max()), 60
    )
    weights = 1 / (variances + spreads[:, None] ** 2)
    totals = weights.sum(axis=1)
    means = weights @ values / totals
    deviance = np.log(totals) + np.sum(
        weights * (values - means[:, None]) ** 2 - np.log(weights), axis=1
    )
    odds = spreads * np.exp((deviance.min() - deviance) / 2)
    mean = np.average(means, weights=odds)
    return mean, np.sqrt(np.average(spreads**2 + 1 / totals + (means - mean) ** 2, weights=odds))
