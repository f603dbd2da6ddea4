"""A fit's data as PyMC observes them: in the user's units and order, with the peaks pointing up."""

from typing import Any

import numpy as np
import pymc as pm

from emgm_pp.record import Record

_MOST_POINTS = 50_000_000


class Observed:
    def __init__(self, record: Record) -> None:
        spectra, channels = record.spectra.values.shape
        if spectra * channels > _MOST_POINTS:
            raise ValueError(
                f"{spectra} × {channels} points are too many for a PyMC model (at most "
                f"{_MOST_POINTS:,}); use fit.interval, or fit.apply on some spectra and sample that"
            )
        self.block = record.spectra.source.take(np.arange(spectra))
        self.unit = abs(record.unit)
        self.sign = np.sign(record.unit)
        self._layout = record.spectra.layout
        self._cleaner = record.spectra.cleaner
        self.name = record.observed_name
        # NaN among the observations would become free variables, so they are left out.
        is_measured = self._cleaner.restore(~np.isnan(self.block.y))
        self._kept = None if is_measured.all() else np.flatnonzero(is_measured)

    def selected(self, tensor: Any) -> Any:
        """Return the observed points of (spectra, channels) that are in the user's order."""
        if self._kept is None:
            return tensor.reshape(self._layout.shape)
        return tensor.ravel()[self._kept]

    def arranged(self, array: np.ndarray) -> np.ndarray:
        """Likewise for an array over sorted channels, which may have one row for all spectra."""
        whole = np.broadcast_to(array, self.block.y.shape)
        return self.selected(self._cleaner.restore(whole).copy())

    def keywords(self) -> dict[str, Any]:
        """Return the data and their dimensions, for a variable of the current model."""
        values = self.arranged(self.unit * self.block.y)
        if self._kept is None:
            return {"observed": values, "dims": self._layout.dims}
        pm.modelcontext(None).add_coord("point", self._kept)
        return {"observed": values, "dims": "point"}
