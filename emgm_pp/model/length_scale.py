"""Chooses the length scale from the width of the peaks, and runs the pilot at it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.filters import variance_of_mean
from emgm_pp.maths.priors import ScalarPrior
from emgm_pp.model.learning import NoiseChoice, Pilot
from emgm_pp.model.mixture import Mixture
from emgm_pp.model.smoothness import SmoothSpace
from emgm_pp.options import Options, require_possible_rank
from emgm_pp.spectra.blocks import Source
from emgm_pp.spectra.prepared import Spectra

_FIRST, _SHORTEST, _LONGEST = 1 / 14, 1 / 18, 1 / 2  # shares of the axis
_PEAK_WIDTHS = 5.0
_NEAR = 1.3  # scales within this ratio give much the same fit
_SCARCE = 0.15  # share of the data that lies on the background
_ROUNDS = 4


def choose_length_scale(sample: Source, x: np.ndarray, substrate: int, noise: NoiseChoice) -> float:
    span, steps = np.ptp(x), np.sort(np.diff(x))
    spacing = steps[: len(steps) - len(steps) // 100].mean()  # gaps in the axis do not count
    shortest = _SHORTEST * span

    def trial(scale: float, stiff_start: bool = False) -> tuple[Pilot, float]:
        """Return a short fit, and the length scale that its peaks ask for."""
        space = SmoothSpace.on(x, scale)
        pilot = Pilot(sample, space, None, substrate, noise, stiff_start).run(_ROUNDS)
        wanted = _PEAK_WIDTHS * max(pilot.widths.broad, 2.0) * spacing
        return pilot, float(np.clip(wanted, shortest, _LONGEST * span))

    stiff, wanted = trial(_FIRST * span, stiff_start=True)
    if wanted == shortest:
        return wanted
    flexible, flexible_wants = trial(shortest)
    if wanted < _NEAR * _FIRST * span:
        return min(wanted, flexible_wants)
    # A flexible background hides part of a broad peak, so measure again under a stiffer one.
    for _ in range(2):
        stiff, again = trial(wanted)
        if again < wanted / 2:  # those peaks were the misfit of the first trial
            return max(again, min(flexible_wants, wanted))
        settled, wanted = again < _NEAR * wanted, max(again, wanted)
        if settled:
            break
    # But a stiff one makes broad peaks out of humps, and then loses touch with the data. It may
    # lose more if the flexible one also sees broad peaks.
    contact = _contact(flexible, flexible.mixture)
    needed = 0.8 if flexible_wants < _NEAR * shortest else 1 / 3
    if contact < _SCARCE:
        # The peaks overlap nearly everywhere, so it is their clusters that must not be followed.
        return min(wanted * min(_SCARCE / max(contact, 1e-9), 2.5), _LONGEST * span)
    if _contact(stiff, flexible.mixture) < needed * contact:
        return shortest
    return wanted


def _contact(pilot: Pilot, noise: Mixture) -> float:
    """Return the share of the data that lies on the pilot's background, within the given noise."""
    block, level, _ = pilot.measured()
    shape = np.sqrt(noise.law.variance(level)) if block.noise is None else block.noise
    length = max(3, level.shape[1] // 50)
    smoothed = uniform_filter1d(np.nan_to_num((block.y - level) / shape), length, axis=1)
    limit = 3 * noise.sigma * np.sqrt(variance_of_mean(1 / length, noise.correlation))
    return float(np.mean(np.abs(smoothed[~np.isnan(block.y)]) < limit))


def longest_that_fits(x: np.ndarray, components: np.ndarray, shortest: float) -> float:
    """Return the longest scale whose basis holds these components, in units of the noise.

    The paper's estimator has no smoothness prior, so every needless basis function does harm.
    """
    scale = shortest
    while 1.2 * scale <= _LONGEST * np.ptp(x):
        basis, _ = rbf_basis(x, 1.2 * scale)
        missed = components - components @ basis @ basis.T
        if np.sum(missed**2) / len(x) > 0.015**2 or basis.shape[1] < len(components):
            break
        scale *= 1.2
    return max(scale / 1.2, shortest)  # too long does far more harm than too short


_PILOT_ROUNDS = 20


def measured_part(x: np.ndarray, sample: Source) -> np.ndarray:
    """Return the axis clipped to where there are data, so that backgrounds go on flat beyond."""
    _, (counts,) = sample.reduce(lambda block: (np.empty(0), [np.sum(~np.isnan(block.y), axis=0)]))
    measured = x[counts > 0]
    if not np.ptp(measured):
        raise ValueError("every point that is not masked has the same x")
    return np.clip(x, measured[0], measured[-1])


def run_pilot(spectra: Spectra, rows: np.ndarray, options: Options, sigma: ScalarPrior) -> Pilot:
    sample = spectra.source.subset(rows)
    x = measured_part(spectra.sorted_x, sample)
    noise = NoiseChoice(options.noise == "auto", sigma.first if sigma.family == "held" else None)
    length_scale = options.length_scale or choose_length_scale(
        spectra.source.subset(spectra.sample_rows(max(32, 2 * options.substrate))),
        x,
        options.substrate,
        noise,
    )
    space = SmoothSpace.on(x, length_scale)
    require_possible_rank(options.rank, options.substrate, len(rows), space.basis.shape[1])
    return Pilot(sample, space, options.rank, options.substrate, noise).run(_PILOT_ROUNDS)
