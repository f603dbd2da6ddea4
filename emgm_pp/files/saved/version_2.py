"""Turns the entries of format version 2 into those of version 3.

Version 2's default fits had a model of the peaks that was set by rules. The network takes its
place; the factors and the noise stay as they were saved.
"""

from dataclasses import replace

import numpy as np

from emgm_pp.em.sweep import Sweep
from emgm_pp.files.saved.schema import Entries, network_entries
from emgm_pp.model.grid import NODES, Grid, coarser
from emgm_pp.model.network import shipped_network
from emgm_pp.model.state import State
from emgm_pp.spectra.prepared import Spectra
from emgm_pp.spectra.sampling import REPRESENTATIVES
from emgm_pp.spectra.unit import LEAST_NOISE

# These had a further column, for the tails of the peaks.
_BY_COMPONENT = (
    "estimate.activations",
    "model.pilot_activations",
    "priors.activation_mean",
    "priors.activation_precision",
    "settler.mean",
    "settler.precision",
)


def in_company(state: State, spectra: Spectra) -> State:
    """Return the fit with the network told what a few of its spectra leave alike."""
    rows, mixture, old = spectra.sample_rows(REPRESENTATIVES), state.local, state.settler
    if mixture is None or len(rows) < 2:
        return state
    binned = mixture.weigher.binned(spectra.source.take(rows))
    weigher = mixture.weigher.among(binned, mixture.curves(state.model.pilot[rows]))
    mixture = replace(mixture, weigher=weigher)
    settler = Sweep(mixture, old.components, old.mixture, old.mean, old.precision, old.prior.blanks)
    return replace(state, model=replace(state.model, residuals=mixture), settler=settler)


def migrated(entries: Entries) -> Entries:
    entries = entries | {"fit.band_width": None}
    if "peaks.faint" not in entries:
        return entries
    components, sharp = entries["pilot.components"], entries["pilot.substrate"]
    grid, rank = Grid(np.sort(entries["x"])), len(components) - len(entries["estimate.sharp"])
    substrate, smooth = np.zeros(components.shape), coarser(grid.bins(components), NODES)
    substrate[rank : rank + len(sharp)], smooth[rank:] = sharp.reshape(-1, len(grid.x)), 0
    return (
        entries
        | {name: entries[name][..., : len(components)].copy() for name in _BY_COMPONENT}
        | network_entries(shipped_network())
        | {
            "local.smooth": smooth,
            "local.substrate": substrate,
            "local.typical_peaks": np.zeros(len(grid.x)),
            "local.has_noise_law": True,
            "weigher.x": grid.x,
            "weigher.least_noise": LEAST_NOISE,
            "weigher.peak_width": (entries["options.peak_width"] or 0.0) / grid.span,
            "weigher.length_scale": (entries["options.length_scale"] or 0.0) / grid.span,
            "weigher.anchors": entries["options.anchors"],
            "weigher.steps": tuple(
                (at, 1e-7) for at in grid.place_of(entries["fit.steps"]).tolist()
            ),
        }
    )
