"""What a user should be told of a finished fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.filters import opened
from emgm_pp.model.humps import doubtful_hump
from emgm_pp.model.rank import MOST_COMPONENTS
from emgm_pp.model.record import Findings, Record
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.direction import has_dips
from emgm_pp.spectra.orientation import runs_down_columns
from emgm_pp.spectra.unit import is_noise_free
from emgm_pp.spectra.validation import channels_between
from emgm_pp.uncertainty.hidden import typical_depth

_LEAST_SUPPORT = 0.01
_MOST_HIDDEN = 2.1  # RMS error that the band expects, in units of the noise
_MOST_OVERSHOOT = 6.0  # clean noise gives 1
_PLAIN_PEAK = 6.0  # standard deviations
_LISTED = 6
_SAMPLE_POINTS = 2**16


class _Sample(NamedTuple):
    """A few of the spectra, in the fit's units and order."""

    rows: np.ndarray
    corrected: np.ndarray  # zero in the gaps
    noise: np.ndarray
    is_noise_free: bool

    @classmethod
    def of(cls, record: Record) -> "_Sample":
        spectra, state, estimate = record.spectra, record.state, record.estimate
        rows = spectra.sample_rows(min(max(_SAMPLE_POINTS // len(spectra.x), 8), 48))
        block, components = spectra.source.take(rows), estimate.components(state.model.basis)
        level, noise = (
            estimate.activations[rows, : len(components)] @ components,
            state.mixture.noise,
        )
        scale = estimate.mixture[0] / noise.sigma
        return cls(
            rows,
            np.nan_to_num(block.y - level),
            scale * noise.deviation(block, level),
            is_noise_free(Block(block.y[:2], block.noise)),
        )


def examine(record: Record) -> Findings:
    """Look over a fit, or one that was applied to new spectra."""
    doubts = list(_of_the_optimum(record))
    if not record.spectra.survey[0].any():
        return Findings((*doubts, "every spectrum is masked, NaN or all zero"), ())
    sample = _Sample.of(record)
    if not record.state.model.fixed_components:
        doubts += _of_the_data(record, sample)
        if record.state.mixture.is_local:
            doubts += _of_the_background(record, sample)
    elif (poor := record.state.quality.misfit(record.state.usual) > 1).any():
        doubts.append(
            f"the learned components do not fit {_listed(poor)}; "
            "fit those spectra afresh, or together with the original ones"
        )
    return Findings(tuple(doubts), tuple(_notes(record, sample)))


def _of_the_optimum(record: Record) -> Iterator[str]:
    solution = record.state.solution
    if not solution.converged:
        sweeps = len(solution.history)
        first = (
            "raise max_sweeps" if sweeps >= record.options.max_sweeps else "lengthen length_scale"
        )
        counted = "1 sweep" if sweeps == 1 else f"{sweeps} sweeps"
        yield f"the fit did not converge in {counted}; {first}, or lower the rank"
    if record.estimate.mixture[0] < 1e-3 and record.state.model.priors.mixture[0].family != "held":
        yield (
            "sigma has collapsed onto repeated values, as it does in sparse counts; "
            "use peaks='local', or hold sigma"
        )


def _of_the_data(record: Record, sample: _Sample) -> Iterator[str]:
    spectra, standardised = record.spectra, sample.corrected / sample.noise
    if (
        len(spectra.layout.shape) == 2
        and not spectra.layout.labelled
        and runs_down_columns(spectra.values)
    ):
        yield "the spectra seem to run down the columns; if so, transpose y"
    if has_dips(standardised[:8]):
        way, kind = ("down", "down, as dips do") if record.unit > 0 else ("up", "up")
        yield f"the features seem to point {kind}; if so, set direction='{way}'"
    for low, high in record.options.anchors:
        inside = standardised[:, channels_between(spectra.sorted_x, low, high)]
        if np.mean(_holds_a_peak(record, inside)) >= 0.25:
            yield f"the anchor {low:g} to {high:g} holds a peak; narrow it, or move it"


def _holds_a_peak(record: Record, standardised: np.ndarray) -> np.ndarray:
    mixture = record.state.mixture
    assert mixture.peaks is not None
    length = min(max(round(mixture.peaks.widths.typical), 2), standardised.shape[1])
    means = np.lib.stride_tricks.sliding_window_view(standardised, length, axis=1).mean(axis=2)
    return means.max(axis=1) > _PLAIN_PEAK * np.sqrt(min(mixture.noise.correlation / length, 1))


def _of_the_background(record: Record, sample: _Sample) -> Iterator[str]:
    state, options, estimate = record.state, record.options, record.estimate
    if options.rank is None and MOST_COMPONENTS == estimate.rank < record.spectra.survey[0].sum():
        yield (
            f"the backgrounds need the most components that are chosen automatically, "
            f"{MOST_COMPONENTS}; try a higher rank, or fit like spectra together"
        )
    if sample.is_noise_free:  # then any error is many times the noise
        return
    if not (options.peak_width or options.length_scale or options.anchors):
        smooth = (
            estimate.activations[sample.rows, : len(estimate.coefficients)] @ estimate.coefficients
        )
        smooth = smooth @ state.model.basis.T
        if hump := doubtful_hump(record.spectra.sorted_x, smooth, sample.corrected, sample.noise):
            yield (
                f"a large hump near x = {hump.top:.4g} was taken for background; if it is signal, "
                f"set peak_width={hump.high - hump.low:.3g}, or give anchors on both sides of it"
            )
    usable = record.spectra.survey[0]
    hidden, overshoot, loose = (score > 1 for score in _scores(record)[:3])
    if hidden[usable].mean() > 0.25 and not (options.peak_width or options.anchors):
        yield (
            f"peaks hide the background in {_listed(hidden)}, so it may be off by several times "
            "the noise; go by the band, and set peak_width or give anchors"
        )
    if (poor := overshoot | loose & ~hidden)[usable].mean() > 0.25:
        yield (
            f"the background does not follow the data in {_listed(poor)}; "
            "look at the plot, and try a shorter length_scale, a higher rank or steps"
        )


def _notes(record: Record, sample: _Sample) -> Iterator[str]:
    state, options = record.state, record.options
    if not state.model.fixed_components and (poor := state.quality.misfit(state.usual) > 1).any():
        yield f"the background fits {_listed(poor)} less well than the rest; plot them"
    if not options.blank and (shared := _shared_peaks(sample.corrected / sample.noise)).size:
        places = ", ".join(f"{value:.4g}" for value in np.sort(record.spectra.sorted_x[shared]))
        yield (
            f"sharp peaks remain in all spectra, the tallest at x = {places}; "
            f"if they are not the sample's, set substrate={options.substrate + 1}"
        )
    if options.peaks == "local" and not state.mixture.is_local:
        yield "the peaks are single channels, so they were fitted as independent points"


def _listed(flags: np.ndarray) -> str:
    rows = np.flatnonzero(flags)
    if len(flags) == 1:
        return "this spectrum"
    first = ", ".join(map(str, rows[:_LISTED])) + (", ..." if len(rows) > _LISTED else "")
    return f"{len(rows)} of {len(flags)} spectra (index {first})"


def _shared_peaks(standardised: np.ndarray) -> np.ndarray:
    """Return the channels of the tallest sharp peaks that nearly every spectrum has."""
    if len(standardised) < 3:
        return np.empty(0, dtype=int)
    smoothed = standardised[:, :-2] + standardised[:, 1:-1] + standardised[:, 2:]
    for _ in range(len(smoothed) // 32):  # one spectrum in so many may lack a peak
        np.put_along_axis(smoothed, smoothed.argmin(axis=0)[None], np.inf, axis=0)
    common = np.pad(smoothed.min(axis=0) / 3, 1, mode="edge")
    width = max(len(common) // 25, 5)
    floor = opened(common[None], width, True)[0]
    tops: list[int] = []
    heights = common * (common - floor > np.maximum(4, common / 2))
    while len(tops) < _LISTED and heights.max() > 0:
        tops.append(int(np.argmax(heights)))
        heights[max(tops[-1] - width // 2, 0) : tops[-1] + width // 2 + 1] = 0
    return np.array(tops, dtype=int)


def _scores(record: Record) -> np.ndarray:
    state, quality = record.state, record.state.quality
    depth = typical_depth(record) * state.mixture.is_local
    scores = (
        depth / (_MOST_HIDDEN * record.estimate.mixture[0]),
        quality.overshoot / _MOST_OVERSHOOT,
        _LEAST_SUPPORT / (quality.support + 1e-300),
        quality.misfit(state.usual),
    )
    return np.array(scores)


def spectrum_doubts(record: Record) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Return each spectrum's doubt, the number of its main reason, and the reasons in words.

    A doubt above 1 calls for a look; it is NaN for an empty spectrum.
    """
    scores = _scores(record)
    reasons = (
        "peaks hide its background",
        "the background cuts through the data",
        "the background hardly touches the data",
        "it fits less well than the rest",
    )
    return scores.max(axis=0), scores.argmax(axis=0), reasons
