"""Known numbers, written as people and programs write them, must come back or be refused for the right reason."""

import bz2
import gzip
import json
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import cell_of, parsed

from simopt_cli import ConfigError
from simopt_cli.datafiles import reading
from simopt_cli.experiment.config import load

SEEDS = range(12)


def config(keys, file="d.csv", family="empirical"):
    problem = "problem: {python: m.py:f, x: 1}\nalgorithm: monte_carlo"
    Path("m.py").write_text("def f(x, rng, theta):\n    return 0")
    return f"{problem}\ninputs: {{d: {{family: {family}, data: {file}, {keys}}}}}"


def read(content, keys="column: units", file="d.csv", **more):
    if content is not None:
        Path(file).write_bytes(content.encode() if isinstance(content, str) else content)
    return cell_of(config(keys, file, **more)).inputs["d"]


def values(source):
    return source.observations[:, 0].tolist()


def sample(seed):
    rng = np.random.default_rng(seed)
    return np.round(rng.lognormal(rng.uniform(0, 8), 1, rng.integers(4, 40)), 2).tolist()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("delimiter", "decimal", "group"),
    [
        (",", ".", ""),
        (",", ".", ","),
        (";", ",", "."),
        ("\t", ",", " "),
        ("|", ".", "'"),
        (" ", ".", ""),
        (";", ".", ""),
    ],
)
def test_delimiters_marks_and_totals(seed, delimiter, decimal, group):
    def written(number):
        text = f"{number:,.2f}".translate({ord(","): group, ord("."): decimal})
        return f'"{text}"' if delimiter in text else text

    numbers = sample(seed)
    rows = [("day", "units"), *((str(day), written(one)) for day, one in enumerate(numbers, 1))]
    label = [None, "Summe", "合計", "" if delimiter != " " else "Итого"][seed % 4]
    rows += [(label, written(sum(numbers)))] * (label is not None)
    source = read("\n".join(map(delimiter.join, rows)))
    assert values(source) == numbers
    assert bool(source.warnings) == (label is not None)


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("ending", ["xlsx", "ods", "parquet", "json", "jsonl", "csv.gz", "csv.bz2", "zip"])
def test_other_formats(seed, ending):
    numbers, file = [*sample(seed), 1.2, 950], f"d.{ending}"
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=len(numbers)), "units": numbers})
    if ending in ("xlsx", "ods"):
        with pd.ExcelWriter(file) as book:
            frame.head(2).to_excel(book, sheet_name="old")
            frame.to_excel(book, sheet_name="new", index=False, startrow=2, startcol=1)
        with pytest.raises(ConfigError, match="choose one with `sheet`"):
            read(None, file=file)
    elif ending == "parquet":
        frame.to_parquet(file)
    elif ending.startswith("json"):
        frame.to_json(file, orient="records", lines=ending == "jsonl", date_format="iso")
    elif ending == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("d.csv", frame.to_csv())
    else:
        Path(file).write_bytes((gzip if ending == "csv.gz" else bz2).compress(frame.to_csv().encode()))
    sheet = ", sheet: new" * (ending in ("xlsx", "ods"))
    assert values(read(None, f"column: units{sheet}", file)) == numbers
    assert set(values(read(None, f"column: day, timestamps: true, time_unit: hours{sheet}", file))) == {24}


@pytest.mark.parametrize("kind", [np.array, pd.Series, lambda units: pd.DataFrame({"units": units})])
def test_data_from_python(kind):
    given = parsed(config(""))
    given["inputs"]["d"]["data"] = kind(sample(1))
    first = load(given).cells[0]
    assert values(first.inputs["d"]) == sample(1)
    given["inputs"]["d"]["data"] = kind(sample(2))
    assert load(given).cells[0].key != first.key


TIMES = {
    "unix": lambda time: round((time - datetime(1970, 1, 1)).total_seconds()),
    "milliseconds": lambda time: round((time - datetime(1970, 1, 1)).total_seconds()) * 1000,
    "compact": lambda time: f"{time:%Y%m%d%H%M}",
    "compact with seconds": lambda time: f"{time:%Y%m%d%H%M%S}",
    "clock": lambda time: f"{time:%H%M}",
    "iso": datetime.isoformat,
}


@pytest.mark.parametrize("seed", SEEDS[:4])
@pytest.mark.parametrize("form", TIMES)
def test_times(seed, form):
    minutes = np.random.default_rng(seed).integers(1, 30, 20).tolist()
    times = [datetime(2024, 2, 28, 8) + timedelta(minutes=int(passed)) for passed in np.cumsum([0, *minutes])]
    source = read("t\n" + "\n".join(str(TIMES[form](time)) for time in times), "timestamps: true, time_unit: minutes")
    assert (values(source), source.warnings) == (pytest.approx(minutes), [])


