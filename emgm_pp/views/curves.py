"""Fills the panels of one spectrum and of the components."""

from numbers import Integral
from typing import Any

import numpy as np

from emgm_pp.model.record import Record
from emgm_pp.spectra.screen import KEPT, MASKED, REASONS
from emgm_pp.uncertainty import bands
from emgm_pp.views.labels import component_name, spectrum_title, x_label, y_label
from emgm_pp.views.panels import Components, Fitted, Frame, Spectrum


def frame(record: Record, title: str) -> Frame:
    return Frame(record.spectra.sorted_x, x_label(record), y_label(record), title)


def spectrum_panel(record: Record, spectrum: Any, prob: float | None, why: str = "") -> Spectrum:
    index, spectra = flat_index(record, spectrum), record.spectra
    chosen, order = record.of(index), spectra.cleaner.order
    edges = {}
    if prob is not None:
        lower, upper = bands.band(chosen, prob)
        edges[f"{100 * prob:g}% band"] = lower[0, order], upper[0, order]
    around = frame(record, " · ".join(filter(None, (why, spectrum_title(record, index)))))
    data = chosen.data()[0, order]
    if not spectra.survey[0][index]:
        return Spectrum(around, data, None)

    block = spectra.source.take(np.array([index]))
    assert block.reasons is not None
    is_kept = block.reasons[0] == KEPT
    codes = np.unique(block.reasons[0, ~is_kept & ~np.isnan(data)])
    aside = REASONS[codes[0]] if len(codes) == 1 and codes[0] != MASKED else "set aside"
    probability = bands.peak_probability(chosen)[0, order]
    fitted = Fitted(chosen.background()[0, order], edges, probability, is_kept, aside)
    return Spectrum(around, data, fitted)


def components_panel(record: Record) -> Components:
    """Each has its typical strength (root mean square) in the spectra."""
    strengths = record.activations()[record.spectra.survey[0]]
    sizes = np.sqrt(np.mean(strengths**2, axis=0)) if len(strengths) else 1.0
    curves = (record.components().T * sizes).T[:, record.spectra.cleaner.order]
    return Components(
        frame(record, "components, at their typical strength"),
        {component_name(record, number): curve for number, curve in enumerate(curves)},
        record.estimate.rank,
    )


def flat_index(record: Record, spectrum: Any) -> int:
    usable, shape = record.spectra.survey[0], record.spectra.layout.shape[:-1]
    if spectrum is None:
        return int(np.argmax(usable))
    places, sizes = (
        (spectrum, shape) if isinstance(spectrum, tuple) else ((spectrum,), usable.shape)
    )
    if len(places) != len(sizes) or not all(
        isinstance(place, Integral) and not isinstance(place, bool) and -size <= int(place) < size
        for place, size in zip(places, sizes, strict=True)
    ):
        also = f", or a tuple within the map's shape {shape}" if len(shape) > 1 else ""
        raise ValueError(
            f"spectrum must be one whole number from 0 to {len(usable) - 1}{also}, not {spectrum!r}"
        )
    return int(np.ravel_multi_index(places, sizes, mode="wrap")) if places else 0
