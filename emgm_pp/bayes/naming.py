"""Names for a background's variables and dimensions that suit the model they join."""

from itertools import chain, count
from typing import Any

import numpy as np

_FACTORS = ("activations", "components")
_VARIABLES = (*_FACTORS, *(f"{part}_whitened" for part in (*_FACTORS, "substrate")))


def free_prefix(model: Any, name: str | None) -> str:
    """Return what a new background's variables begin with; nothing for the first unnamed one."""

    def is_free(prefix: str) -> bool:
        names = [model.name_for(prefix + variable) for variable in _VARIABLES]
        return not any(model.named_vars.tree_contains(n) or n in model.coords for n in names)

    if name is None:
        return next(filter(is_free, chain([""], (f"background{n}_" for n in count(2)))))
    if not isinstance(name, str) or not name:
        raise ValueError(f"name must be a string that is not empty, not {name!r}")
    if not is_free(f"{name}_"):
        raise ValueError(f"the model already has a background named {name!r}; choose another name")
    return f"{name}_"


def add_dimension(
    model: Any, wanted: str, size: int, labels: Any, prefix: str, taken: list[str]
) -> str:
    """Return the name of a dimension with this size and these labels, adding it if need be.

    One of the model's own is shared unless its size or labels disagree. `labels` may be None.
    """
    other = f"{prefix or 'background_'}{wanted}"
    names = chain([wanted, other], (f"{other}{n}" for n in count(2)))
    name = next(n for n in names if n not in taken and _suits(model, n, size, labels))
    if name not in model.coords:
        model.add_coord(name, np.arange(size) if labels is None else labels)
    return name


def _suits(model: Any, name: str, size: int, labels: Any) -> bool:
    if name not in model.coords:
        return not model.named_vars.tree_contains(name)
    present = model.coords[name]
    if present is None:
        return int(model.dim_lengths[name].eval()) == size
    return len(present) == size and (labels is None or np.array_equal(present, labels))
