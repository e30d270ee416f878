"""The table of a front: its designs, and what each step along it costs and buys."""

import math
from itertools import combinations
from typing import Any

from simopt_cli.core.runs import output_name
from simopt_cli.engine.replications.decision_text import DIGITS
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.manifest import CoordinateEntry, ShownTable
from simopt_cli.report.summary.front import TradeOff
from simopt_cli.report.summary.summary import Summary
from simopt_cli.scoring.diagnosis.front import Design, Interval
from simopt_cli.stats.constraints import Verdict

_ENDS = {"": "value", "_stderr": "stderr", "_low": "low", "_high": "high"}
# A table for reading has a column for no more decisions than this.
_MOST_DECISIONS = 8
# front.md is kept for reference, so it has more digits than the page.
_DIGITS_IN_FILE = 6


def value_of(coordinate: CoordinateEntry, number: float) -> Any:
    if coordinate["values"]:
        return coordinate["values"][round(number)]
    return number if coordinate["kind"] == "real" else round(number)


def with_error(interval: Interval) -> str:
    value, error = (math.nan if (part := interval[key]) is None else part for key in ("value", "stderr"))
    return text.with_error(value, error) if error > 1e-9 * abs(value) or math.isnan(value) else _plain(value)


def _plain(number: float) -> str:
    return str(round(number)) if 1e4 <= abs(number) < 1e9 else f"{number:.4g}"


def _step(one: TradeOff, design: Design, side: int) -> str:
    """The objectives that get worse, or with a `side` of -1 better."""
    steps = design.get("step", {}).items()
    rounding = {name: 1e-9 * abs(own["value"] or 0) for name, own in design["objectives"].items()}
    changes = [
        (name, own) for name, own in steps if side * one.front["signs"][name] * (own["value"] or 0) > rounding[name]
    ]
    return ", ".join(
        f"{text.shortened(name)} {'+' * ((own['value'] or 0) > 0)}{with_error(own)}" for name, own in changes
    )


def _telling_places(one: TradeOff, texts: list[list[str]]) -> list[int]:
    """The first decisions that move, and any other without which two designs would look alike."""
    places = one.moving[:_MOST_DECISIONS]
    for first, second in combinations(texts, 2):
        if all(first[place] == second[place] for place in places):
            places += [place for place, own in enumerate(first) if own != second[place]][:1]
    return sorted(places)


def shown_front(one: TradeOff, digits: int = DIGITS) -> ShownTable:
    coordinates, texts = one.entry["coordinates"], one.texts(digits)
    places = [place for place in _telling_places(one, texts) if coordinates[place]["name"] not in one.objectives]
    is_judged = bool(one.front["runs"] and one.entry["constraints"])
    header = ["design", *(coordinates[place]["name"] for place in places), *one.objectives]
    header += ["constraints"] * is_judged + ["the step to it buys", "and costs"] * bool(one.front["runs"])
    rows = []
    for number, design in enumerate(one.designs, 1):
        row = [str(number), *(texts[number - 1][place] for place in places)]
        row += map(with_error, design["objectives"].values())
        row += [Verdict(design["verdict"]).name.lower().replace("_", " ")] if is_judged else []
        rows.append([*row, _step(one, design, -1), _step(one, design, 1)][: len(header)])
    cut = "; front.csv has the other decisions" * (len(one.moving) > _MOST_DECISIONS)
    return ShownTable(title=f"The designs{cut}", header=header, rows=rows)


def _columns(one: TradeOff, number: int, design: Design) -> dict[str, Any]:
    pairs = zip(one.entry["coordinates"], design["x"], strict=True)
    decisions = {own["name"]: value_of(own, value) for own, value in pairs}
    estimates = {output_name(name): own for name, own in design["objectives"].items()}
    estimates |= {f"slack_{place}": own for place, own in enumerate(design.get("slacks", ()), 1)}
    found = {f"{name}{ending}": own[key] for name, own in estimates.items() for ending, key in _ENDS.items()}
    for name in one.objectives:
        step = design.get("step", {}).get(name, {})
        found |= {f"{output_name(name)}_step{ending}": step.get(_ENDS[ending]) for ending in ("", "_stderr")}
    feasible = int(design["verdict"] == Verdict.HOLDS) if "verdict" in design else None
    return {"design": number} | decisions | found | decisions | {"feasible": feasible}


def front_table(found: list[TradeOff], summary: Summary) -> tuple[ShownTable, list[list[Any]]] | None:
    """Of all the cells: as text, and as numbers with their header."""
    if not found:
        return None
    rows, shown = [], []
    for one in found:
        labels = {key: one.entry["numbers"].get(key, one.entry["labels"][key]) for key in summary.label_columns}
        rows += [labels | _columns(one, *pair) for pair in enumerate(one.designs, 1)]
        table = shown_front(one, _DIGITS_IN_FILE)
        where = {"cell": describe_labels(one.entry["labels"])} if len(found) > 1 else {}
        shown += [where | dict(zip(table["header"], row, strict=True)) for row in table["rows"]]
    (header, *body), numbers = _aligned(shown, ""), _aligned(rows, math.nan)
    return ShownTable(title="The designs", header=header, rows=body), numbers


def _aligned(rows: list[dict[str, Any]], blank: Any) -> list[list[Any]]:
    header = list(dict.fromkeys(key for row in rows for key in row)) or ["design"]
    return [header, *([blank if row.get(key) is None else row[key] for key in header] for row in rows)]
