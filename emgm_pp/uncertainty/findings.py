"""What a user should be told of a finished fit: where the trouble is, and what helps.

Options stand in braces, for each front end to spell.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emgm_pp.learned.estimator import LearnedEstimator
from emgm_pp.learned.free import MOST_COMPONENTS
from emgm_pp.learned.grid import BINS, NODES, coarser
from emgm_pp.options import TOLERANCE, Options
from emgm_pp.record import Findings, Record
from emgm_pp.spectra.orientation import runs_down_columns
from emgm_pp.spectra.unit import LEAST_NOISE

PLAIN = 6.0  # times the noise: what anyone would see in a plot
_MATERIAL = 0.2  # of the tallest peak: so wide an interval changes what the spectrum says
_STRETCH = 0.06  # of the axis
_COLLAPSED = 1e-3  # of the first estimate of the noise
_WIDEST_BAND = 0.15  # of the axis; a wider stretch holds several bands
_ERRING_WIDE = 1.5  # too narrow a `peak_width` loses the band, while a wide one costs little
_RESTLESS = 16  # sweeps; most fits take under 8
_SUBSTRATE_PEAK = 0.3  # of its tallest; lower ones may be what all the samples share
_LEFT_OVER = 0.4  # of the sample's tallest peak
_UNAVOIDABLE = 0.02  # of the substrate's peak, whose own counts are noisy
_LISTED = 6
_LOOKED_AT = 12  # spectra


class _Typical(NamedTuple):
    """Medians over a few of the spectra, in the bins."""

    x: np.ndarray
    span: float  # of the data, in units of the noise
    corrected: np.ndarray  # in units of the noise
    interval_width: np.ndarray  # in units of the noise of their mean
    interval_share: np.ndarray  # of the spectrum's tallest peak
    overshoot: np.ndarray  # how far the data lie under the interval, in units of the noise

    @classmethod
    def of(cls, record: Record, estimator: LearnedEstimator) -> "_Typical":
        grid = estimator.grid
        held = estimator.held
        block = record.spectra.typical(_LOOKED_AT)
        own = record.outcome.own.take(record.spectra.typical_rows(_LOOKED_AT))
        binned = held.weigher.binned(block, own.noise_scale)
        terms = held.weigher.terms(binned, held.shapes, own.weighed_at)
        background = own.activations @ estimator.components
        corrected = np.nan_to_num(block.y - background)
        in_bins = grid.bins(corrected)

        noise = np.maximum(terms.noise, LEAST_NOISE)  # in constant data the network sees none
        noise_of_mean = noise / np.sqrt(len(block.y))  # what a set shows is plain in its mean
        width = terms.bounded_reach.sum(axis=1) * (binned.counts > 0)
        tallest = np.maximum(corrected.max(axis=1, keepdims=True), PLAIN * noise)
        tallest = np.maximum(tallest, np.ptp(background, axis=1, keepdims=True) / 2)
        spans = np.ptp(binned.parts, axis=1) / np.maximum(noise, binned.scale).mean(axis=1)
        edges = grid.origin + grid.span * np.linspace(0, 1, BINS + 1)
        return cls(
            x=edges.clip(grid.x[0], grid.x[-1]),
            span=float(np.median(spans)),
            corrected=np.median(in_bins / noise, axis=0),
            interval_width=np.median(width / noise_of_mean, axis=0),
            interval_share=np.median(width / tallest, axis=0),
            overshoot=np.median((-in_bins - terms.reach[:, 0]) / noise, axis=0),
        )

    def around(self, scores: np.ndarray) -> tuple[float, float]:
        """Return the range of x about the highest score in which it keeps half its height."""
        top = np.argmax(scores)
        outside = np.flatnonzero(np.r_[True, scores < scores[top] / 2, True]) - 1
        first = outside[outside < top][-1] + 1
        end = outside[outside > top][0]
        return self.x[first], self.x[end]


def examine(record: Record) -> Findings:
    """Look over a fit, or one that was applied to new spectra."""
    outcome = record.outcome
    spectra = record.spectra
    warnings = list(_of_the_optimum(record))
    if not spectra.survey[0].any():
        return Findings((*warnings, "every spectrum is masked, NaN or all zero"), ())
    poor = outcome.quality.misfit(outcome.usual) > 1
    if outcome.is_applied:
        if poor.any():
            warnings.append(
                f"the learned components do not fit {listed_spectra(poor)}; "
                "fit those spectra afresh, or together with the original ones"
            )
        return Findings(tuple(warnings), ())
    layout = spectra.layout
    if len(layout.shape) == 2 and not layout.labelled and runs_down_columns(spectra.values):
        warnings.append("the spectra seem to run down the columns; if so, transpose y")
    if isinstance(outcome.estimator, LearnedEstimator):
        typical = _Typical.of(record, outcome.estimator)
        warnings += _of_the_anchors(record, typical)
        warnings += _of_the_background(record, typical)
        warnings += _of_the_substrate(record, outcome.estimator)
    note = f"the background fits {listed_spectra(poor)} less well than the rest; plot them"
    return Findings(tuple(warnings), (note,) if poor.any() else ())


def _of_the_optimum(record: Record) -> Iterator[str]:
    outcome = record.outcome
    most = record.options.max_sweeps
    is_learned = isinstance(outcome.estimator, LearnedEstimator)
    if not outcome.converged:
        # The paper's estimator also stops where no step gains.
        if is_learned or len(outcome.history) >= most:
            counted = "1 sweep" if most == 1 else f"{most} sweeps"
            cure = f" in {counted}; raise {{max_sweeps}}"
        else:
            cure = f"; set a {{length_scale}} over {outcome.length_scale:.3g}"
        lower = ", or lower {rank}" * (outcome.rank > 1)
        yield f"the fit did not converge{cure}{lower}"
    elif is_learned and len(outcome.history) > _RESTLESS and record.options.tolerance >= TOLERANCE:
        yield (
            f"the fit wandered for {len(outcome.history)} sweeps, so a small change in the data "
            "may move it by as much as its interval or more; fit like spectra together, or "
            "{exclude} any end at which the data rise or drop sharply"
        )
    is_sigma_free = not is_learned and outcome.estimator.model.priors.mixture[0].family != "held"
    if is_sigma_free and outcome.sigma < _COLLAPSED:
        yield (
            "sigma has collapsed onto repeated values, as it does in sparse counts; "
            "hold {sigma}, or use {method=learned}"
        )


def _of_the_anchors(record: Record, typical: _Typical) -> Iterator[str]:
    for low, high in record.options.anchors:
        inside = (typical.x[1:] > low) & (typical.x[:-1] < high)
        if any(start <= low and high <= stop for start, stop in record.options.exclude):
            yield f"the anchor {low:g} to {high:g} is excluded, so it has no effect; move it"
        elif np.any(typical.corrected[inside] > PLAIN):
            yield f"the anchor {low:g} to {high:g} holds a peak; narrow it, or move it"


def _of_the_background(record: Record, typical: _Typical) -> Iterator[str]:
    options = record.options
    rank = record.outcome.rank
    if options.rank is None and MOST_COMPONENTS == rank < record.spectra.survey[0].sum():
        yield (
            "the backgrounds need the most components that are chosen automatically, "
            f"{MOST_COMPONENTS}; try a higher {{rank}}, or fit like spectra together"
        )
    yield from _of_broad_bands(options, typical)
    overshoot = np.repeat(coarser(typical.overshoot, NODES), BINS // NODES)
    if overshoot.max() > PLAIN:
        low, high = typical.around(overshoot)
        yield (
            f"between x = {low:.4g} and {high:.4g} the data lie well "
            f"{'under' if record.unit > 0 else 'over'} the background; {{exclude}} that "
            "range, or if the background jumps there, add it to {steps}"
        )


def _of_broad_bands(options: Options, typical: _Typical) -> Iterator[str]:
    if options.peak_width and options.anchors:
        return
    # A user who has said something of the peaks knows of the trouble, and needs less warning.
    most_open = 3 if options.peak_width or options.anchors else 1
    if typical.span <= 2 * PLAIN or _openness(typical) <= most_open:
        return
    low, high = typical.around(typical.interval_share * (typical.interval_width > PLAIN / 2))
    cures = []
    if not options.technique:
        cures.append("set {technique} to raman or infrared if they are such spectra")
    if not options.peak_width:
        width = min(_ERRING_WIDE * (high - low), _WIDEST_BAND * np.ptp(typical.x))
        width = float(f"{width:.2g}")
        cures.append(f"set {{peak_width}} to the width of the broadest band, about {width:g} here")
    if not options.anchors:
        cures.append("give {anchors} where there is no band")
    yield (
        f"between x = {low:.4g} and {high:.4g} the data cannot tell background from broad "
        f"bands; {', or '.join(cures)}, or else go by the fit's interval"
    )


def _of_the_substrate(record: Record, estimator: LearnedEstimator) -> Iterator[str]:
    """A substrate's peaks may vary apart from each other, which one component cannot follow."""
    count = record.options.substrate
    if not count:
        return
    own = record.outcome.own.take(record.spectra.typical_rows(_LOOKED_AT))
    y = record.spectra.typical(_LOOKED_AT).y
    corrected = np.nan_to_num(y - own.activations @ estimator.components)
    rank = record.outcome.rank
    substrate = own.activations[:, rank : rank + count] @ estimator.held.sharp_peaks[:count]
    substrate = np.maximum(np.median(substrate, axis=0), 0)
    is_on_its_peaks = substrate > _SUBSTRATE_PEAK * substrate.max()
    tallest_elsewhere = np.where(is_on_its_peaks, 0, corrected).max(axis=1, keepdims=True)
    notable = np.maximum(_LEFT_OVER * tallest_elsewhere, PLAIN + _UNAVOIDABLE * substrate)
    # In a few spectra it may well be a peak of the sample's own.
    left = np.quantile(corrected / notable, 0.7, axis=0) * is_on_its_peaks
    if left.max() > 1:
        yield (
            f"at x = {estimator.grid.x[left.argmax()]:.4g}, where the substrate has a peak, one "
            "is left that is tall beside the sample's; if it is the substrate's, set "
            f"{{substrate}} to {count + 1}"
        )


def _openness(typical: _Typical) -> float:
    """Return over 1 if along a stretch of the axis the interval is wide beside noise and peaks."""
    scores = np.minimum(typical.interval_width / PLAIN, typical.interval_share / _MATERIAL)
    return float(np.quantile(scores, 1 - _STRETCH))


def listed_spectra(flags: np.ndarray) -> str:
    """Name the flagged spectra, for a message."""
    rows = np.flatnonzero(flags)
    if len(flags) == 1:
        return "this spectrum"
    first = ", ".join(map(str, rows[:_LISTED])) + (", ..." if len(rows) > _LISTED else "")
    return f"{len(rows)} of {len(flags)} spectra (index {first})"
