"""The table of `select_best`: how each alternative fared in the first replication."""

import math
from typing import Any

from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.summary import Summary

_NUMBERS = ("observations", "mean", "difference", "stderr")


def alternatives_table(summary: Summary) -> tuple[ShownTable, list[list[Any]]] | None:
    """As text, and as numbers with their header."""
    groups = [group for group in summary.groups if "alternatives" in group.details]
    if not groups:
        return None
    shown, numbers = [], [[*summary.label_columns, "alternative", *_NUMBERS, "verdict"]]
    for group in groups:
        where = [describe_labels(group.labels)] if len(groups) > 1 else []
        for row in group.details["alternatives"]:
            count, mean, difference, error = (row.get(key, math.nan) for key in _NUMBERS)
            numbers.append([*summary.label_values(group), row["label"], count, mean, difference, error, row["verdict"]])
            error = error if error > 1e-9 * abs(difference) else 0  # what rounding leaves of perfect pairing
            written = [str(count), text.number(mean, error), text.with_error(difference, error)]
            shown.append([*where, row["label"], *written, row["verdict"]])
    header = ["cell"] * (len(groups) > 1) + ["alternative", "runs", "objective", "less the selected, paired", "verdict"]
    return ShownTable(title="Alternatives", header=header, rows=shown), numbers
