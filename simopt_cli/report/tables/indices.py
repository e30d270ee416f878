"""The table of `sensitivity`: each decision's indices, for the objective and for each output."""

from typing import Any

from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.indices import SobolIndices
from simopt_cli.report.summary.summary import Summary
from simopt_cli.stats.estimate import Estimate

_KINDS = ("first_order", "total")
_HEADER = ["decision", "first order (95%)", "total (95%)"]


def _shown(share: Estimate) -> str:
    return "{:.3f} ({:.3f} to {:.3f})".format(share.value, *share.interval())


def shown_indices(one: SobolIndices, response: str) -> ShownTable:
    rows = [
        [name, *(_shown(one.index(response, f"{kind}_{name}")) for kind in _KINDS)] for name in one.ranked(response)
    ]
    return ShownTable(title=f"Shares of the variance of the mean {one.name(response)}", header=_HEADER, rows=rows)


def shown_outputs(one: SobolIndices) -> ShownTable | None:
    """The total indices of the responses that have no table of their own."""
    if not (others := one.others):
        return None
    rows = [
        [name, *(f"{one.index(response, index).value:.3f}" for response in others)]
        for name, index in [
            *((name, f"total_{name}") for name in one.ranked(one.chief[0])),
            ("(noise share)", "noise_share"),
        ]
    ]
    return ShownTable(
        title="Total indices of the other outputs; indices.csv has their intervals",
        header=["decision", *others],
        rows=rows,
    )


def indices_table(found: list[SobolIndices], summary: Summary) -> tuple[ShownTable, list[list[Any]]] | None:
    """Of all the cells: as text, and as numbers with their header."""
    if not found:
        return None
    ends = [f"{kind}{ending}" for kind in (*_KINDS, "noise_share") for ending in ("", "_low", "_high")]
    shown: list[list[str]] = []
    numbers: list[list[Any]] = [[*summary.label_columns, "response", "decision", *ends]]
    for one in found:
        labels = [one.entry["numbers"].get(key, one.entry["labels"][key]) for key in summary.label_columns]
        where = [describe_labels(one.entry["labels"])] if len(found) > 1 else []
        for response in one.effects:
            shown += [[*where, response, *row] for row in shown_indices(one, response)["rows"]]
            for name in one.ranked(response):
                shares = [
                    one.index(response, index) for index in (f"first_order_{name}", f"total_{name}", "noise_share")
                ]
                numbers.append(
                    [*labels, response, name, *(end for own in shares for end in (own.value, *own.interval()))]
                )
    header = ["cell"] * (len(found) > 1) + ["response", *_HEADER]
    return ShownTable(title="Sobol indices", header=header, rows=shown), numbers
