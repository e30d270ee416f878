"""The usual tables of solutions as people read them. Their files keep columns such as `rule=fifo`."""

import math

import numpy as np

from simopt_cli.engine.replications.decision_text import decision_texts, point_of
from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.decisions import allowed_in
from simopt_cli.report.summary.recommendation import Recommendation
from simopt_cli.report.summary.selection import Slot
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary
from simopt_cli.report.tables.table import Table, show
from simopt_cli.space.feasible_set import FeasibleSet


def usual_tables(
    tables: dict[str, Table], summary: Summary, recommended: list[Recommendation], replications: int
) -> dict[str, ShownTable]:
    shown = {name: tables[name].shown() for name in ("outputs",) if name in tables and recommended}
    if "solution" in tables:
        shown["solution"] = _shown_solution(tables["solution"], summary, recommended)
    # Their numbers differ from the recommended replication's, and must not pass for them.
    for one in shown.values() if recommended and replications > 1 else ():
        one["title"] += ": the mean of the replications"
    return shown


def _shown_solution(table: Table, summary: Summary, recommended: list[Recommendation]) -> ShownTable:
    """With one column for each decision."""
    names = [*dict.fromkeys(column.caption.partition("=")[0] for column in table.columns)]
    rows = []
    for row, line in zip(table.rows, table.cells, strict=True):
        cells = {column.caption: show(cell) for column, cell in zip(table.columns, line, strict=True)}
        cells |= _decisions(row, summary, recommended)
        rows.append([*(label for _, label in row.labels), *(cells.get(name, "") for name in names)])
    return ShownTable(title=table.title, header=[*table.stubs, *names], rows=rows)


def _decisions(row: Slot, summary: Summary, recommended: list[Recommendation]) -> dict[str, str]:
    group = summary.matching(row.filters)[0]
    allowed = allowed_in(group.entry) if group.entry.get("coordinates") else None
    own = {"alternative", *(allowed.space.places if allowed else ())}
    quantities = [name for name in group.series if name.partition("=")[0] in own]
    found = {name: one for name in quantities if isinstance(one := row.where(quantity=name).find(summary), Metric)}
    shares: dict[str, dict[str, float]] = {}
    for quantity, one in found.items():
        if "=" in quantity and one.value > 0:
            name, _, label = quantity.partition("=")
            shares.setdefault(name, {})[label] = one.value
    cells = {name: _chosen(own) for name, own in shares.items() if name not in found}
    of_cell = [one for one in recommended if one.entry["labels"] == group.entry["labels"]]
    return cells | (_numbers(allowed, found, of_cell) if allowed else {})


def _chosen(shares: dict[str, float]) -> str:
    labels = sorted(shares, key=shares.__getitem__, reverse=True)
    return labels[0] if len(labels) == 1 else ", ".join(f"{label} in {100 * shares[label]:.3g}%" for label in labels)


def _numbers(allowed: FeasibleSet, found: dict[str, Metric], recommended: list[Recommendation]) -> dict[str, str]:
    """A mean of whole or listed numbers that differ is none of them, and stays as it is."""
    space = allowed.space
    x = point_of(space, {name: one.value for name, one in found.items()})
    errors = np.array([found[name].stderr if name in found else math.nan for name in space.places])
    is_shown = np.isfinite(x) & ~(space.discrete & (errors > 0))
    same = [one.texts for one in recommended if one.diagnosis["x"] == x.tolist()]
    texts = same[0] if same and not (errors > 0).any() else decision_texts(allowed, np.nan_to_num(x)[None], errors)[0]
    return {
        name: show(found[name], written + f" ± {text.number(error, digits=2)}" * bool(error > 0))
        for name, written, error, is_own in zip(space.places, texts, errors, is_shown, strict=True)
        if is_own and name in found
    }
