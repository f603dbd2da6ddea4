"""A vertical scale on which the background is large, however tall the peaks are."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

_BEYOND = 0.45  # the room for what lies above or below, as a share of the background's


class Squeeze:
    """Linear around the background, and logarithmic, with no kink, for what lies far from it."""

    def __init__(self, background: np.ndarray, data: np.ndarray, interval: Sequence = ()) -> None:
        data = data[np.isfinite(data)]
        least = background.min()
        most = background.max()
        scatter = np.median(np.abs(np.diff(data))) if data.size > 1 else 0
        margin = max(6 * scatter, 0.2 * (most - least), 0.01 * abs(most)) or np.inf
        shown = np.concatenate([background, data, *interval])
        bottom = np.nanmin(shown)
        top = np.nanmax(shown)
        low = max(bottom, least - margin)
        high = min(top, most + margin)
        self._room = _BEYOND * (high - low)
        # What nearly fits is left as it is.
        self._far = [(a, b) for a, b in ((low, bottom), (high, top)) if abs(b - a) > 2 * self._room]
        edges = {end: edge for edge, end in self._far}
        self._linear = edges.get(bottom, bottom), edges.get(top, top)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the heights at which to draw them."""
        heights = values
        for edge, end in self._far:
            scale = room = np.copysign(self._room, end - edge)
            for _ in range(20):  # until the end just fills the room
                scale = room / np.log1p((end - edge) / scale)
            beyond = np.maximum((values - edge) / scale, 0)
            heights = np.where(beyond > 0, edge + scale * np.log1p(beyond), heights)
        return heights

    def mark(self, ax: Axes, count: int = 5) -> None:
        """Shade the logarithmic parts, and label the axis with the true values."""
        if not self._far:
            return
        (low, high) = self._linear
        limits = ax.get_ylim()
        ticks = [tick for tick in MaxNLocator(count).tick_values(low, high) if low <= tick <= high]
        names = [f"{tick:g}" for tick in ticks]
        for edge, end in self._far:
            near, far = self(np.array([edge, end]))
            ax.axhspan(near, far, color="0.93", linewidth=0, zorder=0)
            ticks.append(far)
            names.append(f"{float(f'{end:.3g}'):g}")
            place = {"va": "center", "transform": ax.get_yaxis_transform()}
            ax.text(0.01, (near + far) / 2, "log", place, color="0.45", size="small")
        ax.set_yticks(ticks, [name.replace("-", "−") for name in names])
        ax.set_ylim(limits)
