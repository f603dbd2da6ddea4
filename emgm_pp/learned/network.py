"""Runs the trained network: a U-Net over the bins. `models/training` defines and trains it.

Inside, features are float32 arrays of (features, places, spectra), so that a layer is one product
of matrices. Each level has half the places of the one before.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

_LEVELS = 6
_NODE_LEVEL = 2
_KNOT_LEVEL = 3
_BATCH = 128  # spectra; fewer wait on Python, and more leave the cache


class Network:
    """Each layer's weights are (taps × inputs + 1, outputs), with the biases in the last row."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(weights)  # as they are stored, in half precision
        self._layers = {name: matrix.T.astype(np.float32) for name, matrix in self.weights.items()}

    def __call__(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map (spectra, inputs, bins or nodes) to (spectra, outputs, bins or knots)."""
        batches = -(-len(of_bins) // _BATCH)
        pieces = (np.array_split(a.transpose(1, 2, 0), batches, 2) for a in (of_bins, of_nodes))
        outputs = zip(*map(self._u_net, *pieces), strict=True)
        for_bins, for_knots = (np.concatenate(parts, axis=2) for parts in outputs)
        return for_bins.transpose(2, 0, 1).copy(), for_knots.transpose(2, 0, 1).copy()

    def _u_net(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features = _hard_swish(self._convolved("bins_in", of_bins))
        skipped = []
        for level in range(_LEVELS):
            if level > 0:
                features = _hard_swish(self._halved(f"down{level}", features))
            if level == _NODE_LEVEL:
                features += self._convolved("nodes_in", of_nodes)
            features += _hard_swish(self._convolved(f"falling{level}", features))
            skipped.append(features)

        features += self._of_whole_axis(features, skipped[_NODE_LEVEL])

        for level in reversed(range(_LEVELS)):
            features += _hard_swish(self._convolved(f"rising{level}", features))
            if level == _KNOT_LEVEL:
                for_knots = self._mixed("knots_out", features)
            if level > 0:
                features = np.repeat(self._mixed(f"up{level}", features), 2, axis=1)
                features += skipped[level - 1]
        return self._mixed("bins_out", features), for_knots

    def _of_whole_axis(self, coarsest: np.ndarray, at_nodes: np.ndarray) -> np.ndarray:
        """Return what every place is told, from the means and the maxima of some features."""
        means = coarsest.mean(axis=1, keepdims=True)
        maxima = coarsest.max(axis=1, keepdims=True) / 2
        sharpest = at_nodes.max(axis=1, keepdims=True) / 2
        hidden = self._mixed("whole_in", np.concatenate([means, maxima]))
        hidden += self._mixed("gather", sharpest)
        return self._mixed("whole_out", _hard_swish(hidden))

    def _convolved(self, name: str, features: np.ndarray) -> np.ndarray:
        """Apply a layer that sees each place with the one before and the one after."""
        width, places, spectra = features.shape
        taps = np.empty((3 * width + 1, places, spectra), np.float32)
        before, own, after = taps[:-1].reshape(3, width, places, spectra)
        own[:] = features
        before[:, 0] = 0
        before[:, 1:] = own[:, :-1]
        after[:, :-1] = own[:, 1:]
        after[:, -1] = 0
        taps[-1] = 1  # for the biases
        return _product(self._layers[name], taps)

    def _halved(self, name: str, features: np.ndarray) -> np.ndarray:
        """Apply a layer that joins every two places into one."""
        even = features[:, 0::2]
        odd = features[:, 1::2]
        return _product(self._layers[name], np.concatenate([even, odd, np.ones_like(even[:1])]))

    def _mixed(self, name: str, features: np.ndarray) -> np.ndarray:
        """Apply a layer that sees each place alone."""
        matrix = self._layers[name]
        outputs = _product(matrix[:, :-1], features)
        outputs += matrix[:, -1, None, None]
        return outputs


def _product(matrix: np.ndarray, features: np.ndarray) -> np.ndarray:
    width, places, spectra = features.shape
    return (matrix @ features.reshape(width, -1)).reshape(-1, places, spectra)


def _hard_swish(features: np.ndarray) -> np.ndarray:
    """Return x clip(x / 6 + 1/2, 0, 1), in the place of x."""
    gate = features * (1 / 6)
    gate += 0.5
    features *= gate.clip(0, 1, out=gate)
    return features


@cache
def shipped_network(name: str = "network") -> Network:
    """Return the network with one of the sets of weights in the package's folder `data`."""
    with files("emgm_pp").joinpath(f"data/{name}.npz").open("rb") as file:
        return Network(np.load(file))
