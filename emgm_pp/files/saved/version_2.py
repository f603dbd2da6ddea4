"""Turns the entries of format version 2 into those of version 3.

Version 2's default fits had a model of the peaks that was set by rules. The network takes its
place; the factors and the noise stay as they were saved. See also `before_the_network`.
"""

import numpy as np

from emgm_pp.files.saved.schema import Entries, network_entries
from emgm_pp.learned.floor import rough_floor
from emgm_pp.learned.grid import NODES, Grid, coarser
from emgm_pp.learned.network import shipped_network
from emgm_pp.learned.steps import SUDDEN
from emgm_pp.spectra.unit import LEAST_NOISE

_NETWORK = "network_0.3"  # never trained again, so that these fits give the same in every release

# These had a further column, for the tails of the peaks.
_BY_COMPONENT = (
    "estimate.activations",
    "model.pilot_activations",
    "priors.activation_mean",
    "priors.activation_precision",
    "settler.mean",
    "settler.precision",
)


def migrated(entries: Entries) -> Entries:
    entries = entries | {"fit.band_width": None}
    if "peaks.faint" not in entries:
        return entries
    components = entries["pilot.components"]
    grid = Grid(np.sort(entries["x"]))
    rank = len(components) - len(entries["estimate.sharp"])
    smooth = coarser(grid.bins(components), NODES)
    smooth[rank:] = 0
    sharp_peaks = np.zeros(components.shape)
    if rank < len(components):
        floor = grid.interpolated(rough_floor(grid.parts(components[rank:])))
        sharp_peaks[rank:] = np.maximum(components[rank:] - floor, 0)
    return (
        entries
        | {name: entries[name][..., : len(components)].copy() for name in _BY_COMPONENT}
        | network_entries(shipped_network(_NETWORK))
        | {
            "local.smooth": smooth,
            "local.substrate": sharp_peaks,
            "local.typical_peaks": np.zeros(len(grid.x)),
            "local.has_noise_law": True,
            "weigher.x": grid.x,
            "weigher.least_noise": LEAST_NOISE,
            "weigher.peak_width": (entries["options.peak_width"] or 0.0) / grid.span,
            "weigher.length_scale": (entries["options.length_scale"] or 0.0) / grid.span,
            "weigher.anchors": entries["options.anchors"],
            "weigher.steps": tuple(
                (at, SUDDEN) for at in grid.place_of(entries["fit.steps"]).tolist()
            ),
        }
    )
