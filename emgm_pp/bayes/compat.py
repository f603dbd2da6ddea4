"""Differences between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

from typing import Any

import pytensor

PYTENSOR_3 = int(pytensor.__version__.split(".")[0]) >= 3


def draw_with_next_rng(random_op: Any, *parameters: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """Return the generator that follows a symbolic draw, and the draw."""
    if PYTENSOR_3:
        return random_op(*parameters, size=size, rng=rng, return_next_rng=True)
    return tuple(random_op(*parameters, size=size, rng=rng).owner.outputs)
