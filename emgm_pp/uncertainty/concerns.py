"""Which spectra of a fit call for a look, and why."""

from typing import NamedTuple

import numpy as np

from emgm_pp.record import Record
from emgm_pp.uncertainty.findings import PLAIN

HIDDEN = "peaks hide the background"
CUTTING = "the background cuts through the data"
MISFIT = "the fit is worse than usual"
REASONS = (HIDDEN, CUTTING, MISFIT)

_NEARLY_ALL = 0.8
_FEWEST_TO_SHARE = 10  # spectra
_STANDING_OUT = 2  # times the set's median


class Concerns(NamedTuple):
    scores: np.ndarray  # over 1 calls for a look; NaN for an empty spectrum
    main_reasons: np.ndarray  # indices of REASONS
    shared: list[str]  # a sentence for each reason that holds for nearly all spectra


def spectrum_concerns(record: Record) -> Concerns:
    """A concern that nearly all spectra share is told once, and counts where it stands out."""
    outcome = record.outcome
    quality = outcome.quality
    width = 0 * quality.overshoot if outcome.interval_width is None else outcome.interval_width
    table = np.array([width / PLAIN, quality.overshoot / PLAIN, quality.misfit(outcome.usual)])

    total = int(record.spectra.survey[0].sum())
    shared = []
    for reason, scores in zip(REASONS, table, strict=True):
        count = int(np.sum(scores > 1))
        close_count = np.sum(scores > 1 / _STANDING_OUT)  # beside these, a 1 does not stand out
        if count >= _FEWEST_TO_SHARE and close_count > _NEARLY_ALL * total:
            scores /= _STANDING_OUT * np.nanmedian(scores)
            shared.append(
                f"In {count:,} of the {total:,} spectra, {reason}. The list marks only those in "
                f"which this is over {_STANDING_OUT} times as bad as in the rest."
            )
    return Concerns(table.max(axis=0), table.argmax(axis=0), shared)
