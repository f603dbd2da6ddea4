"""Runs the trained network: a U-Net over the bins. `models/training` defines and trains it."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from emgm_pp.maths.jit import OutSingle, OutSingles, Singles, kernel
from emgm_pp.maths.lanes import LANES, ROWS, multiply_tile

_LEVELS, _NODE_LEVEL, _KNOT_LEVEL = 6, 2, 3  # each has half the places of the one before
_AT_ONCE = 24  # spectra, whose features then stay in the cache


class Network:
    """Each layer's weights are (taps × inputs + 1, outputs), with the biases in the last row."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(weights)
        self._layers = {}
        for name, matrix in self.weights.items():
            if name.startswith("up"):  # each place serves two of the finer level
                matrix = np.tile(matrix, 2)
            self._layers[name] = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES))).astype(
                "f4"
            )

    def __call__(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map (spectra, inputs, bins or nodes) to (spectra, outputs, bins or knots)."""
        runs = [slice(start, start + _AT_ONCE) for start in range(0, len(of_bins), _AT_ONCE)]
        bins, knots = zip(
            *(self._run(of_bins[run].mT, of_nodes[run].mT) for run in runs), strict=True
        )
        return np.concatenate(bins), np.concatenate(knots)

    def _run(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features, skipped = self._layer("bins_in", of_bins, is_activated=True), []
        for level in range(_LEVELS):
            if level:
                pairs = features.reshape(len(features), -1, 2 * features.shape[2])
                features = self._layer(f"down{level}", pairs, is_activated=True)
            if level == _NODE_LEVEL:
                features = self._layer("nodes_in", of_nodes, onto=features)
            features = self._layer(f"falling{level}", features, features, is_activated=True)
            skipped.append(features)
        features = features + self._of_whole_axis(features, skipped[_NODE_LEVEL])[:, None]
        for level in reversed(range(_LEVELS)):
            features = self._layer(f"rising{level}", features, features, is_activated=True)
            if level == _KNOT_LEVEL:
                of_knots = self._outputs("knots_out", features)
            if level:
                finer = skipped[level - 1]
                features = self._layer(f"up{level}", features, finer).reshape(finer.shape)
        return self._outputs("bins_out", features), of_knots

    def _of_whole_axis(self, coarsest: np.ndarray, of_nodes: np.ndarray) -> np.ndarray:
        def dense(name: str, rows: np.ndarray) -> np.ndarray:
            return np.vecmat(rows, self._layers[name][:-1]) + self._layers[name][-1]

        hidden = dense("whole_in", np.hstack([coarsest.mean(axis=1), coarsest.max(axis=1) / 2]))
        hidden += dense("gather", of_nodes.max(axis=1) / 2)
        return dense("whole_out", hidden * np.clip(hidden / 6 + 0.5, 0, 1))

    def _outputs(self, name: str, features: np.ndarray) -> np.ndarray:
        return self._layer(name, features)[..., : self.weights[name].shape[1]].mT.copy()

    def _layer(
        self,
        name: str,
        features: np.ndarray,
        onto: np.ndarray | None = None,
        is_activated: bool = False,
    ) -> np.ndarray:
        """Convolve (spectra, places, features); then activate the result, and add it `onto`."""
        (spectra, places, width), weights = features.shape, self._layers[name]
        out = np.empty((spectra, places * weights.shape[1]), np.float32)
        padded = np.zeros(places * width + len(weights) - 1 - width, np.float32)
        onto = out[:0] if onto is None else onto.reshape(out.shape)
        _convolve(features.reshape(spectra, -1), weights, onto, width, is_activated, padded, out)
        return out.reshape(spectra, places, -1)


@cache
def shipped_network() -> Network:
    with files("emgm_pp").joinpath("data/network.npz").open("rb") as file:
        return Network(np.load(file))


@kernel()
def _convolve(
    features: Singles,
    weights: Singles,
    onto: Singles,
    width: int,
    is_activated: bool,
    padded: OutSingle,
    outputs: OutSingles,
) -> None:
    size, columns = features.shape[1], weights.shape[1]
    inner = padded[(len(padded) - size) // 2 :]
    zero, half, one, sixth = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1 / 6)
    for row in range(len(features)):
        own, out = features[row], outputs[row]
        for i in range(size):
            inner[i] = own[i]
        for place in range(0, size // width, ROWS):
            for column in range(0, columns, LANES):
                multiply_tile(
                    padded[place * width :], width, weights, column, out[place * columns :]
                )
        if is_activated:  # the hard swish
            for i in range(len(out)):
                share = out[i] * sixth + half
                share = share if share > zero else zero
                out[i] *= share if share < one else one
        if len(onto):
            base = onto[row]
            for i in range(len(out)):
                out[i] += base[i]
