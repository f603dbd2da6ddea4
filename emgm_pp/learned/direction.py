"""Which way the features point, as the network tells it before there is a fit."""

import numpy as np

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.blank import Blank
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.start import start_with_blanks
from emgm_pp.spectra.prepared import FEW, spread_evenly

CLEAR_ODDS = 3.0  # a logarithm: twenty to one


def dip_odds(sample: Sample) -> float:
    """Return the log odds that the features point the other way than they are taken to."""
    rows = spread_evenly(len(sample.block.y), FEW)
    as_taken = _odds(sample, rows, sign=1)
    if as_taken < -2 * CLEAR_ODDS:
        return as_taken
    # Data that are unlike any that the network knows may seem upright, or not, either way.
    return as_taken - _odds(sample, rows, sign=-1)


def _odds(sample: Sample, rows: np.ndarray, sign: int) -> float:
    block = sample.block.take(rows)
    block = block._replace(y=sign * block.y)
    binned = sample.binned.take(rows)
    binned = binned._replace(parts=sign * binned.parts)
    few = sample._replace(block=block, binned=binned)
    solver, amounts = start_with_blanks(few, Blank.none(block.y.shape[1]), rank=None)
    # The network learned this on lone spectra, so each is shown as a set of one.
    alone = Binned(*(array[:, None] for array in binned))
    terms = sample.weigher.terms(alone, solver.shapes, amounts[:, None])
    return float(terms.dip_odds.mean())
