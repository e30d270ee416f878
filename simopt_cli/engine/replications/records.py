"""What the store holds of a replication; docs/results.md describes the keys."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NotRequired, TypedDict

import numpy as np

from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.scoring.diagnosis.front import ScoredFront
from simopt_cli.scoring.diagnosis.profiles import SeriesProfile
from simopt_cli.stats.constraints import HOLDS_TAIL
from simopt_cli.stats.estimate import TAIL, Estimate, from_shares, student

STATED_TAILS = (TAIL, HOLDS_TAIL)


class Row(TypedDict):
    """The answer at one checkpoint. None stands for a number that is not finite."""

    budget: int
    values: dict[str, float | None]
    stderr: dict[str, float | None]
    # The part of `stderr` that allows for a bias.
    bias: NotRequired[dict[str, float | None]]
    # What each group of runs adds to a quantity's error.
    shares: NotRequired[dict[str, list[float]]]
    # The freedom of its standard error, and its skewness.
    shape: NotRequired[dict[str, list[float]]]
    # Where Student's interval does not hold: the two ends for each of STATED_TAILS in turn. None is an open end.
    limits: NotRequired[dict[str, list[float | None]]]
    # Of a stream of real data: the quantities that it has only because it is the last.
    scored: NotRequired[list[str]]


def estimate_in_row(row: Row, name: str) -> Estimate:
    """A quantity with no standard error is exact."""
    value, stderr = (
        math.nan if one is None else one for one in (row["values"].get(name), row["stderr"].get(name, 0.0))
    )
    found = Estimate(value, stderr)
    if name in row.get("shares", ()):
        found = from_shares(value, np.array(row["shares"][name]), stderr)
        if name not in row.get("shape", ()):
            return replace(found, limits=partial(_by_halls_rule, found))
    freedom, skewness = row.get("shape", {}).get(name, (found.freedom, found.skewness))
    found = replace(found, freedom=freedom, skewness=skewness, bias=row.get("bias", {}).get(name) or 0.0)
    if name not in row.get("limits", ()):
        return found
    ends = np.array(row["limits"][name], dtype=float).reshape(-1, 2)
    ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    return replace(found, limits=dict(zip(STATED_TAILS, map(tuple, ends.tolist()), strict=True)).__getitem__)


def _by_halls_rule(estimate: Estimate, tail: float) -> tuple[float, float]:
    """A row without `shape` was printed with Hall's interval: "On the removal of skewness by transformation"."""
    t, size = student(estimate.freedom, tail), abs(estimate.skewness)
    hall = 3 / size * (1 - np.cbrt(1 - size * (t + size / 6))) if size >= 1e-6 else t
    longer = min(max(t, hall), t * (1 + 2 * size))
    below, above = (longer, t) if estimate.skewness < 0 else (t, longer)
    return estimate.value - below * estimate.stderr, estimate.value + above * estimate.stderr


def add_to_row(row: Row, name: str, estimate: Estimate, with_shares: bool) -> None:
    """What the value and the standard error leave out."""
    if with_shares and estimate.shares is not None and np.isfinite(estimate.shares).all():
        row.setdefault("shares", {})[name] = estimate.shares.tolist()
    if math.isfinite(estimate.freedom):
        row.setdefault("shape", {})[name] = [estimate.freedom, float(estimate.skewness)]
    if 0 < estimate.bias < math.inf:
        row.setdefault("bias", {})[name] = float(estimate.bias)
    if estimate.limits:
        ends = (float(end) for tail in STATED_TAILS for end in estimate.interval(tail))
        row.setdefault("limits", {})[name] = [end if math.isfinite(end) else None for end in ends]


class ResumePoint(TypedDict):
    """An epoch from which a streaming algorithm can go on."""

    epoch: int
    # A hash of the data up to it.
    data: str
    calls: int
    state: Any
    # The algorithm's own, without those of the scoring.
    warnings: list[str]


class Confirmation(TypedDict):
    """New runs of the replication that is recommended. Its first ones helped to choose it, and so they flatter it."""

    row: Row
    start: dict[str, list[float | None]]
    warnings: list[str]


class Record(TypedDict):
    replication: int
    rows: list[Row]
    warnings: list[str]
    chosen: dict[str, Any]
    # It is incomplete.
    stopped: bool
    # What its calls showed of the model, which holds for every replication.
    doubts: NotRequired[list[str]]
    # By output that is a series: at the `start` and, if there is one, at the `solution`.
    series: NotRequired[dict[str, dict[str, SeriesProfile]]]
    details: NotRequired[dict[str, Any]]
    diagnosis: NotRequired[Diagnosis]
    front: NotRequired[ScoredFront]
    confirmation: NotRequired[Confirmation]
    imports: NotRequired[dict[str, str]]
    # The calls that failed without ending it, scoring included, and the cause of the first.
    failed_calls: NotRequired[int]
    fault: NotRequired[str]
    data: NotRequired[str]
    resume: NotRequired[list[ResumePoint]]
