"""The contact sheet: a small picture of each file's fit."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from emgm_pp.views.plots.axes import BACKGROUND, DATA, label_axes
from emgm_pp.views.plots.squeeze import Squeeze

# In inches.
_WIDTH = 3.6
_HEIGHT = 2.3
_HEADING = 0.7


class Thumbnail(NamedTuple):
    x: np.ndarray  # rising
    data: np.ndarray
    background: np.ndarray
    title: str
    remark: str


def draw_contacts(pictures: list[Thumbnail], heading: str) -> Figure:
    columns = min(math.ceil(math.sqrt(len(pictures))), 6)
    rows = math.ceil(len(pictures) / columns)
    width = max(_WIDTH * columns, 2 * _WIDTH)
    height = _HEIGHT * rows + _HEADING
    figure = Figure(figsize=(width, height), layout="none")  # type: ignore[arg-type]
    margins = {"left": 0.7 / width, "right": 1 - 0.25 / width, "wspace": 0.25}
    margins |= {"top": 1 - _HEADING / height, "bottom": 0.35 / height, "hspace": 0.38}
    grid = figure.add_gridspec(rows, columns, **margins)
    for number, (x, data, background, title, remark) in enumerate(pictures):
        ax = figure.add_subplot(grid[number], xlim=x[[0, -1]])
        squeeze = Squeeze(background, data)
        ax.plot(x, squeeze(data), color=DATA, linewidth=0.5)
        ax.plot(x, squeeze(background), color=BACKGROUND, linewidth=1.2)
        label_axes(ax, "", "", title)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize="small")
        squeeze.mark(ax, 3)
        if remark:
            box = {"facecolor": "#f0e442", "linewidth": 0, "pad": 2}
            ax.text(0.98, 0.96, remark, ha="right", va="top", transform=ax.transAxes, bbox=box)
    figure.suptitle(heading, y=1 - 0.08 / height)
    return figure
