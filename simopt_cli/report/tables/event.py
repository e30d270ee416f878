"""The table of `rare_event`: how the event happened in the first replication."""

import math
from typing import Any

from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.summary import Summary

_NUMBERS = [(runs, key) for runs in ("usual", "given") for key in ("mean", "low", "high")]


def event_table(summary: Summary) -> tuple[ShownTable, list[list[Any]]] | None:
    """As text, and as numbers with their header."""
    groups = [group for group in summary.groups if group.details.get("event", {}).get("given")]
    if not groups:
        return None
    shown, numbers = [], [[*summary.label_columns, "output", *map("_".join, _NUMBERS)]]
    for group in groups:
        where, account = [describe_labels(group.labels)] if len(groups) > 1 else [], group.details["event"]
        for name in account["given"]:
            own = [account[runs].get(name, {}).get(key, math.nan) for runs, key in _NUMBERS]
            numbers.append([*summary.label_values(group), name, *own])
            shown.append([*where, name, _spread(*own[:3]), _spread(*own[3:])])
    header = ["cell"] * (len(groups) > 1) + ["output", "usually", "in the event"]
    title = "How the event happens: each output's mean, and the range of the middle 80% of the runs"
    return ShownTable(title=title, header=header, rows=shown), numbers


def _spread(mean: float, low: float, high: float) -> str:
    scale = high - low
    return (
        "{} ({} to {})".format(*(text.number(one, scale) for one in (mean, low, high)))
        if scale > 0
        else text.number(mean)
    )
