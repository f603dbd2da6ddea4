"""The reader's options, and the libraries that it may need."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from emgm_pp.options import option

Column = str | int
LAYOUTS = ("columns", "rows", "long")
NO_COLUMN = "none"


@dataclass(frozen=True)
class Options:
    layout: str | None = None
    x_column: Column | None = None
    y_column: Column | Sequence[Column] | None = None
    error_column: Column | None = None
    decimal: str | None = None
    encoding: str | None = None
    variable: str | None = None
    resample: bool = False
    chunks: int | str | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise ValueError(f"{option('layout')} must be one of {LAYOUTS}, not {self.layout!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}")
        is_count = isinstance(self.chunks, int) and self.chunks > 0 and self.chunks is not True
        if self.chunks not in (None, "auto") and not is_count:
            raise ValueError(
                f"{option('chunks')} must be 'auto' or a number of spectra, not {self.chunks!r}"
            )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                raise ValueError(f"{option('encoding')} {self.encoding!r} is unknown") from None

    @property
    def y_columns(self) -> list[Column]:
        if self.y_column is None:
            return []
        return [self.y_column] if isinstance(self.y_column, str | int) else list(self.y_column)

    @property
    def infers_columns(self) -> bool:
        return self.x_column is None and not self.y_columns


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f'{purpose} needs {library}: run pip install ".[{extra}]" in a clone of emgm_pp, '
            f"or pip install {library}"
        ) from error
