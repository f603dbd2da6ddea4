"""Differences between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from typing import Any

import pytensor
import xarray as xr

PYTENSOR_3 = int(pytensor.__version__.split(".")[0]) >= 3


def draw_with_next_rng(random_op: Any, *parameters: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """Return the generator that follows a symbolic draw, and the draw."""
    if PYTENSOR_3:
        return random_op(*parameters, size=size, rng=rng, return_next_rng=True)
    return tuple(random_op(*parameters, size=size, rng=rng).owner.outputs)


def nutpie_options() -> dict[str, Any]:
    """Return the arguments that keep nutpie from storing its warm-up, as PyMC 6 does itself."""
    return {} if PYTENSOR_3 else {"nuts_sampler_kwargs": {"save_warmup": False}}


def group(container: Any, name: str) -> xr.Dataset:
    """Return one group of an InferenceData or a DataTree."""
    return container[name].to_dataset() if isinstance(container, xr.DataTree) else container[name]


def set_group(container: Any, name: str, dataset: xr.Dataset) -> None:
    if isinstance(container, xr.DataTree):
        container[name] = dataset
    elif name in container.groups():
        setattr(container, name, dataset)
    else:
        container.add_groups({name: dataset})
