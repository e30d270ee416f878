"""Which of a cell's replications is recommended."""

import math
from collections.abc import Iterable

from simopt_cli.engine.replications.records import Record, estimate_in_row
from simopt_cli.stats.constraints import Verdict, verdict
from simopt_cli.stats.estimate import TAIL


def chosen(records: Iterable[Record], by_slacks: bool = True) -> Record | None:
    """A feasible one with the least loss in its survey, or else the nearest to feasible.

    The cheapest of those that hold is often the luckiest, so one that holds with room to spare comes first. Folders
    from before there were confirmations were not chosen `by_slacks`, and keep their choice.
    """

    def standing(record: Record) -> tuple[bool, float, bool, float, int]:
        row = record["rows"][-1]
        slacks = [estimate_in_row(row, name) for name in row["values"] if by_slacks and name.startswith("slack_")]
        is_feasible = bool(row["values"].get("feasible"))
        is_safe = all(verdict(slack, TAIL) == Verdict.HOLDS for slack in slacks)
        shortfall = 0 if is_feasible else sum(-slack.value for slack in slacks if slack.value < 0)
        return not is_feasible, shortfall, not is_safe, record["diagnosis"].get("rank", math.inf), record["replication"]

    return min((record for record in records if "diagnosis" in record), key=standing, default=None)
