"""A rough floor under the spectra, on which the noise and the peaks are measured and fits start."""

from functools import lru_cache

import numpy as np

from emgm_pp.maths.basis import rbf_basis
from emgm_pp.maths.filters import bridged, opened, smoothed
from emgm_pp.maths.jit import OutRows, Rows, kernel
from emgm_pp.maths.pairs import pair_products, unpack_pairs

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
    nodes = _sampled(smoothed(bridged(y), max(channels / len(places) / 4, 1.0)), places)
    floor = _opened(nodes, max(_CLEARING, widest_peak / channels))
    if not widest_peak and len(places) > 64:
        curve, contact = _smooth_curve(
            nodes, floor, min(max(scale, 3.5 / len(places)), SHORTEST_SCALE)
        )
        floor += contact * (curve - floor)
    result = np.empty(y.shape)
    before, after = 2 * floor[:, :1] - floor[:, 1:2], 2 * floor[:, -1:] - floor[:, -2:-4:-1]
    _join(np.hstack([before, floor, after]), result)
    return result


def _sampled(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    before = np.minimum(places.astype(int), rows.shape[1] - 2)
    first, second = rows.take(before, axis=1), rows.take(before + 1, axis=1)
    return first + (places - before) * (second - first)


def _opened(nodes: np.ndarray, clearing: float) -> np.ndarray:
    """An opening is level under each peak. On a slope, a second one of what is left does better."""
    half = int(clearing * nodes.shape[1] / 2) + 1
    floor = opened(nodes, half, False)
    trend = smoothed(floor, half / 2)
    return np.maximum(floor, trend + opened(nodes - trend, half, False))


def _smooth_curve(
    nodes: np.ndarray, floor: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a flexible curve through the data, and how closely they keep to it, from 0 to 1.

    An opening cuts the top off a hump as it does off a peak. But only a hump is so smooth that
    the data stay on such a curve all the way over it.
    """
    basis, products, window = _smooth_functions(nodes.shape[1], scale)
    curve = _opened(nodes, _NARROW * scale / SHORTEST_SCALE)
    base, ridge = curve @ basis @ basis.T, 1e-6 * np.eye(basis.shape[1])
    # The quietest differences show the nodes' own noise, which is larger where that is correlated.
    noise = np.clip(1.5 * np.sort(np.abs(np.diff(nodes, 3)))[:, [nodes.shape[1] // 4]], 1, 3)
    for _ in range(3):
        excess = (nodes - curve) / noise
        weight = 1 / (1 + np.where(excess > 0, excess**2, -excess))
        gram = unpack_pairs(weight @ products) + ridge
        change = np.linalg.solve(gram, ((weight * (nodes - base)) @ basis)[..., None])
        curve = base + change[..., 0] @ basis.T
    apart = (nodes - curve) / (noise + _ROUGH * (np.abs(curve - floor) @ window))
    contact = (1 / (1 + (apart * apart) ** 2)) @ window
    return curve, ((contact - _CONTACT[0]) / (_CONTACT[1] - _CONTACT[0])).clip(0, 1)


@lru_cache(maxsize=4)
def _smooth_functions(count: int, scale: float) -> tuple[np.ndarray, ...]:
    """Return a basis over the nodes, its pairs' products, and a mean over a tenth of them."""
    x = np.linspace(0, 1, count)
    window = np.maximum(1 - np.abs(x[:, None] - x) / 0.05, 0)
    basis, sizes = rbf_basis(x, scale)
    basis = basis[:, sizes > 1e-6 * sizes[0]]
    return basis, pair_products(basis.T).T.copy(), window / window.sum(axis=0)


@kernel()
def _join(nodes: Rows, out: OutRows) -> None:
    """Join padded nodes by cubics; straight lines would leave scallops on a tall hump."""
    rate = (nodes.shape[1] - 4) / (out.shape[1] - 1)
    for row in range(len(out)):
        for i in range(out.shape[1]):
            near, t = nodes[row, int(i * rate) :], i * rate - int(i * rate)
            a, b, c, d = near[0], near[1], near[2], near[3]
            bend = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
            out[row, i] = b + t * (c - a + t * bend) / 2
