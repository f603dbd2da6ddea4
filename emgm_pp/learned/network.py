"""Runs the trained network: a U-Net over the bins. `models/training` defines and trains it.

Inside, features are float32 arrays of (features, places, spectra). Each level has half the places
of the one before.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from emgm_pp.learned.grid import BINS, KNOTS
from emgm_pp.learned.layer import GROUP, fill_layer
from emgm_pp.spectra.blocks import in_order

_LEVELS = 6
_NODE_LEVEL = 2
_KNOT_LEVEL = 3
_SMALLEST_BATCH = 24  # spectra; fewer wait on Python
_LARGEST_BATCH = 128  # more leave the cache


class Network:
    """Each layer's weights are (taps × inputs + 1, outputs), with the biases in the last row."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(weights)  # as they are stored, in half precision
        self._layers = {name: _for_kernel(matrix) for name, matrix in self.weights.items()}

    def __call__(
        self, of_bins: np.ndarray, of_nodes: np.ndarray, threads: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Map (spectra, inputs, bins or nodes) to (spectra, outputs, bins or knots)."""
        spectra = len(of_bins)
        for_bins = np.empty((spectra, self.weights["bins_out"].shape[1], BINS), np.float32)
        for_knots = np.empty((spectra, self.weights["knots_out"].shape[1], KNOTS), np.float32)

        def run(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            return self._u_net(of_bins[rows].transpose(1, 2, 0), of_nodes[rows].transpose(1, 2, 0))

        size = min(max(-(-spectra // threads), _SMALLEST_BATCH), _LARGEST_BATCH)
        batches = [slice(first, first + size) for first in range(0, spectra, size)]
        for rows, (bins, knots) in zip(batches, in_order(run, batches, threads), strict=True):
            for_bins[rows] = bins.transpose(2, 0, 1)
            for_knots[rows] = knots.transpose(2, 0, 1)
        return for_bins, for_knots

    def _u_net(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layer = self._layer
        features = layer("bins_in", of_bins, is_activated=True)
        skipped = []
        for level in range(_LEVELS):
            if level > 0:
                pairs = np.concatenate([features[:, 0::2], features[:, 1::2]])
                features = layer(f"down{level}", pairs, is_activated=True)
            if level == _NODE_LEVEL:
                features += layer("nodes_in", of_nodes)
            features += layer(f"falling{level}", features, is_activated=True)
            skipped.append(features)

        features += self._of_whole_axis(features, skipped[_NODE_LEVEL])

        for level in reversed(range(_LEVELS)):
            features += layer(f"rising{level}", features, is_activated=True)
            if level == _KNOT_LEVEL:
                for_knots = layer("knots_out", features)
            if level > 0:
                features = np.repeat(layer(f"up{level}", features), 2, axis=1)
                features += skipped[level - 1]
        return layer("bins_out", features), for_knots

    def _of_whole_axis(self, coarsest: np.ndarray, at_nodes: np.ndarray) -> np.ndarray:
        """Return what every place is told, from the means and the maxima of some features."""
        means = coarsest.mean(axis=1, keepdims=True, dtype=float)
        maxima = coarsest.max(axis=1, keepdims=True) / 2
        sharpest = at_nodes.max(axis=1, keepdims=True) / 2
        hidden = self._layer("whole_in", np.concatenate([means, maxima]))
        hidden += self._layer("gather", sharpest)
        hard_swish = hidden * np.clip(hidden / 6 + 0.5, 0, 1)
        return self._layer("whole_out", hard_swish)

    def _layer(self, name: str, features: np.ndarray, is_activated: bool = False) -> np.ndarray:
        """A layer with three taps sees each place with the one before and the one after."""
        width, places, spectra = features.shape
        weights = self._layers[name]
        outputs = np.empty((len(weights), places * spectra), np.float32)
        fill_layer(weights, features.reshape(width, -1), spectra, is_activated, outputs)
        return outputs[: self.weights[name].shape[1]].reshape(-1, places, spectra)


def _for_kernel(matrix: np.ndarray) -> np.ndarray:
    """Return a row for each output, with rows of zeros to fill the last group."""
    spare = -matrix.shape[1] % GROUP
    return np.ascontiguousarray(np.pad(matrix.T, ((0, spare), (0, 0))), np.float32)


@cache
def shipped_network(name: str = "network") -> Network:
    """Return the network with one of the sets of weights in the package's folder `data`."""
    with files("emgm_pp").joinpath(f"data/{name}.npz").open("rb") as file:
        return Network(np.load(file))


def network_for(technique: str | None) -> Network:
    """The general weights serve diffraction, to which most of their scenes belong."""
    if technique in (None, "diffraction"):
        return shipped_network()
    return shipped_network(f"network_{technique}")
