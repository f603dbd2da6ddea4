"""Keeps `pm.set_data` from swapping the data under a background that was centred on them."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.raise_op import CheckAndRaise


def while_unchanged(background: Any, given: list[Any], y: Any) -> Any:
    """Return the background, which fails if the `given` data change, or any that now hold `y`."""
    holding_y = [
        data
        for data in pm.modelcontext(None).root.named_vars.values()
        if isinstance(data, SharedVariable)
        and data.get_value().shape == np.shape(y)
        and np.array_equal(data.get_value(), y, equal_nan=True)
    ]
    for data in dict.fromkeys(given + holding_y):
        message = (
            f"the data {data.name} have changed since low_rank_background was centred on them; "
            "build the model again, or use background_prior"
        )
        # Resized, so that another shape meets this message too.
        before = data.get_value().ravel()
        now = data.ravel()[np.arange(before.size) % data.size]
        is_same = pt.all(pt.eq(now, before) | (pt.isnan(now) & np.isnan(before)))
        background = CheckAndRaise(ValueError, message)(
            background, is_same, pt.eq(data.size, before.size)
        )
    return background
