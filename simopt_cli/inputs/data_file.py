"""Finds the table in a delimited text file, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from simopt_cli.errors import ConfigError, NoRowsError, suggest

MISSING = {"", "-", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "missing"}
_LOOKS_LIKE_DATA = re.compile(r"[+\-\u2212]?[.,]?[0-9]")
_ONE_NUMBER = re.compile(r'\s*"?[+\-\u2212]?[0-9.]+(,[0-9]+)*(\.[0-9]+)?([eE][+-]?[0-9]+)?"?\s*')
_SUMMARY_LABEL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.I)
Row = tuple[int, list[str]]


@dataclass
class Column:
    """One column's cells, each with its line in the file."""

    file: str
    name: str
    lines: list[int]
    cells: list[str]
    delimiter: str

    def error(self, position: int, message: str) -> ConfigError:
        return ConfigError(f"{self.file}:{self.lines[position]}: {self.name}: {message}")


def read_columns(text: str, file: str, names: list[str], delimiter: str | None, every: bool = False) -> list[Column]:
    """The columns with these names or positions. With no names, the only one, or all if `every`."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    guessed = delimiter is None
    delimiter = delimiter or _delimiter(text)
    rows = _rows(text, file, delimiter)
    header, body = _split_header(rows, names, file)
    lines = text.split("\n")
    if guessed and delimiter == "," and all(_ONE_NUMBER.fullmatch(lines[line - 1]) for line, _ in body):
        if header and len(header[1]) == 1:
            return read_columns(text, file, names, "\x1f", every)
        if not header and names in ([], ["1"]) and any(len(cells) > 1 for _, cells in body):
            line = next(line for line, cells in body if len(cells) > 1)
            raise ConfigError(
                f"{file}:{line}: '{lines[line - 1]}' could be two columns or one number; "
                "set `delimiter: comma` or `decimal: comma`"
            )
    if header and len(header[1]) == 1 and not _has_name(header[1], names) and len(body[0][1]) > 1:
        header = None  # a title, with no header below it
    width = len(header[1]) if header else Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for line, cells in body:
        if len(cells) > width:
            raise ConfigError(
                f"{file}:{line}: {len(cells)} fields, where the table has {width}; is a delimiter in a value?"
            )
        if _SUMMARY_LABEL.fullmatch(cells[0]):
            raise ConfigError(f"{file}:{line}: '{cells[0]}' is a summary row, not an observation; remove it")
    titles = header[1] if header else [f"column {index + 1}" for index in range(width)]
    if not names and width > 1 and not every:
        raise ConfigError(f"{file}:{rows[0][0]}: {width} columns ({', '.join(titles)}); choose one with `column`")
    chosen = [_choose(name, titles, f"{file}:{(header or body[0])[0]}") for name in names] or list(range(width))
    numbers = [line for line, _ in body]
    return [
        Column(
            file, titles[index], numbers, [cells[index] if index < len(cells) else "" for _, cells in body], delimiter
        )
        for index in chosen
    ]


def _rows(text: str, file: str, delimiter: str) -> list[Row]:
    """Without blank rows, comment lines, or empty cells at the end of a row."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while len(cells) > 1 and not cells[-1]:
                cells.pop()
            if (any(cells) and not cells[0].startswith("# ")) or (raw == [""] and '""' in text):
                rows.append((line, cells))
            if reader.line_num > line and any(cell.count(delimiter) > 1 and cell.count("\n") > 1 for cell in raw):
                raise csv.Error("a quotation mark opens here and swallows the rows below")
            line = reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"{file}:{line}: {error}") from None
    return rows


def _delimiter(text: str) -> str:
    head = "\n".join(text.split("\n", 200)[:200])
    for candidate in "\t;|":
        widths = Counter(
            len(row) > 1 for row in csv.reader(io.StringIO(head[:100_000]), delimiter=candidate) if any(row)
        )
        if widths[True] >= max(widths[False], 1):
            return candidate
    return ","


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def _has_name(titles: list[str], names: list[str]) -> bool:
    return any(
        _plain(title) == _plain(name) for title in titles for name in names if not name.isdecimal() or len(name) > 3
    )


def _split_header(rows: list[Row], names: list[str], file: str) -> tuple[Row | None, list[Row]]:
    """The header is the row that has a wanted name, or else the last row of text above the numbers."""

    def is_data(cells: list[str]) -> bool:
        is_missing = all(cell.lower() in MISSING for cell in cells)
        return is_missing or any(_LOOKS_LIKE_DATA.match(cell) for cell in cells)

    named = [index for index, (_, cells) in enumerate(rows[:50]) if _has_name(cells, names)]
    if named:
        start = named[0] + 1
        while start in named:  # a title that repeats the column's name
            start += 1
    else:
        start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
        if not names and 1 < start < len(rows) and len(rows[start - 2][1]) == len(rows[start][1]):
            line, cells = rows[start - 1]
            raise ConfigError(f"{file}:{line}: '{cells[0]}' could be the header or a bad value; name the `column`")
    if start == len(rows):
        raise NoRowsError(f"{file}: no rows of data")
    return (rows[start - 1] if start else None), rows[start:]


def _choose(name: str, titles: list[str], where: str) -> int:
    matches = [index for index, title in enumerate(titles) if _plain(title) == _plain(name)]
    if len(matches) > 1:
        raise ConfigError(
            f"{where}: two columns are called '{name}'; choose by position, as in `column: {matches[0] + 1}`"
        )
    if matches:
        return matches[0]
    if name.isdecimal() and 1 <= int(name) <= len(titles):
        return int(name) - 1
    if titles[0] == "column 1":
        raise ConfigError(
            f"{where}: no column '{name}': the file has no header; choose by position, 1 to {len(titles)}"
        )
    raise ConfigError(f"{where}: no column '{name}'; {suggest(name, titles)}")
