"""A config's `expect` section, checked against the summary."""

import math
from dataclasses import dataclass, replace

from simopt_cli.experiment.presentation import Expectation
from simopt_cli.report import text
from simopt_cli.report.summary.selection import Slot, by_keys, unplaced
from simopt_cli.report.summary.series import Metric
from simopt_cli.report.summary.summary import Summary


@dataclass(frozen=True)
class Check:
    name: str
    # None: it could not be decided.
    passed: bool | None
    detail: str = ""


def evaluate(expectation: Expectation, summary: Summary) -> list[Check]:
    """One check for each cell that the expectation selects. A number that is missing fails it."""
    base = Slot.of(expectation)
    slots = by_keys(summary, base, unplaced(summary, base, [], [])) or [Slot()]
    return [_check(expectation, summary, base & slot) for slot in slots]


def _check(expectation: Expectation, summary: Summary, slot: Slot) -> Check:
    quantity, metric = slot.filters["quantity"][0], slot.filters.get("metric", ["mean"])[0]
    low, high, subject = expectation.above, expectation.below, f"{metric} of {quantity}"
    if expectation.beats:
        slot = replace(slot, minus={"algorithm": expectation.beats})
        maximises = any(
            group.entry["settings"]["problem"].get("sense") == "maximize" for group in summary.matching(slot.filters)
        )
        low, high = (0, None) if maximises and quantity.endswith("objective") and metric == "mean" else (None, 0)
        subject += f", {slot.filters['algorithm'][0]} less {expectation.beats},"
    bounds = " and ".join(f"{word} {bound:g}" for word, bound in (("above", low), ("below", high)) if bound is not None)
    bounds += f" by {expectation.standard_errors:g} standard errors" if expectation.standard_errors else ""
    name = (expectation.name or f"{subject} is {bounds}") + (f" ({slot.caption})" if slot.caption else "")
    found = slot.find(summary)
    if not isinstance(found, Metric) or math.isnan(found.value):
        return Check(name, False, f"the run gave no {subject.rstrip(',')}")
    margin = expectation.standard_errors and expectation.standard_errors * found.stderr
    holds = (low is None or found.value - margin > low) and (high is None or found.value + margin < high)
    wanted = f", and must be {bounds}" if expectation.name else ""
    return Check(name, holds, f"it is {text.with_error(found.value, found.stderr)}{wanted}")
