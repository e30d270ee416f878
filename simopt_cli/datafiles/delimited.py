"""A data file of delimited text as a table, however people and spreadsheets save it."""

import csv
import io
import re
from collections import Counter

from simopt_cli.datafiles.columns import has_name
from simopt_cli.datafiles.table import Row, Table, looks_like_data
from simopt_cli.errors import ConfigError

_ONE_NUMBER = re.compile(r'\s*"?[+\-\u2212]?[0-9.]+(,[0-9]+)*(\.[0-9]+)?([eE][+-]?[0-9]+)?"?\s*')
_GROUPED = re.compile(r"[+\-\u2212]?[1-9][0-9]{0,2}( [0-9]{3})+([.,][0-9]+)?")
# For a file of one column, in which commas are part of the numbers.
_NO_DELIMITER = "\x1f"


def delimited(text: str, file: str, names: list[str], delimiter: str | None, decimal: str | None) -> Table:
    """`names` are the columns that are wanted, which may settle what the delimiter is."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = delimiter or _delimiter(text) or _plain_delimiter(text, file, names, decimal)
    return Table(file, _rows(text.replace("\t", " ") if delimiter == " " else text, file, delimiter), delimiter)


def _rows(text: str, file: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while delimiter == " " and len(cells) > 1 and not cells[-1]:
                cells.pop()
            if delimiter == " " and cells[:1] == ["#"]:
                cells[:2] = [" ".join(cells[:2])]
            if any(cells) or (raw == [""] and '""' in text):
                rows.append(Row.of(line, cells))
            if reader.line_num > line and any(cell.count(delimiter) > 1 and cell.count("\n") > 1 for cell in raw):
                raise csv.Error("a quotation mark opens here and swallows the rows below")
            line = reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"{file}:{line}: {error}") from None
    return rows


def _delimiter(text: str) -> str | None:
    """One of those that are never part of a number."""
    head = "\n".join(text.split("\n", 200)[:200])
    for candidate in "\t;|":
        rows = csv.reader(io.StringIO(head[:100_000]), delimiter=candidate)
        widths = Counter(len(row) > 1 for row in rows if any(row) and not (len(row) == 1 and row[0].startswith("#")))
        if widths[True] >= max(widths[False], 1):
            return candidate
    return None


def _plain_delimiter(text: str, file: str, names: list[str], decimal: str | None) -> str:
    """Commas and spaces may set columns apart, or stand inside one number."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip(" ,")]
    first = next((place for place, (_, line) in enumerate(lines) if _has_data(line, names)), len(lines))
    # Under a header of words set apart by spaces, a row may start with a word.
    spaced = [place for place, (_, line) in enumerate(lines[:50]) if "," not in line and has_name(line.split(), names)]
    first = spaced[-1] + 1 if spaced and first == len(lines) else first
    header = lines[first - 1][1].lstrip("# ") if first else ""
    body = [(number, line) for number, line in lines[first:] if not line.startswith("#")]
    if not body:
        return ","
    if _has_spaces_between(header, body, file, names, decimal):
        return " "
    if decimal == "," and '"' not in text:
        return ";"
    if all(_ONE_NUMBER.fullmatch(line) or _GROUPED.fullmatch(line) for _, line in body):
        if header and len(next(csv.reader([header.rstrip(",")]))) == 1:
            return _NO_DELIMITER
        split = [(number, line) for number, line in body if len(next(csv.reader([line]))) > 1]
        if split and not header and names in ([], ["1"]):
            remedy = "set `delimiter: comma` or `decimal: comma`"
            raise ConfigError(f"{file}:{split[0][0]}: '{split[0][1]}' could be two columns or one number; {remedy}")
    return ","


def _has_data(line: str, names: list[str]) -> bool:
    """A title may hold a number too, but not at its start or after a comma."""
    cells = [cell.strip(' "') for cell in line.split(",")]
    return not line.startswith("#") and not has_name(cells, names) and any(map(looks_like_data, cells))


def _has_spaces_between(
    header: str, body: list[tuple[int, str]], file: str, names: list[str], decimal: str | None
) -> bool:
    counts = Counter(len(re.split(" +", line)) for _, line in body)
    count, titles = counts.most_common(1)[0][0], header.split()
    has_commas = any(re.search(r"[^0-9],|,[^0-9]", line) for _, line in body) or "," in header
    if count < 2 or has_commas or has_name([header], names) or (header and len(titles) != count):
        return False
    if names:
        is_asked_for = has_name(titles, names) or any(name.isdecimal() and name != "1" for name in names)
        return is_asked_for or not any(_GROUPED.fullmatch(line) or ":" in line for _, line in body)
    if len(counts) == 1 and all(_GROUPED.fullmatch(line) for _, line in body):
        if decimal:
            return False
        remedy = "set `delimiter: space` with a `column`, or `decimal: point` for one number"
        raise ConfigError(f"{file}:{body[0][0]}: '{body[0][1]}' could be {count} columns or one number; {remedy}")
    is_one_value = any(_GROUPED.fullmatch(line) for _, line in body) and len(counts) > 1
    return not is_one_value and all(re.fullmatch(r"[-+0-9., eE]+", line) for _, line in body)
