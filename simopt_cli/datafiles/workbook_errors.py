"""A workbook's cells that hold an error, or a formula with no result. Its reader gives those as empty."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from simopt_cli.datafiles.table import NO_RESULT

_WORKBOOK = "xl/workbook.xml"
_MAY_HAVE_ONE = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >/]""")


def error_cells(content: bytes, sheet: str) -> dict[tuple[int, int], str] | None:
    """By row and column, from 0. None for Excel's binary formats, which are not looked into."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    try:
        if "content.xml" in archive.namelist():
            return dict(_of_open_document(archive.read("content.xml"), sheet))
        return dict(_of_excel(archive.read(_part_of(archive, sheet))))
    except (KeyError, ValueError, StopIteration, ElementTree.ParseError):
        return None


def _attribute(element: ElementTree.Element, name: str) -> str | None:
    """In any namespace. The last is the most particular."""
    return next((value for key, value in reversed(element.attrib.items()) if key.rpartition("}")[2] == name), None)


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    link = next(_attribute(one, "id") for one in sheets if one.get("name") == sheet)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    return posixpath.join("xl", next(one.attrib["Target"] for one in links if one.get("Id") == link)).lstrip("/")


def _of_excel(part: bytes) -> Iterator[tuple[tuple[int, int], str]]:
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(part)) if _MAY_HAVE_ONE.search(part) else ():
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = re.sub("[0-9]", "", cell.get("r", ""))
                column = (
                    sum(26**power * (ord(one) - 64) for power, one in enumerate(letters[::-1])) - 1
                    if letters
                    else column + 1
                )
                if cell.get("t") == "e":
                    yield (row, column), cell.findtext("{*}v") or "#N/A"
                elif cell.find("{*}f") is not None and not cell.findtext("{*}v") and cell.get("t", "n") == "n":
                    yield (row, column), NO_RESULT
            element.clear()


def _of_open_document(part: bytes, sheet: str) -> Iterator[tuple[tuple[int, int], str]]:
    tables = ElementTree.fromstring(part).iterfind(".//{*}table") if b'"error"' in part else ()
    row = 0
    for table in (one for one in tables if _attribute(one, "name") == sheet):
        for element in table.iterfind(".//{*}table-row"):
            column = 0
            for cell in element:
                width = int(_attribute(cell, "number-columns-repeated") or 1)
                if _attribute(cell, "value-type") == "error":
                    yield from (((row, column + step), "".join(cell.itertext()).strip()) for step in range(width))
                column += width
            row += int(_attribute(element, "number-rows-repeated") or 1)
