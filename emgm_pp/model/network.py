"""Runs the trained network: a U-Net over the bins. `models/training` defines and trains it.

The layers are listed once, as a table, and one kernel takes each spectrum through all of them. Its
features then never leave the cache.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from emgm_pp.maths.jit import IndexRows, OutSingle, OutSingles, Singles, helper, kernel
from emgm_pp.maths.lanes import LANES, ROWS, convolve_tile
from emgm_pp.model.grid import BINS, NODES
from emgm_pp.model.inputs import INPUTS

_LEVELS, _NODE_LEVEL, _KNOT_LEVEL = 6, 2, 3  # each has half the places of the one before
_MARGIN = 64  # zeros between features, which pad a convolution's ends


class _Features(NamedTuple):
    """A (places, width) array within the working array."""

    start: int
    places: int
    width: int

    def regrouped(self, places: int) -> "_Features":
        return _Features(self.start, places, self.places * self.width // places)


class _Plan(NamedTuple):
    layers: IndexRows  # as `_convolve` unpacks them; or, with no inputs, `_pool`
    panels: Singles  # each layer's weights, `LANES` columns at a time
    ends: IndexRows  # the features that are the two inputs, and the two outputs


class Network:
    """Each layer's weights are (taps × inputs + 1, outputs), with the biases in the last row."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = dict(weights)
        self._size, self._layers = _MARGIN, list[tuple[int, ...]]()
        self._panels = np.empty((0, LANES), np.float32)
        of_bins, of_nodes = self._new(BINS, INPUTS), self._new(NODES, INPUTS)
        ends = of_bins, of_nodes, *self._add_u_net(of_bins, of_nodes)
        panels = _aligned_zeros(self._panels.size).reshape(-1, LANES)
        panels[:] = self._panels
        self._plan = _Plan(np.array(self._layers), panels, np.array(ends))

    def __call__(self, of_bins: np.ndarray, of_nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map (spectra, inputs, bins or nodes) to (spectra, outputs, bins or knots)."""
        bins, knots = (
            np.empty((len(of_bins), self.weights[name].shape[1], places), np.float32)
            for name, places in zip(("bins_out", "knots_out"), self._plan.ends[2:, 1], strict=True)
        )
        rows = (array.reshape(len(array), -1) for array in (of_bins, of_nodes, bins, knots))
        _run(self._plan, _aligned_zeros(self._size), *rows)
        return bins, knots

    def _add_u_net(self, of_bins: _Features, of_nodes: _Features) -> tuple[_Features, _Features]:
        weights, add = self.weights, self._add_layer
        features, skipped = add(weights["bins_in"], of_bins), []
        for level in range(_LEVELS):
            if level:
                features = add(weights[f"down{level}"], features.regrouped(features.places // 2))
            if level == _NODE_LEVEL:
                features = add(weights["nodes_in"], of_nodes, features, is_activated=False)
            features = add(weights[f"falling{level}"], features, features)
            skipped.append(features)
        features = self._add_whole_axis(features, skipped[_NODE_LEVEL])
        for level in reversed(range(_LEVELS)):
            features = add(weights[f"rising{level}"], features, features)
            if level == _KNOT_LEVEL:
                of_knots = add(weights["knots_out"], features, is_activated=False)
            if level:  # each place serves two of the finer level
                twice, finer = np.tile(weights[f"up{level}"], 2), skipped[level - 1]
                features = add(twice, features, finer, is_activated=False).regrouped(finer.places)
        return add(weights["bins_out"], features, is_activated=False), of_knots

    def _add_whole_axis(self, coarsest: _Features, at_nodes: _Features) -> _Features:
        """Tell every place the means and the maxima of some features."""
        pooled = self._new(1, 2 * (coarsest.width + at_nodes.width))
        self._layers.append((*coarsest, 0, 0, pooled.start, 0, 0, 0))
        self._layers.append((*at_nodes, 0, 0, pooled.start + 2 * coarsest.width, 0, 0, 0))
        whole, gather = (self.weights[name].astype("f4") for name in ("whole_in", "gather"))
        joined = np.vstack([whole[:-1], 0 * gather[:-1], gather[:-1], whole[-1] + gather[-1]])
        hidden = self._add_layer(joined, _Features(pooled.start, coarsest.places, 0))
        return self._add_layer(self.weights["whole_out"], hidden, coarsest, is_activated=False)

    def _add_layer(
        self,
        matrix: np.ndarray,
        source: _Features,
        onto: _Features | None = None,
        is_activated: bool = True,
    ) -> _Features:
        """Convolve; then activate the result, and add it `onto`. Places of no width are all one."""
        matrix, inputs = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % LANES))), len(matrix) - 1
        out = self._new(source.places, matrix.shape[1])
        window = source._replace(start=source.start - source.width * (inputs == 3 * source.width))
        after = out.start, out.width, onto.start if onto else 0, is_activated
        self._layers.append((*window, inputs, len(self._panels), *after))
        self._panels = np.vstack([self._panels, *np.hsplit(matrix, out.width // LANES)], dtype="f4")
        return out

    def _new(self, places: int, width: int) -> _Features:
        features = _Features(self._size, places, width)
        self._size += places * width + _MARGIN
        return features


def _aligned_zeros(size: int) -> np.ndarray:
    """No vector of `LANES` then straddles two lines of the cache."""
    room = np.zeros(size + LANES, np.float32)
    return room[-room.ctypes.data // 4 % LANES :][:size]


@cache
def shipped_network() -> Network:
    with files("emgm_pp").joinpath("data/network.npz").open("rb") as file:
        return Network(np.load(file))


@helper()
def _convolve(layer: np.ndarray, panels: np.ndarray, work: np.ndarray) -> None:
    source, places, width, inputs, first_panel, target, outputs, onto, is_activated = layer
    for column in range(0, outputs, LANES):
        start = first_panel + column // LANES * (inputs + 1)
        panel = panels[start : start + inputs + 1]
        for place in range(0, places, ROWS):
            at = place * outputs + column
            left, added = source + place * width, onto + at if onto else 0
            convolve_tile(work, panel, (left, width, target + at, outputs, added, is_activated))


@helper()
def _pool(layer: np.ndarray, work: np.ndarray) -> None:
    """Write each feature's mean over the places, and then half its maximum."""
    source, places, width, _, _, target, _, _, _ = layer
    means, halves = work[target : target + width], work[target + width :]
    for place in range(places):
        values = work[source + place * width :]
        for i in range(len(means)):
            half = values[i] / np.float32(2)
            means[i] = values[i] / np.float32(places) + (means[i] if place else np.float32(0))
            halves[i] = halves[i] if place and halves[i] > half else half


@helper()
def _transpose(source: np.ndarray, step: int, rows: int, columns: int, out: np.ndarray) -> None:
    """Copy so many columns of a flat array, whose rows start `step` apart."""
    for column in range(np.uint64(columns)):
        for row in range(np.uint64(rows)):
            out[column * np.uint64(rows) + row] = source[row * np.uint64(step) + column]


@kernel()
def _run(
    plan: _Plan,
    work: OutSingle,
    of_bins: Singles,
    of_nodes: Singles,
    bins_out: OutSingles,
    knots_out: OutSingles,
) -> None:
    for spectrum in range(len(of_bins)):
        for end in range(2):
            start, places, width = plan.ends[end]
            given = of_nodes[spectrum] if end else of_bins[spectrum]
            _transpose(given, places, width, places, work[start:])
        for number in range(len(plan.layers)):
            if plan.layers[number, 3]:
                _convolve(plan.layers[number], plan.panels, work)
            else:
                _pool(plan.layers[number], work)
        for end in range(2):
            start, places, width = plan.ends[2 + end]
            out = knots_out[spectrum] if end else bins_out[spectrum]
            _transpose(work[start:], width, places, len(out) // places, out)