def test_closed_hours_are_warned_of_until_they_are_declared():
    rng, rows = np.random.default_rng(1), []
    for day in pd.bdate_range("2024-03-04", periods=40):
        hours = 9 + np.sort(rng.uniform(0, 8, rng.poisson(32)))
        rows += [f"{day:%a %d.%m},{day + pd.Timedelta(hours=hour):%Y-%m-%d %H:%M:%S}" for hour in hours]
    keys = "column: t, timestamps: true, time_unit: hours"
    assert "39 long gaps" in read("day,t\n" + "\n".join(rows), keys).warnings[0]
    for declared in ("opening_hours: 09:00-17:00", "opening_hours: {mon-fri: 9-17}", "day_column: day"):
        source = read(None, f"{keys}, {declared}")
        assert 1 / source.observations.mean() == pytest.approx(
            len(rows) / 320, rel=0.04 if "day_" in declared else 0.01
        )
        assert not source.warnings
    with pytest.raises(ConfigError, match="outside the `opening_hours`"):
        read(None, f"{keys}, opening_hours: 10:00-17:00")


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ("store,units\n# 1 Main,100\n# 2 Dock,120\n# closed in May\nOld,13\n", [100, 120, 13], ""),
        ("day,units\n1,100\n# 2,120\n3,13\n", [100, 13], "commented out"),
        ("# day,units\n1,100\n2,13\n", [100, 13], ""),
        ("units\n10\n12\n11\n33\n", [10, 12, 11], "line 5 left out as a total"),
        ("day,units\n1,3\n2,4\nWoche 1,7\n3,5\n4,6\n5,1\nWoche 2,12\n,19\n", [3, 4, 5, 6, 1], "lines 4, 8, 9"),
        ("day,units\n1,3\n2,5\n3,4\nMoyenne,4\n", [3, 5, 4], "an average"),
        ("day,units\n1,1\n2,1\n3,1\n4,3\n", [1, 1, 1, 3], ""),
        ("day,units,note\n1,3\n2,5,late\n3,4\n", [3, 5, 4], ""),
        ("day  units\n  1    100\n  2    120\n", [100, 120], ""),
        ("shop units\nA 100\nB 120\n", [100, 120], ""),
        ("units\n1 100\n950\n", [1100, 950], ""),
        ("day,units\n1,1.200\n2,0.950\n3,1.340\n", [1.2, 0.95, 1.34], ""),
        (json.dumps({"rows": [{"units": 1.234}, {"units": 950}]}), [1.234, 950], ""),
    ],
)
def test_what_is_data_and_what_is_not(content, expected, warning):
    source = read(content)
    assert values(source) == expected
    assert warning in str(source.warnings) if warning else not source.warnings


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("day\tunits\n1\t1.200\n2\t950\n", "column: units", "set `decimal"),
        ("day units\n1 100\n2 120\n", "", "delimiter: space"),
        ("day,units,price\n1,3,9\n5,9\n3,4,9\n", "column: units", "d.csv:3: only 2 of the table's 3"),
        ("day,units,note\n1,3,\n2,1,250,\n3,4,\n", "column: units", "d.csv:3: 4 fields"),
        ("t\n930\n945\n1005\n1020\n", "timestamps: true, time_unit: minutes", 'time_format: "%H%M"'),
        ("t\n20240228\n20240301\n", "timestamps: true", "set `time_unit`"),
        (b"\x1f\x8b broken", "", "damaged"),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(content, keys, message):
    with pytest.raises(ConfigError, match=message):
        read(content, keys)


def test_ties_are_named_and_no_key_is_ignored():
    with pytest.raises(ConfigError, match=r"d.csv:4: t: a tie"):
        read("t\n1\n2\n2\n4\n", "timestamps: true", family="gamma")
    assert "`time_unit` has no effect" in read("units\n1\n2\n", "time_unit: hours").warnings[0]
    assert values(read("units\n0:30:00\n1:15:00\n", "time_unit: hours")) == [0.5, 1.25]


def test_a_sweep_parses_its_file_once(monkeypatch):
    parses, parse = [], reading.delimited
    monkeypatch.setattr(reading, "delimited", lambda *given: parses.append(1) or parse(*given))
    Path("d.csv").write_text("1\n2\n")
    assert len(load(parsed(config("") + "\nsweep: {problem.x: [1, 2, 3]}")).cells) == 3
    assert len(parses) == 1
