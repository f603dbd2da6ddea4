"""Lines into cells, and cells into numbers."""

import csv
import math
import re
from dataclasses import dataclass

_MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "-", "--", "---", "?", ".")
) | {"<na>", "#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "\\n", "–", "—"}
_LOOKALIKES = str.maketrans("−－．", "--.")
_C_RUNTIME_NAN = re.compile(r"[+-]?(1[.,]#(ind|qnan|inf)0*|nan\(ind\))")
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_FORTRAN_EXPONENT = re.compile(r"(?<=\.)(\d*)d(?=[+-]?\d+$)")
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other}'’ \xa0\u202f\u2009]\d{{3}})+([{mark}]\d*)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+!)|%|!|//|\*|;)+")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(#\s|#[a-z]|!|//).*")
_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "spaces"}


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None stands for any run of spaces and tabs."""

    separator: str | None
    decimal: str

    def __str__(self) -> str:
        name = _SEPARATOR_NAMES[self.separator and self.separator[0]]
        return f"separated by {name}" + (", decimal commas" if self.decimal == "," else "")

    def split(self, line: str) -> list[str]:
        if '"' in line and self.separator != ", ":
            spaced = line if self.separator else line.replace("\t", " ").strip()
            reader = csv.reader([spaced], delimiter=self.separator or " ", skipinitialspace=True)
            try:
                return [cell.strip() for cell in next(reader)]
            except csv.Error:
                return [line]
        if self.separator is None:
            return re.split(r"[ \t]+", line.strip())
        return [cell.strip() for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for text."""
        cell = cell.lower().translate(_LOOKALIKES).removeprefix("=").strip("'\"")
        if cell in _MISSING or _C_RUNTIME_NAN.fullmatch(cell):
            return math.nan
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^\d+\-{self.decimal}]", "", cell)
        if self.decimal == ",":
            cell = cell.replace(",", ".")
        if "d" in cell:
            cell = _FORTRAN_EXPONENT.sub(r"\1e", cell)
        return float(cell) if _NUMBER.fullmatch(cell) else None

    def is_number(self, cell: str) -> bool:
        return (value := self.number(cell)) is not None and not math.isnan(value)

    def is_comment(self, line: str) -> bool:
        return self.without_comment_mark(line) != line

    def without_comment_mark(self, line: str) -> str:
        mark = _COMMENT.match(line)
        if mark is None or (self.separator == ";" and mark[0].lstrip().startswith(";")):
            return line
        return line[mark.end() :]

    def data_cells(self, line: str) -> list[str]:
        """The cells of a line, without a remark at its end."""
        cells = self.split(line)
        if _TRAILING_COMMENT.search(line) and self.number(cells[0]) is not None:
            return self.split(_TRAILING_COMMENT.sub("", line))
        return cells
