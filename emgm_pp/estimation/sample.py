"""The pilot fit of a sample of the spectra."""

import numpy as np

from emgm_pp.options import Options, require_possible_rank
from emgm_pp.prepare.blocks import Source
from emgm_pp.prepare.spectra import Spectra
from emgm_pp.priors import ScalarPrior
from emgm_pp.tuning.length_scale import choose_length_scale
from emgm_pp.tuning.measure import NoiseChoice
from emgm_pp.tuning.pilot import Pilot
from emgm_pp.tuning.smoothness import SmoothSpace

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
