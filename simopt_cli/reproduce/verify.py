"""Runs a paper's experiments, and judges each printed cell."""

import math
from dataclasses import replace
from pathlib import Path

from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.config import load
from simopt_cli.report import text
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.tables.table import Table, markdown
from simopt_cli.reproduce.groups import DECLARED, Group, groups
from simopt_cli.reproduce.papers import Paper, suite
from simopt_cli.reproduce.rows import Kind, VerifiedCell, as_csv, listing
from simopt_cli.reproduce.verdicts import EXACT, Printed, Rule, is_number, sharpest
from simopt_cli.runner import Runner

Cells = dict[tuple[str, str, str], Metric | str | None]
WOULD_DIFFER = "it would differ otherwise"


def reproduce(paper: Paper, out: Path, runner: Runner, quick: bool, overrides: list[str]) -> list[VerifiedCell] | None:
    """Writes the paper's folder under `out`. None if the run was stopped first."""
    description, found = paper.description, dict[str, Table]()
    experiments = [
        load(paper.folder / f"{name}.yaml", [*smaller * quick, *overrides])
        for name, smaller in description.experiments.items()
    ]
    described = {"paper": paper.name, "citation": paper.citation, "order": description.order}
    described |= {"errata": description.errata, "experiments": list(description.experiments), "quick": quick}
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
        (name, ", ".join(label for _, label in row.labels), column.caption): cell
        for name, table in found.items()
        for row, line in zip(table.rows, table.cells, strict=True)
        for column, cell in zip(table.columns, line, strict=True)
    }


def judge(paper: Paper, cells: Cells) -> tuple[list[VerifiedCell], list[Group]]:
    papers = {one.name: one for one in (*suite(), paper)}.values()
    rule = Rule(sum(len(other.printed) for other in papers))
    pairs = [(printed, cells.get((printed.table, printed.row, printed.column))) for printed in paper.printed]
    rows, together = [_row(paper, rule, *pair) for pair in pairs], groups(pairs, len(papers))
    for group in together:
        for place in group.places if group.differs else ():
            row = rows[place]
            if group.against == DECLARED and row.verdict == "agrees":
                rows[place] = replace(row, verdict="erratum", note=paper.printed[place].erratum)
            elif group.against != DECLARED and row.verdict != "differs":
                rows[place] = replace(row, verdict="differs", note=str(group))
    return rows, together


def _row(paper: Paper, rule: Rule, printed: Printed, ours: Metric | str | None) -> VerifiedCell:
    verdict, reason = rule.judge(printed, ours)
    is_excused = verdict == "undetermined" and rule.judge(replace(printed, missing=""), ours)[0] == "differs"
    best = sharpest(ours) if isinstance(ours, Metric) else None
    value: float | str = best.value if best else str(ours or "")
    stderr, exact = (best.stderr, best.exact) if best else (math.nan, math.nan)
    note = "; ".join(filter(None, [reason, WOULD_DIFFER * is_excused, printed.note]))
    kind: Kind = "check" if printed.published == EXACT else "claim"
    if best and is_number(printed.published):
        is_count = printed.published.isdecimal() and not (printed.replications or best.stderr > 0)
        kind = "count" if is_count else "estimate"
    cell = paper.name, printed.table, printed.row, printed.column, printed.published
    return VerifiedCell(*cell, value, stderr, exact, verdict, note, rule.detectable(printed, ours), kind)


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


def _markdown(paper: Paper, rows: list[VerifiedCell], found: dict[str, Table], quick: bool) -> str:
    parts = [f"## {text.markdown(paper.citation)}{' (quick run)' * quick}\n"]
    for name, table in found.items():
        if own := [row for row in rows if row.table == name]:
            body = listing(own, ("row", "column", "ours", "known", "published", "verdict", "catches"))
            parts.append(f"### {text.markdown(table.title)}\n\n{body}\n")
        else:
            parts.append(markdown(table.shown()))
    return "\n".join(parts)
