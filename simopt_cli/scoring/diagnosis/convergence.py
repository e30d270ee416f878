"""Diagnoses whether a solution has converged and, if not, what went wrong and what to do."""

from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import numpy as np

from simopt_cli.algorithms.selection.runners_up import RunnerUp
from simopt_cli.arrays import Array
from simopt_cli.errors import listing
from simopt_cli.scoring.diagnosis.remaining import Remaining, remaining
from simopt_cli.scoring.diagnosis.survey import Survey
from simopt_cli.stats.estimate import Estimate, student

# It has converged if what is left, with its standard error, is under this share of the gain so far.
_LEFT = 0.04
# It is still improving if its last quarter clearly gained this share, or gained anything over this share of its way.
_LATE_GAIN, _LATE_MOVE = 0.04, 0.1
# How often noise alone may pass for a difference, at any of a survey's points.
_FALSE_ALARM = 0.02
# Within this share of a step, a decision is on its bound.
_ON_BOUND = 0.02
_NAMED = 4


class Curve(TypedDict):
    """The objective less that of the solution, with standard errors. None stands for a failed run."""

    at: list[float]
    change: list[float | None]
    error: list[float]
    is_infeasible: list[bool]
    # Of the standard errors.
    freedom: NotRequired[int]


class Diagnosis(TypedDict):
    """What the store keeps for the report. An estimate is its value and its standard error."""

    x: list[float]
    # The decisions in their own types.
    decisions: dict[str, object]
    sign: float
    start: NotRequired[dict[str, list[float | None]]]
    start_is_feasible: NotRequired[bool]
    # The loss on runs of the survey alone, by which replications can be ranked without flattering the best.
    rank: NotRequired[float]
    remaining: NotRequired[float]
    # A warning says why it has not converged.
    is_warned_of: NotRequired[bool]
    # The warnings of its fresh runs, which those of a confirmation replace.
    fresh_warnings: NotRequired[list[str]]
    runners_up: NotRequired[list[RunnerUp]]
    # Against calls; and by a decision's name, against its value.
    progress: NotRequired[Curve]
    slices: NotRequired[dict[str, Curve]]
    # By input: its share of the variance that the data leave.
    data_shares: NotRequired[dict[str, float]]


@dataclass
class Convergence:
    converged: bool = False
    warnings: list[str] = field(default_factory=list)
    remaining: float | None = None
    # No fault of the search.
    on_bound: str | None = None


@dataclass(frozen=True)
class Gain:
    """Over the start."""

    estimate: Estimate
    # An infeasible start may well be the cheaper.
    start_is_feasible: bool


def unsurveyed(gain: Gain, has_moved: bool, more: str) -> Convergence:
    """What the start and the solution alone show. `more` says how to get a better search."""
    if not has_moved:
        return Convergence(warnings=[f"the search never moved from its start; check the bounds, {more}"])
    low, high = gain.estimate.interval()
    if gain.start_is_feasible and high < 0:
        return Convergence(warnings=[f"the solution is worse than its start; keep the start, {more}"])
    if gain.start_is_feasible and not low > 0:
        cause = "the search saw only noise: fresh runs cannot tell its solution from its start"
        return Convergence(warnings=[f"{cause}. Make a run less noisy, or raise the budget or `post_replications`"])
    return Convergence()


def surveyed(survey: Survey, gain: Gain, earlier: Array, more: str, onward: bool) -> Convergence:
    """`earlier` is the answer after three quarters of the calls."""
    layout, freedom = survey.layout, len(survey.at_solution) - 1
    points = sum(len(line.points) for line in survey.lines)
    clear = student(freedom, _FALSE_ALARM / (2 * points))
    last_move = layout.numbers(survey.x) - layout.numbers(earlier)
    left = remaining(survey, last_move, clear, onward)
    found = unsurveyed(gain, bool((survey.x != layout.start).any()), more)
    found.remaining, size = max(left.gain.value, 0), max(abs(gain.estimate.value) - gain.estimate.stderr, 0)

    before = survey.rises(earlier[None])
    has_gained = bool(student(freedom, _FALSE_ALARM) * before.stderr[0] < before.value[0] < np.inf)
    is_on_its_way = np.linalg.norm(last_move) > _LATE_MOVE * np.linalg.norm(survey.travel) > 0
    is_improving = has_gained and (before.value[0] > _LATE_GAIN * size or (is_on_its_way and not survey.lattice.all()))
    if (gain.estimate.value >= 0 or not gain.start_is_feasible) and not is_improving and not left.is_flat:
        is_little_left = bool(left.gain.value + left.gain.stderr <= _LEFT * size)
        found.converged = is_little_left or _is_strict_optimum(survey, clear)
    if found.converged:
        found.warnings = []
    elif is_improving or max(left.clear_gain, left.gain.value - clear * left.gain.stderr) > _LEFT * size:
        found.warnings.append(_unfinished(survey, left, is_improving, more))
    elif left.is_flat:
        found.warnings.append("the objective is flat about the solution; check that the decisions reach the model")
    if held := _held_by_bounds(survey):
        names = listing(held, _NAMED)
        found.on_bound = f"the solution rests on a bound ({names}); widen it, unless it is a real limit"
    return found


def _is_strict_optimum(survey: Survey, clear: float) -> bool:
    """Every neighbour is clearly worse, and there is nothing between them."""
    if not survey.lattice.all():
        return False
    others = [line.points[line.positions != 0] for line in survey.lines]
    rise = survey.rises(np.vstack(others))
    return bool((rise.value > clear * rise.stderr).all())


def _unfinished(survey: Survey, left: Remaining, is_improving: bool, more: str) -> str:
    sign = "its last calls still gained much" if is_improving else "points nearby are better"
    if left.better:
        place = left.better.place
        along = "further on" if place is None else f"at another {survey.layout.space.coordinates[place].name}"
        sign = f"there is a better point {along}"
    return f"the search has not converged, and is still improving: {sign}; {more}"


def _held_by_bounds(survey: Survey) -> list[str]:
    """Numbers that would do better beyond a bound. A list has no beyond, nor has a yes-or-no decision."""
    layout, held = survey.layout, []
    here = layout.numbers(survey.x)
    for index, line in enumerate(survey.axes):
        coordinate = layout.space.coordinates[layout.numeric[index]]
        if coordinate.has_indicators or (coordinate.kind == "integer" and coordinate.high - coordinate.low < 2):
            continue
        for side, end, inward in (("lower", layout.low, 1), ("upper", layout.high, -1)):
            inside = line.points[inward * line.positions > _ON_BOUND * survey.steps[index]]
            is_on_it = abs(here[index] - end[index]) <= _ON_BOUND * survey.steps[index]
            if is_on_it and len(inside) and survey.rises(inside).value.mean() > 0:
                held.append(f"{coordinate.name} on its {side} one")
    return held
