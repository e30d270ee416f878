"""A front on fresh runs, since the lucky points of a noisy search would flatter it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np

from simopt_cli.algorithms.estimators.pool import Pool
from simopt_cli.algorithms.selection.runners_up import as_interval
from simopt_cli.arrays import Array, flatten
from simopt_cli.core.algorithm import Front
from simopt_cli.core.runs import Outputs, by_name, output_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.statement import Statement
from simopt_cli.space.decisions import as_json
from simopt_cli.stats.constraints import Verdict, verdict
from simopt_cli.stats.estimate import Estimate
from simopt_cli.stats.events import are_discrete

Interval = dict[str, float | None]
_KEY = "`post_replications`"
# Fewer runs than this cannot show how skewed they are.
_FEW = 10
# Of an objective's size: a smaller difference is rounding.
_ROUNDING = 1e-12


class Design(TypedDict):
    x: list[float]
    decisions: dict[str, Any]
    # By formula. Without fresh runs, these are the search's own estimates, and have no interval.
    objectives: dict[str, Interval]
    # Each objective less that of the design before it, in pairs.
    step: NotRequired[dict[str, Interval]]
    # Of each constraint on outputs; and the number of the worst Verdict on them.
    slacks: NotRequired[list[Interval]]
    verdict: NotRequired[int]
    # The losses as the search saw them.
    expected: NotRequired[list[float]]


class ScoredFront(TypedDict):
    # Of each objective: 1 if it should be small.
    signs: dict[str, float]
    # From the best in the first objective to the worst.
    designs: list[Design]
    # At each design.
    runs: int
    start: NotRequired[Design]
    # How many designs were dropped, by the reason; and how many are better than the start in every objective.
    dropped: NotRequired[dict[str, int]]
    beyond_start: NotRequired[int]


def unscored(front: Front, statement: Statement) -> ScoredFront:
    signs, designs = {one.text: one.sign for one in statement.criteria.traded}, []
    for row in np.argsort(front.losses[:, 0], kind="stable"):
        values = flatten(dict(zip(signs, front.losses[row] * [*signs.values()], strict=True)))
        objectives = {
            text: {"value": value, "stderr": None, "low": None, "high": None} for text, value in values.items()
        }
        designs.append(_design(statement, front.points[row], objectives))
    return ScoredFront(signs=signs, designs=designs, runs=0)


def _design(statement: Statement, x: Array, objectives: dict[str, Interval]) -> Design:
    return Design(x=x.tolist(), decisions=as_json(statement.space.typed(x)), objectives=objectives)


@dataclass(frozen=True)
class _Measured:
    x: Array
    expected: Array
    objectives: list[Estimate]
    slacks: list[Estimate]
    has_failed: bool
    warnings: list[str]

    @property
    def values(self) -> Array:
        return np.array([one.value for one in self.objectives])

    @property
    def verdict(self) -> int:
        return int(min(map(verdict, self.slacks), default=Verdict.HOLDS))

    def beats(self, other: "_Measured", signs: Array) -> bool:
        """Surely no worse in any objective, and surely better in one."""
        rounding = _ROUNDING * np.abs(self.values)
        if not (signs * (other.values - self.values) >= -rounding).all():
            return False
        pairs = zip(self.objectives, other.objectives, signs, strict=True)
        leads = np.array([min(np.multiply(sign, theirs.minus(own).interval())) for own, theirs, sign in pairs])
        # Counts of an event may well be equal in every run by chance.
        is_count = np.array([own.is_paired and are_discrete(np.asarray(own.shares)) for own in self.objectives])
        return bool(((leads > rounding) | ((leads >= -rounding) & ~is_count)).all() and (leads > rounding).any())

    def repeats(self, other: "_Measured") -> bool:
        return bool(np.allclose(self.values, other.values, rtol=_ROUNDING, atol=0)) and self.verdict <= other.verdict


def scored(front: Front, sim: Simulator, runs: int, warn: Callable[[str], None]) -> ScoredFront:
    """The designs and the start meet the same random numbers, so the steps between them are far more precise."""
    result, points = unscored(front, sim.statement), np.vstack([front.points, sim.x])
    sides = sim.run_each(points, runs, path=sim.new_path())
    is_noisy = any((np.ptp(own, axis=1) > 0).any() for side in sides for own in by_name(side).values())
    sizes = _sizes(sides) if is_noisy else {}
    pools = [Pool(sim, x, None, sizes).add(side) for x, side in zip(points, sides, strict=True)]
    *designs, start = (
        _measured(pool, sim.statement, x, expected)
        for pool, x, expected in zip(pools, points, [*front.losses, np.zeros(0)], strict=True)
    )
    working = [one for one in designs if not one.has_failed]
    allowed = [one for one in working if one.verdict != Verdict.IS_BROKEN]
    # A design that is known to meet the constraints does not give way to one that may break them.
    kept = [
        one
        for one in allowed
        if not any(other.verdict >= one.verdict and other.beats(one, sim.signs) for other in allowed)
    ]
    kept.sort(key=lambda one: (*sim.signs * one.values, -one.verdict))
    kept = [one for place, one in enumerate(kept) if not any(map(one.repeats, kept[:place]))]
    counts = -np.diff([len(designs), len(working), len(allowed), len(kept)])
    result["dropped"] = dict(zip(("failed", "infeasible", "dominated"), counts.tolist(), strict=True))
    result["designs"] = [
        _described(sim.statement, one, before) for one, before in zip(kept, [None, *kept], strict=False)
    ]
    result["runs"] = runs
    if not start.has_failed:
        result["start"] = _described(sim.statement, start, None)
        result["beyond_start"] = sum(one.beats(start, sim.signs) for one in kept)
    for warning in _warnings(kept, sim.statement, runs, is_noisy) if kept else [_why_none(working, sim.statement)]:
        warn(warning)
    return result


def _sizes(sides: list[Outputs]) -> dict[str, float]:
    """As in `unseen_changes`. An output that is always 0 or 1 at one design shows its nature at the others."""
    sizes, named = {}, [*map(by_name, sides)]
    for name in {name for side in named for name in side}:
        runs = np.vstack([side[name] for side in named if name in side])
        if (seen := np.abs(runs[np.isfinite(runs) & (runs != 0)])).size and (seen != 1).any():
            sizes[name] = float(seen.mean() * (np.ptp(runs, axis=1) > 0).any())
    return sizes


def _measured(pool: Pool, statement: Statement, x: Array, expected: Array) -> _Measured:
    if pool.failed:
        return _Measured(x, expected, [], [], True, [])
    criteria, found = statement.criteria, pool.estimates()
    names = [output_name(one.text) for one in criteria.traded]
    slacks = [f"slack_{number}" for number in range(1, len(criteria.constraints) + 1)]
    chief = {name: found.get(name, Estimate(np.nan, np.nan)) for name in (*names, *slacks)}
    estimates = [*chief.values()]
    return _Measured(
        x, expected, estimates[: len(names)], estimates[len(names) :], False, pool.warnings(chief, chief, _KEY)
    )


def _described(statement: Statement, one: _Measured, before: _Measured | None) -> Design:
    texts = [own.text for own in statement.criteria.traded]
    design = _design(statement, one.x, dict(zip(texts, map(as_interval, one.objectives), strict=True)))
    if before:
        steps = map(Estimate.minus, one.objectives, before.objectives)
        design["step"] = dict(zip(texts, map(as_interval, steps), strict=True))
    design["slacks"], design["verdict"] = [*map(as_interval, one.slacks)], one.verdict
    if np.isfinite(one.expected).all():
        design["expected"] = one.expected.tolist()
    return design


def _why_none(working: list[_Measured], statement: Statement) -> str:
    if not working:
        return "some fresh run failed at every design; narrow the bounds to where the model works"
    broken = np.array([[verdict(slack) == Verdict.IS_BROKEN for slack in one.slacks] for one in working])
    place = int(broken.sum(axis=0).argmax())
    miss = min(-one.slacks[place].value for one, own in zip(working, broken, strict=True) if own[place])
    text = statement.criteria.constraints[place].text
    return (
        f"no design meets the constraints on fresh runs: the nearest misses '{text}' "
        f"by {miss:.3g}. Loosen it, or raise the budget"
    )


def _warnings(kept: list[_Measured], statement: Statement, runs: int, is_noisy: bool) -> list[str]:
    found = [warning for one in kept for warning in one.warnings]
    for place, constraint in enumerate(statement.criteria.constraints):
        if count := sum(verdict(one.slacks[place]) != Verdict.HOLDS for one in kept):
            found.append(f"fresh runs cannot confirm '{constraint.text}' at {count} of the designs; raise {_KEY}")
    if runs < _FEW and is_noisy:
        found.append(
            f"each design had only {runs} fresh runs, too few for the interval of a skewed output; raise {_KEY}"
        )
    return found
