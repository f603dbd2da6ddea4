"""A rough floor under the spectra, on which the noise and the peaks are measured and fits start."""

from functools import lru_cache

import numpy as np

from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.filters import blur, bridge_gaps, opening
from emgm_pp.maths.jit import compiled

_NARROW = 1 / 28  # of the axis: the clearing that the smooth curve starts from
_CONTACT = (0.45, 0.7)  # shares of the data on that curve, between which it takes over
_ROUGH = 0.03  # of a hump's height: how far the data may stray from the curve, besides their noise
SHORTEST_SCALE = 1 / 15  # of the axis: the most flexible background that is chosen automatically
_CLEARING = 1 / 9  # of the axis: wider than most peaks, and narrower than most humps
_NODES = 257


def rough_floor(
    y: np.ndarray, widest_peak: float = 0.0, scale: float = SHORTEST_SCALE
) -> np.ndarray:
    """Return spectra in units of the noise without their peaks.

    `widest_peak` is a full base in channels, and `scale` the background's, as a share of the axis.
    """
    channels = y.shape[1]
    places = np.linspace(0, channels - 1, min(channels, _NODES))
    nodes = np.empty((len(y), len(places)))
    _sample(np.ascontiguousarray(y), places, nodes)
    floor = _opened(nodes, max(_CLEARING, widest_peak / channels))
    if not widest_peak and len(places) > 64:
        curve, contact = _smooth_curve(
            nodes, floor, min(max(scale, 3.5 / len(places)), SHORTEST_SCALE)
        )
        floor += contact * (curve - floor)
    result = np.empty_like(y)
    _join(np.pad(floor, ((0, 0), (1, 2)), mode="reflect", reflect_type="odd"), result)
    return result


def smoothed(rows: np.ndarray, reach: float) -> np.ndarray:
    """Blur the rows in place over about `reach` channels either way, and return them."""
    spare = np.empty(rows.shape[1])
    for row in rows:
        _smoothen(row, reach, spare)
    return rows


def _opened(nodes: np.ndarray, clearing: float) -> np.ndarray:
    floor = np.empty_like(nodes)
    _open_twice(nodes, int(clearing * nodes.shape[1] / 2) + 1, floor)
    return floor


def _smooth_curve(
    nodes: np.ndarray, floor: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a flexible curve through the data, and how closely they keep to it, from 0 to 1.

    An opening cuts the top off a hump as it does off a peak. But only a hump is so smooth that
    the data stay on such a curve all the way over it.
    """
    basis, window = _smooth_functions(nodes.shape[1], scale)
    curve = _opened(nodes, _NARROW * scale / SHORTEST_SCALE)
    base, ridge = curve @ basis @ basis.T, 1e-6 * np.eye(basis.shape[1])
    # The quietest differences show the nodes' own noise, which is larger where that is correlated.
    noise = np.clip(1.5 * np.sort(np.abs(np.diff(nodes, 3)))[:, [nodes.shape[1] // 4]], 1, 3)
    for _ in range(3):
        excess = (nodes - curve) / noise
        weight = 1 / (1 + np.where(excess > 0, excess**2, -excess))
        gram = np.array([(basis.T * row) @ basis for row in weight]) + ridge
        change = np.linalg.solve(gram, ((weight * (nodes - base)) @ basis)[..., None])
        curve = base + change[..., 0] @ basis.T
    apart = (nodes - curve) / (noise + _ROUGH * (np.abs(curve - floor) @ window))
    contact = (1 / (1 + (apart * apart) ** 2)) @ window
    return curve, np.interp(contact, _CONTACT, (0, 1))


@lru_cache(maxsize=4)
def _smooth_functions(count: int, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis over so many nodes, and a running mean over a tenth of them."""
    x = np.linspace(0, 1, count)
    window = np.maximum(1 - np.abs(x[:, None] - x) / 0.05, 0)
    basis, sizes = rbf_basis(x, scale)
    return basis[:, sizes > 1e-6 * sizes[0]], window / window.sum(axis=0)


@compiled()
def _smoothen(values: np.ndarray, reach: float, spare: np.ndarray) -> None:
    lag = 1
    while lag <= reach:
        blur(values, lag, 0.25, spare)
        blur(spare, lag, 0.25, values)
        lag *= 2


@compiled()
def _sample(y: np.ndarray, places: np.ndarray, nodes: np.ndarray) -> None:
    size = y.shape[1]
    values, spare = np.empty(size), np.empty(size)
    for row in range(len(y)):
        bridge_gaps(y[row], values)
        _smoothen(values, max(size / len(places) / 4, 1.0), spare)
        for node in range(len(places)):
            before = min(int(places[node]), size - 2)
            rise = values[before + 1] - values[before]
            nodes[row, node] = values[before] + (places[node] - before) * rise


@compiled()
def _open_twice(nodes: np.ndarray, half: int, floor: np.ndarray) -> None:
    """An opening is level under each peak. On a slope, a second one of what is left does better."""
    count = nodes.shape[1]
    trend, rest, again = np.empty(count), np.empty(count), np.empty(count)
    for row in range(len(nodes)):
        opening(nodes[row], half, False, floor[row])
        for node in range(count):
            trend[node] = floor[row, node]
        _smoothen(trend, half / 2, rest)
        for node in range(count):
            rest[node] = nodes[row, node] - trend[node]
        opening(rest, half, False, again)
        for node in range(count):
            floor[row, node] = max(floor[row, node], trend[node] + again[node])


@compiled(fastmath={"contract"})
def _join(nodes: np.ndarray, out: np.ndarray) -> None:
    """Join padded nodes by cubics; straight lines would leave scallops on a tall hump."""
    rate = (nodes.shape[1] - 4) / (out.shape[1] - 1)
    for row in range(len(out)):
        for i in range(out.shape[1]):
            node = int(i * rate)
            a, b, c, d = (
                nodes[row, node],
                nodes[row, node + 1],
                nodes[row, node + 2],
                nodes[row, node + 3],
            )
            t = i * rate - node
            bend = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
            out[row, i] = b + t * (c - a + t * bend) / 2
