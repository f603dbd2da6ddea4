"""The contact sheet: a small picture of each file's fit."""

import math

from matplotlib.figure import Figure

from emgm_pp.views.drawing.axes import draw_frame
from emgm_pp.views.drawing.single import BACKGROUND, DATA
from emgm_pp.views.drawing.squeeze import Squeeze
from emgm_pp.views.panels import Contacts

_WIDTH, _HEIGHT, _HEADING = 3.6, 2.3, 0.7  # inches


def draw_contacts(sheet: Contacts) -> Figure:
    columns = min(math.ceil(math.sqrt(len(sheet.pictures))), 6)
    rows = math.ceil(len(sheet.pictures) / columns)
    width, height = max(_WIDTH * columns, 2 * _WIDTH), _HEIGHT * rows + _HEADING
    figure = Figure(figsize=(width, height), layout="none")  # type: ignore[arg-type]
    margins = {"left": 0.7 / width, "right": 1 - 0.25 / width, "wspace": 0.25}
    margins |= {"top": 1 - _HEADING / height, "bottom": 0.35 / height, "hspace": 0.38}
    grid = figure.add_gridspec(rows, columns, **margins)
    for number, picture in enumerate(sheet.pictures):
        ax, x = figure.add_subplot(grid[number]), picture.frame.x
        squeeze = Squeeze(picture.background, picture.data)
        ax.plot(x, squeeze(picture.data), color=DATA, linewidth=0.5)
        ax.plot(x, squeeze(picture.background), color=BACKGROUND, linewidth=1.2)
        draw_frame(ax, picture.frame)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize="small")
        squeeze.mark(ax, 3)
        if picture.remark:
            box = {"facecolor": "#f0e442", "linewidth": 0, "pad": 2}
            ax.text(
                0.98, 0.96, picture.remark, ha="right", va="top", transform=ax.transAxes, bbox=box
            )
    figure.suptitle(sheet.title, y=1 - 0.08 / height)
    return figure
