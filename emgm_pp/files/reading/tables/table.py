"""A rectangle of cells, whether it came from text or from a workbook."""

from dataclasses import dataclass, field, replace

import numpy as np

from emgm_pp.files.reading.options import Column
from emgm_pp.files.reading.phrases import listing
from emgm_pp.files.reading.tables.cells import Dialect
from emgm_pp.files.reading.tables.labels import coordinate_name
from emgm_pp.options import option


@dataclass
class Table:
    """`values` is NaN in empty cells and in `text` columns; a label is "" where there is none."""

    values: np.ndarray
    text: dict[int, np.ndarray]
    labels: list[str]
    units: list[str]
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # those that deserve a warning
    dialect: Dialect | None = None  # if the table is a whole text file

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def numeric_columns(self) -> list[int]:
        """Those with a number, or with a header over cells that are all missing."""
        filled = ~np.isnan(self.values).all(axis=0)
        numeric = (i for i in range(self.width) if i not in self.text)
        return [i for i in numeric if filled[i] or self.labels[i]]

    def column(self, index: int) -> np.ndarray:
        return self.text[index] if index in self.text else self.values[:, index]

    def rows(self, which: slice | np.ndarray) -> "Table":
        text = {index: cells[which] for index, cells in self.text.items()}
        return replace(self, values=self.values[which], text=text)

    def first_row_as_labels(self) -> "Table":
        labels = ["" if np.isnan(v) else repr(float(v)).removesuffix(".0") for v in self.values[0]]
        has_labels = any(self.labels)
        for index, label in enumerate(self.labels):
            if index in self.text:
                labels[index] = str(self.text[index][0])
            elif has_labels and (coordinate_name(label) or not (label or index)):
                labels[index] = label  # a key, or the row numbers
        return replace(self.rows(slice(1, None)), labels=labels)

    def titles(self, columns: list[int]) -> str:
        return listing([repr(self.labels[i]) if self.labels[i] else i + 1 for i in columns], 4)

    def find(self, column: Column, option_name: str) -> int:
        """The index of a column that the user gave by header or by number."""
        wanted = str(column).strip().casefold()
        headers = [label.casefold() for label in self.labels]
        if isinstance(column, str) and wanted and headers.count(wanted) == 1:
            index = headers.index(wanted)
        elif wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            index = int(wanted) - 1
        else:
            named = listing([repr(label) for label in self.labels if label], 12)
            raise ValueError(
                f"has no single column {column!r}; set {option(option_name)} to a number from 1 "
                f"to {self.width}" + (f" or one of {named}" if named else "")
            )
        if index in self.text or np.isnan(self.values[:, index]).all():
            raise ValueError(f"has no numbers in column {column!r}; change {option(option_name)}")
        return index
