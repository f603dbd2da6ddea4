"""Chooses and fills the panels of one page that shows whether a fit can be trusted."""

import numpy as np

from emgm_pp.model.record import Record
from emgm_pp.options import BAND
from emgm_pp.views.curves import components_panel, frame, spectrum_panel
from emgm_pp.views.panels import Overview, Stack
from emgm_pp.views.places import cell_edges
from emgm_pp.views.summary import describe

_MOST_STACKED = 256


def overview_panels(record: Record) -> Overview:
    """Return typical and worst spectra, the corrected spectra and the components."""
    chosen = _telling_spectra(record)
    spectra = [
        spectrum_panel(record, index, BAND, why if len(chosen) > 1 else "")
        for index, why in chosen.items()
    ]
    title = describe(record).splitlines()[0]
    return Overview(title, spectra, _stack(record), components_panel(record))


def overview_rows(record: Record) -> np.ndarray:
    """Return the spectra whose data the overview needs."""
    return np.union1d(list(_telling_spectra(record)), record.spectra.sample_rows(_MOST_STACKED))


def _telling_spectra(record: Record) -> dict[int, str]:
    """Return up to four spectra, each with the reason to show it."""
    usable, quality = np.flatnonzero(record.spectra.survey[0]), record.state.quality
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


def _stack(record: Record) -> Stack:
    spectra, rows = record.spectra, record.spectra.sample_rows(_MOST_STACKED)
    total = int(spectra.survey[0].sum())
    part = "" if len(rows) == total else f" ({len(rows)} of {total})"
    corrected = np.empty((0, len(spectra.x)))
    if rows.size:
        background = record.of(rows).background()[:, spectra.cleaner.order]
        corrected = spectra.source.take(rows).y * record.unit - background
    return Stack(
        frame(record, f"corrected spectra{part}"),
        rows,
        corrected,
        cell_edges(spectra.sorted_x),
        np.sign(record.unit),
        record.scalars["sigma"],
    )
