"""Rows of cells from any kind of data file, before a header is found in them."""

import re
from dataclasses import dataclass, field, replace

from simopt_cli.errors import ConfigError

MISSING = {"", "-", "?", ".", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "missing"}
NO_RESULT = "#FORMULA!"
# A spreadsheet's errors, in any language: #DIV/0!, #NAME?, #WERT!, #N/A, #NV.
_ERROR = re.compile(r"#[^\sa-z#]+[!?]|#N[/.]?[ABDV]|Err:[0-9]{3}")
_STARTS_AS_NUMBER = re.compile(r"[+\-\u2212]?[.,]?[0-9\uff10-\uff19]")


class Stored(str):
    """A number that its file holds as one, so that no decimal mark is in doubt."""


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def looks_like_data(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell))


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    # Without the empty ones at its end.
    cells: list[str]
    # With them.
    fields: int

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        filled = len(cells)
        while filled > 1 and not cells[filled - 1]:
            filled -= 1
        return cls(line, cells[:filled], len(cells))

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class Table:
    name: str
    rows: list[Row]
    # Of a text file.
    delimiter: str | None = None
    # The first row is known to be the header, or known not to be.
    has_header: bool | None = None
    # What a row was left out as, with its line.
    left_out: list[tuple[str, int]] = field(default_factory=list)
    is_workbook: bool = False
    # Its errors, such as #DIV/0!, look like empty cells.
    hides_errors: bool = False


@dataclass
class Column:
    """One column's cells, each with its line in the file."""

    file: str
    name: str
    lines: list[int]
    cells: list[str]
    # Something about the file suggests that commas are its decimal marks.
    is_continental: bool = False

    def error(self, position: int, message: str) -> ConfigError:
        return ConfigError(f"{self.file}:{self.lines[position]}: {self.name}: {message}")

    def only(self, rows: list[int]) -> "Column":
        return replace(self, lines=[self.lines[row] for row in rows], cells=[self.cells[row] for row in rows])

    def refuse_missing(self) -> None:
        for position, cell in enumerate(self.cells):
            if cell == NO_RESULT:
                raise self.error(position, "a formula with no stored result; open the workbook, and save it again")
            if cell.lower() in MISSING or is_error(cell):
                what = "a missing value" if cell.lower() in MISSING else "a spreadsheet's error"
                raise self.error(position, f"{what} ('{cell}'); fill it in, or {leaving_out(cell)}")


def leaving_out(cell: str) -> str:
    return f'leave such rows out with `missing: ["{cell}"]`'
