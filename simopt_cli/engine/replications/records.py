"""What the store holds of a replication; docs/results.md describes the keys."""

import math
from typing import Any, NotRequired, TypedDict

import numpy as np

from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.stats.estimate import Estimate, from_shares


class Row(TypedDict):
    """The answer at one checkpoint. None stands for a number that is not finite."""

    budget: int
    values: dict[str, float | None]
    stderr: dict[str, float | None]
    # The part of `stderr` that allows for a bias.
    bias: NotRequired[dict[str, float | None]]
    # What each group of runs adds to a quantity's error.
    shares: NotRequired[dict[str, list[float]]]
    # In place of `shares`: the freedom and the skewness that they give.
    shape: NotRequired[dict[str, list[float]]]
    # Of a stream of real data: the quantities that it has only because it is the last.
    scored: NotRequired[list[str]]


def estimate_in_row(row: Row, name: str) -> Estimate:
    """A quantity with no standard error is exact."""
    value, stderr = (
        math.nan if one is None else one for one in (row["values"].get(name), row["stderr"].get(name, 0.0))
    )
    if name in row.get("shares", ()):
        return from_shares(value, np.array(row["shares"][name]), stderr)
    freedom, skewness = row.get("shape", {}).get(name, (math.inf, 0.0))
    return Estimate(value, stderr, freedom=freedom, skewness=skewness)


class ResumePoint(TypedDict):
    """An epoch from which a streaming algorithm can go on."""

    epoch: int
    # A hash of the data up to it.
    data: str
    calls: int
    state: Any
    # The algorithm's own, without those of the scoring.
    warnings: list[str]


class Record(TypedDict):
    replication: int
    rows: list[Row]
    warnings: list[str]
    chosen: dict[str, Any]
    # It is incomplete.
    stopped: bool
    details: NotRequired[dict[str, Any]]
    diagnosis: NotRequired[Diagnosis]
    imports: NotRequired[dict[str, str]]
    # The calls that failed without ending it, scoring included, and the cause of the first.
    failed_calls: NotRequired[int]
    fault: NotRequired[str]
    data: NotRequired[str]
    resume: NotRequired[list[ResumePoint]]
