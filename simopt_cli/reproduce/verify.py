"""Runs a paper's experiments, and judges each printed cell."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.config import load
from simopt_cli.report import text
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.tables.table import Table, markdown
from simopt_cli.reproduce.groups import DECLARED, Group, groups
from simopt_cli.reproduce.papers import Paper, suite
from simopt_cli.reproduce.verdicts import EXACT, Printed, Rule, is_number, sharpest
from simopt_cli.runner import Runner

COLUMNS = (
    "paper",
    "table",
    "row",
    "column",
    "published",
    "value",
    "stderr",
    "exact",
    "verdict",
    "note",
    "detectable",
    "kind",
)
Row = dict[str, Any]
Cells = dict[tuple[str, str, str], Metric | str | None]
WOULD_DIFFER = "it would differ otherwise"


def reproduce(paper: Paper, out: Path, runner: Runner, quick: bool, overrides: list[str]) -> list[Row] | None:
    """Writes the paper's folder under `out`. None if the run was stopped first."""
    description, found = paper.description, dict[str, Table]()
    experiments = [
        load(paper.folder / f"{name}.yaml", [*smaller * quick, *overrides])
        for name, smaller in description.experiments.items()
    ]
    described = {
        "paper": paper.name,
        "citation": paper.citation,
        "order": description.order,
        "errata": description.errata,
    }
    described |= {"experiments": list(description.experiments), "quick": quick}
    with locked(out / paper.name, runner.console.note, lambda: runner.control.interrupted) as folder:
        for experiment in experiments:
            runner.console.note(f"{paper.name}: {experiment.name}")
            if quick:
                experiment.document.content["title"] = f"{experiment.config.title} (quick run)"
            report = runner.run(experiment, folder.path / experiment.name, advise=False)
            for message, _ in report.failures:
                raise RunError(message)
            if report.manifest["status"] != "complete":
                folder.publish(described | {"complete": False}, {})
                return None
            found |= report.tables
        rows, together = judge(paper, cells_of(found))
        files = {
            "groups.csv": _groups_csv(together),
            "verification.csv": as_csv(rows),
            "verification.md": _markdown(paper, rows, found, quick),
        }
        folder.publish(described | {"complete": True}, files)
    return rows


def require_same_size(out: Path, quick: bool) -> None:
    if (manifest := read_manifest(out)) and manifest.get("quick", not quick) != quick:
        raise ConfigError(
            f"{out} holds results of another kind: quick runs, full runs and configs each need their own --out"
        )


def cells_of(found: dict[str, Table]) -> Cells:
    return {
        (name, row_name(row.labels), column.caption): cell
        for name, table in found.items()
        for row, line in zip(table.rows, table.cells, strict=True)
        for column, cell in zip(table.columns, line, strict=True)
    }


def judge(paper: Paper, cells: Cells) -> tuple[list[Row], list[Group]]:
    papers = {one.name: one for one in (*suite(), paper)}.values()
    rule = Rule(sum(len(other.printed) for other in papers))
    pairs = [(printed, cells.get((printed.table, printed.row, printed.column))) for printed in paper.printed]
    rows, together = [_row(paper, rule, *pair) for pair in pairs], groups(pairs, len(papers))
    for group in together:
        for place in group.places if group.differs else ():
            row = rows[place]
            if group.against == DECLARED and row["verdict"] == "agrees":
                row |= {"verdict": "erratum", "note": paper.printed[place].erratum}
            elif group.against != DECLARED and row["verdict"] != "differs":
                row |= {"verdict": "differs", "note": str(group)}
    return rows, together


def _row(paper: Paper, rule: Rule, printed: Printed, ours: Metric | str | None) -> Row:
    verdict, reason = rule.judge(printed, ours)
    is_excused = verdict == "undetermined" and rule.judge(replace(printed, missing=""), ours)[0] == "differs"
    best = sharpest(ours) if isinstance(ours, Metric) else None
    numbers = (best.value, best.stderr, best.exact) if best else (ours or math.nan, math.nan, math.nan)
    note = "; ".join(filter(None, [reason, WOULD_DIFFER * is_excused, printed.note]))
    if best is None or not is_number(printed.published):
        kind = "check" if printed.published == EXACT else "claim"
    else:
        kind = (
            "count" if printed.published.isdecimal() and not (printed.replications or best.stderr > 0) else "estimate"
        )
    place = paper.name, printed.table, printed.row, printed.column
    values = (*place, printed.published, *numbers, verdict, note, rule.detectable(printed, ours), kind)
    return dict(zip(COLUMNS, values, strict=True))


def _groups_csv(together: list[Group]) -> str:
    rows = [
        [
            one.name,
            one.against,
            len(one.places),
            math.expm1(one.shift),
            math.expm1(one.margin),
            ("erratum" if one.against == DECLARED else "differs") if one.differs else "agrees",
        ]
        for one in together
    ]
    return text.as_csv([["group", "against", "cells", "shift", "detectable", "verdict"], *rows])


def row_name(labels: tuple[tuple[str, str], ...]) -> str:
    return ", ".join(label for _, label in labels)


def as_csv(rows: list[Row]) -> str:
    return text.as_csv([COLUMNS, *([row.get(key, "") for key in COLUMNS] for row in rows)])


def readable(row: Row) -> Row:
    """Adds `ours` and `known`, the value and the exact value as text. The row may have been read from a file."""
    least = float(row.get("detectable") or math.nan)
    row = row | {
        "catches": ""
        if math.isnan(least) or row["kind"] != "estimate"
        else f"{100 * least:.2g}%"
        if least < 0.995
        else "100% or more"
    }
    try:
        value, stderr, exact = (float(math.nan if row[key] == "" else row[key]) for key in ("value", "stderr", "exact"))
    except ValueError:
        return row | {"ours": row["value"], "known": ""}
    return row | {
        "ours": text.with_error(value, stderr),
        "known": text.exact(exact),
        "published": row["published"].lstrip("'"),
    }


def listing(rows: list[Row], keys: tuple[str, ...]) -> str:
    headings = {"known": "exact", "published": "printed", "catches": "catches an error of"}
    return text.markdown_table(
        [headings.get(key, key) for key in keys], [[readable(row)[key] for key in keys] for row in rows]
    )


def _markdown(paper: Paper, rows: list[Row], found: dict[str, Table], quick: bool) -> str:
    parts = [f"## {text.markdown(paper.citation)}{' (quick run)' * quick}\n"]
    for name, table in found.items():
        if own := [row for row in rows if row["table"] == name]:
            body = listing(own, ("row", "column", "ours", "known", "published", "verdict", "catches"))
            parts.append(f"### {text.markdown(table.title)}\n\n{body}\n")
        else:
            parts.append(markdown(table.shown()))
    return "\n".join(parts)
