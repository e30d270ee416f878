from pathlib import Path

import pytest
from support import cell_of

from simopt_cli import ConfigError

CLEAN = "day,units\n1,12.5\n2,3\n3,1250.25\n"


def read(content, keys="column: units"):
    Path("d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    config = f"problem: mm1c\nalgorithm: monte_carlo\ninputs: {{arrivals: {{data: d.csv, {keys}}}}}"
    return cell_of(config).inputs["arrivals"].observations[:, 0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("day", "journée").encode("cp1252"),
        CLEAN.replace("day", "день").encode("cp1251"),
        "Sales, March 2024\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", "\n\n") + ",\n,\n",
        CLEAN.replace("units", " Units "),
        'day,units\n1,"12,5"\n2,3\n3,"1.250,25"\n',
        'day,units\n1,12.5\n2,3\n3,"1,250.25"\n',
        "units\n12,5\n3\n1250,25\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert read(content) == [12.5, 3, 1250.25]


@pytest.mark.parametrize(
    ("content", "keys"),
    [("12.5\n3\n", ""), ("units\n12.5\n3\n", ""), ("1;12,5\n2;3\n", "column: 2"), ("12,5\n3\n", "decimal: comma")],
)
def test_without_a_header_or_a_name(content, keys):
    assert read(content, keys) == [12.5, 3]


@pytest.mark.parametrize(
    "times",
    [
        "2024-03-01 23:59:00\n2024-03-02 00:00:30\n2024-03-02 00:02:30",
        "2024-03-01T23:59:00Z\n2024-03-02T01:00:30+01:00\n2024-03-02T00:02:30Z",
        "13.03.2024 23:59:00\n14.03.2024 00:00:30\n14.03.2024 00:02:30",
        "3/13/2024 11:59:00 PM\n3/14/2024 12:00:30 AM\n3/14/2024 12:02:30 AM",
        "10\n11.5\n13.5",
    ],
)
def test_timestamps_become_gaps(times):
    assert read(f"time\n{times}\n", "timestamps: true, time_unit: minutes") == [1.5, 2]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN + "4,\n", "column: units", "d.csv:5: units: a missing value"),
        (CLEAN + "4,NA\n", "column: units", "d.csv:5: units: a missing value"),
        (CLEAN + "4,-1\n", "column: units", "d.csv:5: units: -1 is outside the family's support"),
        (CLEAN + "4,12 kg\n", "column: units", "d.csv:5: units: '12 kg' is not a number"),
        (CLEAN + "4,1,5\n", "column: units", "d.csv:5: 3 fields, where the table has 2"),
        (CLEAN + "Total,99\n", "column: units", "d.csv:5: 'Total' is a summary row"),
        (CLEAN, "column: unit", "did you mean 'units'"),
        (CLEAN, "", "choose one with `column`"),
        ("a;b\n1;1,250\n", "column: b", "d.csv:2: .*decimals or thousands"),
        ("12,5\n3,5\n", "", "d.csv:1: .*two columns or one number"),
        ("units\n", "column: units", "no rows of data"),
        (b"PK\x03\x04", "", "workbook"),
        ("t\n01/02/2024 10:00\n02/02/2024 10:00\n", "timestamps: true, time_unit: days", "day first or month first"),
        ("t\n2024-01-02\n2024-01-01\n", "timestamps: true, time_unit: days", "d.csv:3: .*earlier than the row before"),
        ("t\n2024-01-01\n2024-01-02\n", "timestamps: true", "set `time_unit`"),
        ("t\n46095.375\n46095.3802\n", "timestamps: true, time_unit: minutes", "d.csv:2: .*a spreadsheet's dates"),
    ],
)
def test_what_is_wrong_or_ambiguous_names_its_line(content, keys, message):
    with pytest.raises(ConfigError, match=message):
        read(content, keys)
