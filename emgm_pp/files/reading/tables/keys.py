"""Name the columns that tell spectra apart: positions, times and names."""

import re

from emgm_pp.files.reading.tables.labels import coordinate_name
from emgm_pp.files.reading.tables.table import Table

_RESERVED = ("", "x", "error", "spectrum")
_POSITIONS = ("position_x", "position_y", "position_z")


def name_keys(table: Table, columns: list[int]) -> dict[str, int]:
    """The coordinate that each of `columns` becomes."""
    unlabelled = [i for i in columns if not table.labels[i] and i not in table.text]
    # Instruments write one bare column for a series, and two or three for a map.
    by_place = ("time",) if len(unlabelled) == 1 else _POSITIONS
    defaults = dict(zip(unlabelled, by_place, strict=False))
    names: dict[str, int] = {}
    for index in columns:
        label = table.labels[index]
        own = re.sub(r"\W+", "_", label).strip("_").lower()
        name = coordinate_name(label) or defaults.get(index) or own or "name"
        free = (n for n in (name, own) if n not in names and n not in _RESERVED)
        names[next(free, f"column_{index + 1}")] = index
    words = [name for name, index in names.items() if index in table.text and name != "time"]
    if words and "name" not in names:
        names = {"name" if name == words[0] else name: index for name, index in names.items()}
    return names


def describe_keys(keys: dict[str, int]) -> str:
    return ", ".join(f"{name} from column {index + 1}" for name, index in keys.items())
