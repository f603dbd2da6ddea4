"""The lower convex hull of a curve."""

import numpy as np


def lower_hull(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the indices of the corners that a string pulled up from below would touch."""
    xs, ys = x.tolist(), y.tolist()
    corners: list[int] = []
    for new in range(len(xs)):
        while len(corners) > 1:
            a, b = corners[-2:]
            if (ys[b] - ys[a]) * (xs[new] - xs[a]) < (ys[new] - ys[a]) * (xs[b] - xs[a]):
                break
            corners.pop()
        corners.append(new)
    return np.array(corners)
