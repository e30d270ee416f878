"""Finds the header, the rows of data and the wanted columns in a data file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from simopt_cli.datafiles.summary_rows import without_summaries
from simopt_cli.datafiles.table import MISSING, Column, Row, Table, is_error, looks_like_data
from simopt_cli.errors import ConfigError, NoRowsError, suggest

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]+,([0-9]{1,2}|[0-9]{4,})")
COMMENT, COMMENTED_OUT = "a comment", "commented out"


def titles_of(table: Table, names: list[str]) -> list[str]:
    """The header, which has one of these names."""
    unchanged = replace(table, left_out=[])
    header = _split_header(unchanged, _without_comments(unchanged, names), names)[0]
    return header.cells if header else []


def columns_of(table: Table, names: list[str], every: bool, finds_totals: bool) -> list[Column]:
    """The columns with these names or positions. With no names, the only one, or all if `every`."""
    file = table.name
    header, body = _split_header(table, _without_comments(table, names), names)
    width = len(header.cells) if header else _usual(len(row.cells) for row in body)
    titles = header.cells if header else [f"column {index + 1}" for index in range(width)]
    filled = [index for index in range(width) if (header and titles[index]) or any(row.cell(index) for row in body)]
    if not names and len(filled) > 1 and not every:
        listed = ", ".join(titles[index] for index in filled)
        raise ConfigError(
            f"{file}:{(header or body[0]).line}: {len(filled)} columns ({listed}); choose one with `column`"
        )
    chosen = [_choose(name, titles, f"{file}:{(header or body[0]).line}") for name in names] or filled or [0]
    if table.is_workbook:  # another column's formulas may be filled down past the data
        body = [row for row in body if any(map(row.cell, chosen)) or not all(map(is_error, filter(None, row.cells)))]
        if not body:
            raise NoRowsError(f"{file}: no rows of data")
    body = without_summaries(table, body, chosen[0], finds_totals)
    _refuse_ragged(table, body, width)
    cells = (cell for row in body[:1000] for cell in row.cells)
    is_continental = table.delimiter == ";" or any(map(_DECIMAL_COMMA.fullmatch, cells))
    lines = [row.line for row in body]
    return [Column(file, titles[index], lines, [row.cell(index) for row in body], is_continental) for index in chosen]


def _usual(sizes: Iterable[int]) -> int:
    return Counter(sizes).most_common(1)[0][0]


def _without_comments(table: Table, names: list[str]) -> list[Row]:
    """A row that starts with # is a comment, unless it is the header or is laid out like the data."""
    plain = [row for row in table.rows if not row.cells[0].startswith("#")]
    if len(plain) == len(table.rows) or table.has_header is not None:
        return table.rows
    data = [row for row in plain if any(map(looks_like_data, row.cells))]
    width = _usual(len(row.cells) for row in data or plain or table.rows)
    starts_with_data = sum(looks_like_data(row.cells[0]) for row in data) > len(data) / 2
    kept: list[Row] = []
    for row in table.rows:
        bare = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if not row.cells[0].startswith("#") or row.cells[0].lower() in MISSING or is_error(row.cells[0]):
            kept.append(row)  # a spreadsheet's errors, such as #DIV/0!, are values
        elif has_name(bare, names) and len(bare) >= width and not any(has_name(one.cells, names) for one in plain[:50]):
            kept.append(Row(row.line, [bare[0] or "#", *bare[1:]], row.fields))
        elif len(bare) == width and starts_with_data and _is_a_value(bare[0]):
            table.left_out.append((COMMENTED_OUT, row.line))
        elif len(bare) == width and any(map(_is_a_value, bare[1:])) and not starts_with_data:
            kept.append(row)
        else:
            table.left_out.append((COMMENT, row.line))
    return kept


def _is_a_value(cell: str) -> bool:
    return looks_like_data(cell) and not re.search(r"[^\W\d]{3}", cell)


def _refuse_ragged(table: Table, body: list[Row], width: int) -> None:
    """A row with a field too many or too few has its values in the wrong columns. Empty fields at its end may go."""
    if table.delimiter is None:
        return
    fields, filled, some = _usual(row.fields for row in body), _usual(len(row.cells) for row in body), body[:200]
    numeric = [sum(looks_like_data(row.cell(index)) for row in some) > len(some) / 2 for index in range(width)]
    for row in body:
        spills = row.fields > fields and len(row.cells) > filled and row.cells[filled].isdecimal()
        if len(row.cells) > width or spills:
            counts = f"{row.fields} fields, where the table has {fields if spills else width}"
            raise ConfigError(f"{table.name}:{row.line}: {counts}; is a delimiter in a value? Put that in quotes")
        if row.fields < min(filled, width):
            is_shifted = [looks_like_data(cell) for cell in row.cells] != numeric[: len(row.cells)]
            if is_shifted or any(numeric[row.fields :]):
                counts = f"{row.fields} of the table's {width} fields"
                raise ConfigError(
                    f"{table.name}:{row.line}: only {counts}, so a value is missing; add it, or its delimiter"
                )


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def has_name(titles: list[str], names: list[str]) -> bool:
    return any(
        _plain(title) == _plain(name) for title in titles for name in names if not name.isdecimal() or len(name) > 3
    )


def _split_header(table: Table, rows: list[Row], names: list[str]) -> tuple[Row | None, list[Row]]:
    """The header is the row that has a wanted name, or else the last row of text above the numbers."""

    def is_data(cells: list[str]) -> bool:
        are_words = all(cell.lower() in (*MISSING, "true", "false") or is_error(cell) for cell in cells)
        return are_words or any(map(looks_like_data, cells))

    named = [index for index, row in enumerate(rows[:50]) if has_name(row.cells, names)]
    if table.has_header is not None:
        start = int(table.has_header)
    elif named:
        start = named[0] + 1
        while start in named:  # a title that repeats the column's name
            start += 1
    else:
        # A blank row between a title and the header is no missing value.
        gaps = [
            at for at, (row, below) in enumerate(pairwise(rows[:50])) if not (any(row.cells) or is_data(below.cells))
        ]
        start = next((at for at, row in enumerate(rows) if is_data(row.cells) and at not in gaps), len(rows))
        has_text_above = 1 < start < len(rows) and start - 2 not in gaps
        if not names and has_text_above and len(rows[start - 2].cells) == len(rows[start].cells):
            row = rows[start - 1]
            raise ConfigError(
                f"{table.name}:{row.line}: '{row.cells[0]}' could be the header or a bad value; name the `column`"
            )
    if start >= len(rows):
        raise NoRowsError(f"{table.name}: no rows of data")
    header = rows[start - 1] if start else None
    if header and len(header.cells) == 1 and not named and len(rows[start].cells) > 1:
        header = None  # a title, with no header below it
    table.left_out += [("a title", row.line) for row in rows[:start] if row is not header]
    return header, rows[start:]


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
