"""Opening hours as people write them, and a workbook's errors."""

from pathlib import Path

import pandas as pd
import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from openpyxl import Workbook
from support import parsed, write

from simopt_cli import ConfigError
from simopt_cli.datafiles.opening_hours import described, week_of
from simopt_cli.datafiles.reading import read
from simopt_cli.datafiles.settings import FileSettings


def reading(file, keys=""):
    return read(FileSettings.model_validate(parsed(f"{{data: {file}, {keys}}}")), file, False, False)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("9am-5pm", "09:00-17:00"),
        ("9:30 a.m. \u2013 5 PM", "09:30-17:00"),
        ("9-5pm", "09:00-17:00"),
        ("1-5pm", "13:00-17:00"),
        ("10pm to 6am", "22:00-06:00"),
        ("noon-midnight", "12:00-00:00"),
        ("0900-1730", "09:00-17:30"),
        ("9h-17h30", "09:00-17:30"),
        ("9to17", "09:00-17:00"),
        ("22-6", "22:00-06:00"),
        ("9am-12pm and 1pm-5pm", "09:00-12:00, 13:00-17:00"),
    ],
)
def test_hours_with_one_reading(written, meant):
    assert [described(week_of(written, True, twelve_hours)) for twelve_hours in (True, False)] == [meant] * 2


@pytest.mark.parametrize(
    "written",
    [
        {"Mon\u2013Fri": "9am-5pm", "Sat, Sun": "10-14"},
        {"Monday to Friday": "9-17", "weekends": "10am-2pm"},
        "Mon\u2013Fri 9am-5pm; Sat & Sun: 10-2",
        ["weekdays 9-5", "Sat-Sun 10-14"],
    ],
)
def test_days(written):
    assert week_of(written, True, True) == [[(9 * 3600, 17 * 3600)]] * 5 + [[(10 * 3600, 14 * 3600)]] * 2


def arrivals(hours, opening):
    times = [pd.Timestamp("2026-01-05") + pd.Timedelta(days=day, hours=hour) for day in range(3) for hour in hours]
    file = write("a.csv", "\n".join(["time", *map(str, times)]))
    return reading(file, f"timestamps: true, time_unit: hours, opening_hours: '{opening}'")


@pytest.mark.parametrize(
    ("opening", "hours", "meant"),
    [
        ("9-5", range(9, 17), "09:00-17:00"),
        ("9-5", range(9, 29), "09:00-05:00"),
        ("9-12, 1-5", [9, 10, 11, 13, 14, 15, 16], "09:00-12:00, 13:00-17:00"),
    ],
)
def test_the_arrivals_tell_a_day_from_a_night(opening, hours, meant):
    found = arrivals([hour + 0.5 for hour in hours], opening)
    assert (found.observations == 1).all() and f"open {meant}, as the arrivals show" in found.remarks[1]


def test_a_stray_arrival_does_not_turn_a_day_into_a_night():
    with pytest.raises(ConfigError, match=r"17:10:00' lies outside the `opening_hours` \(09:00-17:00\)"):
        arrivals([*(9 + step / 2 for step in range(16)), 17 + 1 / 6], "9-5")


def saved(name, cells):
    """One column, below an empty row and beside an empty column."""
    if name.endswith(".csv"):
        Path(name).write_text("\n".join(["", *map(str, cells)]))
    elif name.endswith(".xlsx"):
        book = Workbook()
        sheet = book.create_sheet("sales")
        for row, cell in enumerate(cells, 2):
            sheet.cell(row, 28, cell)
        book.save(name)
    else:
        book, table = OpenDocumentSpreadsheet(), Table(name="sales")
        for cell in ["", *cells]:
            own = TableCell(valuetype="string") if isinstance(cell, str) else TableCell(valuetype="float", value=cell)
            if str(cell).startswith("#"):  # as LibreOffice saves an error
                own.setAttribute("stringvalue", "")
                own.setAttrNS(
                    "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0", "value-type", "error"
                )
            own.addElement(P(text=str(cell)))
            table.addElement(row := TableRow())
            row.addElement(TableCell(numbercolumnsrepeated=2))
            row.addElement(own)
        book.spreadsheet.addElement(table)
        book.save(name)
    return Path(name)


@pytest.mark.parametrize("name", ["d.csv", "d.xlsx", "d.ods"])
@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#N/A"])
@pytest.mark.parametrize("place", [1, 2, 4])
def test_an_error_is_refused_with_its_row(name, error, place):
    cells = ["units", 3, 5, 11]
    cells.insert(place, error)
    with pytest.raises(ConfigError, match=f":{place + 2}: units: .*`missing: "):
        reading(saved(name, cells))
    assert reading(saved(name, cells), f'missing: "{error}"').observations[:, 0].tolist() == [3, 5, 11]


def test_so_is_a_formula_that_was_never_calculated():
    with pytest.raises(ConfigError, match=r":4: units: a formula with no stored result"):
        reading(saved("d.xlsx", ["units", 3, "=1+1", 5]))


def test_a_table_pasted_from_markdown_with_full_width_digits():
    file = write("d.csv", "```csv\nday,units\n1,4\n2,\uff16\uff0e\uff15\n```\n")
    assert reading(file, "column: units").observations[:, 0].tolist() == [4, 6.5]
    assert reading(write("d.csv", "\uff16\n4\n")).observations[:, 0].tolist() == [6, 4]


def test_a_blank_row_below_a_title_is_no_missing_value():
    assert reading(write("d.csv", 'Sales report\n""\nunits\n4\n7\n')).observations[:, 0].tolist() == [4, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"a": 1}\n\n{"a": 2,}\n', ":3: .*remove the comma"), ('// sales\n[{"a": 1}]', ":1: .*no comments")],
)
def test_a_fault_in_json_is_named_with_its_line(text, cause):
    with pytest.raises(ConfigError, match=cause):
        reading(write("d.jsonl", text))


def test_an_empty_cell_in_a_sheet_of_one_column_is_counted():
    file = saved("d.xlsx", ["units", 3, None, 5])
    assert "1 empty row left out" in reading(file).warnings[0]
    assert not reading(file, 'missing: ""').warnings


def test_errors_in_another_column_do_no_harm():
    book = Workbook()
    for row in [["units", "share"], [3, 0.5], [5, "#DIV/0!"], [None, "#DIV/0!"], [None, "=1/0"]]:
        book.active.append(row)
    book.save("d.xlsx")
    assert reading(Path("d.xlsx"), "column: units").observations[:, 0].tolist() == [3, 5]
