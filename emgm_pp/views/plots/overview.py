"""One figure by which to judge a fit."""

import numpy as np
from matplotlib.figure import Figure

from emgm_pp.options import COVERAGE
from emgm_pp.record import Record
from emgm_pp.views.plots.factors import components
from emgm_pp.views.plots.single import spectrum
from emgm_pp.views.plots.stack import MOST_STACKED, draw_stack
from emgm_pp.views.summary import describe


def draw_overview(record: Record) -> Figure:
    """Draw typical and worst spectra, the corrected spectra and the components.

    The figure is made without pyplot, so it needs no display and no closing.
    """
    chosen = _telling_spectra(record)
    rows = (len(chosen) + 1) // 2 + 1
    figure = Figure(figsize=(14, 3.4 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 2)
    for number, (index, why) in enumerate(chosen.items()):
        row, column = divmod(number, 2)
        end = 2 if number == len(chosen) - 1 else column + 1  # an odd one takes a whole row
        ax = figure.add_subplot(grid[row, column:end])
        spectrum(record, index, COVERAGE, None, ax, why if len(chosen) > 1 else "")
    draw_stack(record, figure.add_subplot(grid[-1, 0]))
    components(record, figure.add_subplot(grid[-1, 1]))
    figure.suptitle(describe(record).splitlines()[0])
    return figure


def overview_rows(record: Record) -> np.ndarray:
    """Return the spectra whose data the overview needs."""
    return np.union1d(list(_telling_spectra(record)), record.spectra.sample_rows(MOST_STACKED))


def _telling_spectra(record: Record) -> dict[int, str]:
    """Return up to four spectra, each with the reason to show it."""
    usable = np.flatnonzero(record.spectra.survey[0])
    quality = record.outcome.quality
    if not usable.size:
        return {0: "empty"}
    by_support = usable[np.argsort(quality.support[usable])].tolist()
    by_overshoot = usable[np.argsort(-quality.overshoot[usable])].tolist()
    worst = {by_support[0]: "fewest background points"}
    side = "below" if record.unit > 0 else "above"
    worst.setdefault(by_overshoot[0], f"furthest {side} its background")
    if len(worst) == 1 and len(usable) > 3:
        worst[by_support[1]] = "next fewest background points"
    rest = [index for index in by_support if index not in worst]
    typical = {rest[len(rest) * third // 3]: "typical" for third in (1, 2) if rest}
    return typical | worst
