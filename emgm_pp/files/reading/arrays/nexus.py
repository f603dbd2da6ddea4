"""What a NeXus file declares: which arrays are signals, and the axis of each dimension."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgm_pp.files.reading.options import NO_COLUMN
from emgm_pp.files.reading.spectra import axis_attrs
from emgm_pp.options import option

_SPECTRAL = re.compile(
    r"energ|wave_?(length|number)|lambda|shift|frequency|theta|tth|angle|time_of_flight|d_?spacing"
    r"|(^|_)(tof|q|d|radial)($|_)",
    re.IGNORECASE,
)
_SPECTRAL_UNITS = re.compile(r"[km]?eV|1/(cm|nm|a|å|angstrom)|(cm|nm|a|å|angstrom)\^?-1", re.I)
_STAGE = re.compile(r"(?:^|_|sam|sample|stage)([xyz])(?:$|_|pos)", re.IGNORECASE)


@dataclass(frozen=True)
class Plot:
    """The paths of the arrays that belong to a signal. `axes` has one, or None, a dimension."""

    axes: tuple[str | None, ...]
    units: tuple[str, ...]
    misfits: tuple[str, ...]  # declared as axes, but missing or of another shape
    error: str | None
    is_default: bool
    signal_attrs: dict[str, str]  # its long_name and units
    is_data_group: bool  # as against a monitor or a detector, which may mark a signal too

    def spectral_dimension(self) -> int:
        """The last whose axis is named like a spectral one, else the last that no stage moves."""
        names = [(path or "").rpartition("/")[2] for path in self.axes]
        spectral = [
            i
            for i, (name, units) in enumerate(zip(names, self.units, strict=True))
            if _SPECTRAL.search(name) or _SPECTRAL_UNITS.fullmatch(units)
        ]
        free = [i for i, name in enumerate(names) if len(names) == 1 or not stage_position(name)]
        if not (spectral or free):
            raise ValueError(
                f"has only stage positions as axes ({', '.join(names)}); to take one as the "
                f"spectral axis, set {option('x_column')}"
            )
        along = (spectral or free)[-1]
        if self.misfits and self.axes[along] is None:
            raise ValueError(
                f"declares {self.misfits[-1]!r} as an axis, which is no list of one value a "
                f"channel; set {option('x_column')}, or {option('x_column', NO_COLUMN)}"
            )
        return along


def stage_position(name: str) -> str | None:
    match = _STAGE.search(name)
    return match and f"position_{match[1].lower()}"


def local_arrays(group: Any) -> dict[str, Any]:
    """The datasets that a group holds or links to. Links to other files are not followed."""
    import h5py

    names = [n for n in group if not isinstance(group.get(n, getlink=True), h5py.ExternalLink)]
    members = {name: group.get(name) for name in names}
    return {name: m for name, m in members.items() if isinstance(m, h5py.Dataset) and m.shape}


def find_plot(group: Any, members: dict[str, Any]) -> tuple[str, Plot] | None:
    """The path of a group's signal, by the present convention or the two older ones."""
    marked = [name for name, item in members.items() if _words(item, "signal") == ["1"]]
    is_plot = _words(group, "NX_class") == ["NXdata"]
    named = _words(group, "signal", split=False)
    name = next(iter(named + marked + ["data"] * (is_plot and "data" in members)), None)
    if name not in members:
        return None
    listed = _words(group, "axes") or _words(group, f"{name}_axes") or _words(members[name], "axes")
    axes = _axes(group, members, name, listed)
    errors = [
        f"{name}_errors",
        *_words(members[name], "uncertainties"),
        *_words(group, f"{name}_uncertainties"),
        *_words(group, f"{name}_uncertainty"),
        "errors",
    ]
    error = next(
        (e for e in errors if e in members and members[e].shape == members[name].shape), ""
    )
    folder = f"{group.name}/".lstrip("/")
    return folder + name, Plot(
        tuple(axis and folder + axis for axis in axes),
        tuple(_text(members[a], "units") if a else "" for a in axes),
        tuple(axis for axis in listed if axis not in (*axes, ".", "")),
        folder + error if error else None,
        _is_default(group),
        axis_attrs(_text(members[name], "long_name"), _text(members[name], "units")),
        is_plot,
    )


def _axes(group: Any, members: dict[str, Any], signal: str, listed: list[str]) -> list[str | None]:
    shape = members[signal].shape

    def fits(name: str, dim: int) -> bool:
        axis = members.get(name)
        if axis is None or axis.dtype.kind not in "fiu" or not 0 <= dim < len(shape):
            return False
        return axis.shape in ((shape[dim],), (shape[dim] + 1,))

    places = [(name, _index(group, f"{name}_indices", dim)) for dim, name in enumerate(listed)]
    if not listed:
        by_primary = sorted(members, key=lambda name: _index(members[name], "primary", 0) != 1)
        places = [(name, _index(members[name], "axis", 0) - 1) for name in by_primary]
        places = [(name, dim) for name, dim in places if dim >= 0 and name != signal]
    # Writers disagree on the end from which dimensions are counted; the lengths tell.
    mirrored = [(name, len(shape) - 1 - dim) for name, dim in places]
    places = max(places, mirrored, key=lambda pairs: sum(fits(*pair) for pair in pairs))
    return [
        next((name for name, place in places if place == dim and fits(name, dim)), None)
        for dim in range(len(shape))
    ]


def _is_default(group: Any) -> bool:
    """Whether the `default` attributes lead to this group."""
    entry = group.parent
    is_chosen = _words(entry, "default", split=False) == [group.name.rpartition("/")[2]]
    chosen_entry = _words(entry.parent, "default", split=False)
    return is_chosen and chosen_entry in ([], [entry.name.rpartition("/")[2]])


def _index(item: Any, attribute: str, default: int) -> int:
    words = _words(item, attribute)
    return int(words[0]) if len(words) == 1 and words[0].isdecimal() else default


def _text(item: Any, attribute: str) -> str:
    return "".join(_words(item, attribute, split=False))


def _words(item: Any, attribute: str, split: bool = True) -> list[str]:
    """An attribute may be a number, text or an array; old files join names with `:` or `,`."""
    values = np.ravel(item.attrs.get(attribute, [])).tolist()
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
    pieces = [p for text in texts for p in re.split("[:,]", text.strip("[]"))] if split else texts
    return [piece.strip() for piece in pieces]
