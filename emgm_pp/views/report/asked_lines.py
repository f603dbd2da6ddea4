"""The call of `lines` that gave a table, for a refit to repeat."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from emgm_pp.lines.doublet import ANODES
from emgm_pp.lines.request import Request
from emgm_pp.lines.table import REQUEST
from emgm_pp.views.report.spelling import flags, keyword, literal, word

Place = float | list[float]  # a position, or the ends of a range


class AskedLines(NamedTuple):
    places: list[Place]  # none if the lines were found
    names: list[str] | None
    doublet: Any  # an anode's name, three numbers, or None

    @classmethod
    def of(cls, table: xr.Dataset) -> "AskedLines":
        if REQUEST not in table.attrs:
            return cls([], None, None)
        request = Request.from_text(table.attrs[REQUEST])
        places = [low if low == high else [low, high] for low, high in request.places.tolist()]
        labels = np.atleast_1d(table["line"])
        # A part of a table no longer says which place has which name.
        is_named = labels.dtype.kind in "OU" and 0 < len(labels) == len(places)
        names = [str(label) for label in labels] if is_named else None
        anodes = {doublet: name for name, doublet in ANODES.items()}
        doublet = request.doublet and anodes.get(request.doublet, request.doublet)
        return cls(places, names, doublet)

    def call(self) -> str:
        arguments = []
        if self.names:
            arguments.append(literal(dict(zip(self.names, self.places, strict=True))))
        elif self.places:
            arguments.append(literal(self.places))
        if self.doublet:
            arguments.append(keyword("doublet", self.doublet))
        return f"fit.lines({', '.join(arguments)})"

    def flags(self) -> list[str]:
        names = self.names or [""] * len(self.places)
        entries = map(_entry, names, self.places)
        words = flags("lines", ",".join(entries)) if self.places else ["--lines"]
        if self.doublet:
            words += flags("doublet", ",".join(map(word, np.atleast_1d(self.doublet))))
        return words


def _entry(name: str, place: Place) -> str:
    text = ":".join(map(word, np.atleast_1d(place)))
    if name in ("", f"x={text}"):  # the name that the command gives it anyway
        return text
    return f"{name.replace(',', ' ')}={text}"  # a comma would start the next line
