"""A runner-up: other decisions whose objective cannot be told from that of the recommended ones."""

from typing import TypedDict

from simopt_cli.arrays import Array, flatten
from simopt_cli.space.decisions import as_json
from simopt_cli.space.space import Space
from simopt_cli.stats.estimate import Estimate, combined

_MOST = 10


class RunnerUp(TypedDict):
    decisions: dict[str, object]
    # Its objective less the recommended one's, as answers.json has an estimate.
    difference: dict[str, float | None]


def as_interval(estimate: Estimate) -> dict[str, float | None]:
    low, high = estimate.interval()
    return flatten({"value": estimate.value, "stderr": estimate.stderr, "low": low, "high": high})


def runners_up(space: Space, sign: float, rises: list[tuple[Array, Estimate]]) -> list[RunnerUp]:
    """The closest, from points with their losses less the recommended one's."""
    return [
        RunnerUp(decisions=as_json(space.typed(x)), difference=as_interval(combined([rise], [sign], sign * rise.value)))
        for x, rise in sorted(rises, key=lambda pair: pair[1].value)[:_MOST]
    ]
