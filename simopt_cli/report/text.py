"""A report's text: numbers for reading, and labels that stay text in every format."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from simopt_cli.files import digest

_RESERVED_FILES = ("con", "prn", "aux", "nul", "summary", "rates", "readme", "verification")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {mark: f"\\{mark}" for mark in "&%$#_{}"} | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"}


def number(value: float, stderr: float = math.nan, digits: int = 3) -> str:
    """At least `digits` digits, and enough to reach the second digit of the standard error."""
    if not math.isfinite(value):
        return ""
    if value == round(value) and abs(value) < 1e15 and not stderr > 0:
        return str(round(value))
    if value == 0:
        return "0"
    exponent = math.floor(math.log10(abs(value)))
    wanted = exponent - math.floor(math.log10(stderr)) + 2 if stderr > 0 else 5 * (digits > 2)
    digits = min(max(digits, wanted), 7)
    if -4 < exponent < 5:
        return f"{value:.{max(digits - 1 - exponent, 0)}f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits - 1}e}")


def exact(value: float, stderr: float = math.nan) -> str:
    """With no zeros at its end, since an exact value is rounded to the digits that it has."""
    written = number(value, stderr)
    is_unrounded = re.fullmatch(r"-?[0-9]*\.[0-9]+", written) and float(written) == value
    return written.rstrip("0").rstrip(".") if is_unrounded else written


def with_error(value: float, stderr: float) -> str:
    return f"{number(value, stderr)} ± {number(stderr, digits=2)}" if stderr > 0 else exact(value)


def shortened(label: str, most: int = 24) -> str:
    label = re.sub(r"\s+", " ", label)
    return label if len(label) <= most else f"{label[: most - 3]}..."


def markdown(label: str) -> str:
    # A comparison with a space after it opens no tag, and stays readable on a terminal.
    plain = re.sub(r"<(?!=? )", "&lt;", re.sub(r"\s+", " ", label).replace("&", "&amp;"))
    return re.sub(r"([\\`|~$]|\*(?! )|(?<! )\*|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", plain)


def markdown_line(line: str) -> str:
    """At its start, more marks have a meaning: they open a heading, a list or a quotation."""
    return re.sub(r"^([0-9]+(?=[.)] )|(?=[#>]|[-+*] ))", r"\1\\", markdown(line).strip())


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    from tabulate import tabulate

    body = [[markdown(cell) for cell in row] for row in rows]
    return tabulate(body, [markdown(cell) for cell in header], tablefmt="github", disable_numparse=True)


def latex(label: str) -> str:
    return "".join(_LATEX.get(character, character) for character in re.sub(r"\s+", " ", label))


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Full precision; NaN is empty; a label that a spreadsheet would run as a formula gets an apostrophe."""
    return _written([*map(_csv_cell, row)] for row in rows)


def columns_as_csv(columns: dict[str, list[Any]]) -> str:
    """The same, and several times as fast for a long table."""

    def cells(column: list[Any]) -> list[Any]:
        kinds = set(map(type, column))
        if kinds == {int} or (kinds == {float} and math.isfinite(sum(column))):
            return column
        return [*map({value: _csv_cell(value) for value in set(column)}.get if len(kinds) == 1 else _csv_cell, column)]

    return as_csv([columns]) + _written(zip(*map(cells, columns.values()), strict=True))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return repr(value) if math.isfinite(value) else ""
    is_formula = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if is_formula and not re.fullmatch(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?", value) else value


def _written(rows: Iterable[Iterable[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A name that had to change gets a hash, so that two cannot meet. So does one that differs from another by case."""
    stems, taken = {}, set(_RESERVED_FILES)
    for name in sorted(names, key=lambda name: name != name.lower()):
        kept = (one if unicodedata.category(one)[0] in "LMN" or one in "_.-" else " " for one in name)
        safe = re.sub(" +", "-", "".join(kept)).strip(".-").encode()[:160].decode(errors="ignore")[:80]
        folded = unicodedata.normalize("NFC", safe).casefold()
        is_free = safe == name and folded not in taken and not re.fullmatch(r"com\d|lpt\d", folded)
        stems[name] = safe if is_free else f"{safe}-{digest(name)[:6]}".lstrip("-")
        taken |= {folded} if is_free else set()
    return stems


def beyond_latin(label: str) -> str:
    """The characters that pdfLaTeX does not know."""
    known = "\u2013\u2014\u2018\u2019\u201c\u201d\u20ac"
    return "".join(dict.fromkeys(one for one in label if ord(one) > 0x17F and one not in known))
