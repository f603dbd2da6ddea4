"""What a user should be told of a finished fit."""

import numpy as np
from scipy.ndimage import grey_opening, maximum_filter1d, median_filter, uniform_filter1d

from emgm_pp.em.quality import Quality
from emgm_pp.model.record import Findings, Record
from emgm_pp.model.state import State
from emgm_pp.options import Options
from emgm_pp.spectra.blocks import Block
from emgm_pp.spectra.prepared import Spectra

_LEAST_SUPPORT = 0.01
_LISTED = 6


def examine(
    spectra: Spectra, state: State, options: Options, learned: Quality | None = None
) -> Findings:
    """Look over a fit. `learned` describes the original spectra, if these ones are new."""
    doubts, notes = [], []
    if not state.solution.converged:
        sweeps = len(state.solution.history)
        first = "raise max_sweeps" if sweeps >= options.max_sweeps else "lengthen length_scale"
        doubts.append(f"the fit did not converge in {sweeps} sweeps; {first}, or lower the rank")
    if state.solution.estimate.mixture[0] < 1e-3 and state.model.priors.mixture[0].family != "held":
        doubts.append(
            "sigma has collapsed onto repeated values, as it does in sparse counts; "
            "use peaks='local', or hold sigma"
        )
    usable, quality = spectra.survey[0], state.quality
    if not usable.any():
        return Findings((*doubts, "every spectrum is masked, NaN or all zero"), ())
    if learned is not None and (poor := quality.misfit(learned) > 1).any():
        doubts.append(
            f"the learned components do not fit {_listed(poor)}; "
            "fit those spectra afresh, or together with the original ones"
        )
    if learned is None and (poor := quality.misfit(state.usual) > 1).any():
        notes.append(f"the background fits {_listed(poor)} less well than the rest; plot them")
    if learned is None and (poor := quality.support < _LEAST_SUPPORT).mean() > 0.25:
        doubts.append(
            f"the background hardly touches the data in {_listed(poor)}; "
            "look at the plot, and try a shorter length_scale or a higher rank"
        )

    corrected = _standardised(spectra, state, spectra.sample_rows(64))
    if learned is None and _has_dips(corrected):
        way = "down" if spectra.cleaner.unit > 0 else "up"
        kind = "down, as dips do" if way == "down" else "up"
        doubts.append(f"the features seem to point {kind}; if so, set direction='{way}'")
    shared = _shared_peaks(uniform_filter1d(corrected, 3, axis=1, output=corrected))
    if shared.size:
        places = ", ".join(f"{value:.4g}" for value in np.sort(spectra.sorted_x[shared]))
        notes.append(
            f"sharp peaks remain in all spectra, the tallest at x = {places}; "
            f"if they are not the sample's, set substrate={options.substrate + 1}"
        )
    if options.peaks == "local" and not state.mixture.is_local:
        notes.append("the peaks are single channels, so they were fitted as independent points")
    return Findings(tuple(doubts), tuple(notes))


def _standardised(spectra: Spectra, state: State, rows: np.ndarray) -> np.ndarray:
    """Return these spectra less their backgrounds, in units of the noise, and zero in the gaps."""
    estimate = state.solution.estimate
    components = estimate.components(state.model.basis)

    def task(block: Block, activations: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        noise = estimate.mixture[0] * np.sqrt(state.mixture.points(block, pilot).noise_variance)
        return np.nan_to_num((block.y - activations[:, : len(components)] @ components) / noise)

    sample = spectra.source.subset(rows)
    return sample.map(task, estimate.activations[rows], state.model.pilot[rows])


def _listed(flags: np.ndarray) -> str:
    rows = np.flatnonzero(flags)
    first = ", ".join(map(str, rows[:_LISTED])) + (", ..." if len(rows) > _LISTED else "")
    return f"{len(rows)} of {len(flags)} spectra (index {first})"


def _has_dips(standardised: np.ndarray) -> bool:
    """Say whether far more lies under a running median than over it."""
    values, length = standardised[:16], max(5, standardised.shape[1] // 16)
    offsets = (row - median_filter(row, length, mode="nearest") for row in values)
    clear = np.concatenate([row[np.abs(row) > 4] for row in offsets])
    under, over = -clear[clear < 0] - 4, clear[clear > 0] - 4
    return bool(len(under) > 0.005 * values.size and under.sum() > 4 * over.sum())


def _shared_peaks(corrected: np.ndarray) -> np.ndarray:
    """Return the channels of the tallest sharp peaks that nearly every spectrum has."""
    if len(corrected) < 3:
        return np.empty(0, dtype=int)
    common = np.quantile(corrected, 0.03, axis=0, overwrite_input=True)
    width = max(len(common) // 25, 5)
    prominence = common - grey_opening(common, 2 * width + 1)
    tops = np.flatnonzero(
        (common == maximum_filter1d(common, width)) & (prominence > np.maximum(4, common / 2))
    )
    return tops[np.argsort(-common[tops])[:_LISTED]]


def spectrum_doubts(record: Record) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Return each spectrum's doubt, the number of its main reason, and the reasons in words.

    A doubt above 1 calls for a look; it is NaN for an empty spectrum.
    """
    quality = record.state.quality
    scores = np.array([quality.misfit(record.state.usual), _LEAST_SUPPORT / quality.support])
    reasons = ("it fits less well than the rest", "the background hardly touches the data")
    return scores.max(axis=0), scores.argmax(axis=0), reasons
