"""A rare event's probability near a design, from a few of its runs that are made again at each other design.

Runs on the edge of the event give the exact gradient of the score's quantile (Hong, "Estimating quantile
sensitivities"). Where the tail is exponential, a change in such a run's score also multiplies its share of the
probability by a known factor. So a search can treat the rare constraint as an ordinary one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.reliability.dominating_points import regions
from simopt_cli.algorithms.reliability.steered_runs import EventSampler, Runs, evenly
from simopt_cli.algorithms.reliability.tail import Tail
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.events import RareLimit

FEWEST_CALLS, ENOUGH_HITS = 4000, 100  # of a budget: to steer at all; and those among plain runs that make it needless
EDGE = 0.4  # the share of the tail that is nearest to its threshold
ALIKE = 4.0  # the range of two runs' differences in depth, within which one can stand for the other
DECAY_ERROR = 0.1  # relative, for the tail's rate of decay
# The margin on the probability's logarithm: in standard errors, and the least, which fresh runs can mostly confirm.
SAFE, LEAST_MARGIN = 1.7, 0.25


def steered_limits(rare: Mapping[int, RareLimit], calls: float) -> dict[int, RareLimit]:
    """Those that a search of this many calls steers toward."""
    return {place: one for place, one in rare.items() if FEWEST_CALLS <= calls < ENOUGH_HITS / one.limit}


@dataclass(frozen=True)
class Level:
    """At the design x, the score passes `edge` with about the limit's probability."""

    x: Array
    edge: float
    # The slope of the probability's logarithm in the score.
    decay: float
    # The logarithm of the event's own probability there, over the limit.
    miss: float

    def depths(self, scores: Array) -> Array:
        return self.decay * (scores - self.edge)


@dataclass(frozen=True)
class Scenarios:
    sampler: EventSampler
    # Of each design so far. The last is the present one.
    levels: list[Level]
    # With their scores at the present design. The first `own` come from its assessment.
    runs: Runs
    own: int
    # Of each run: its depth in every level; and the logarithm of its share in the level that it came from.
    depths: Array
    weights: Array
    # Of the probability's logarithm at the present design. Without it there is no margin.
    variance: float | None = None

    @classmethod
    def of(cls, sampler: EventSampler, tail: Tail, tails: list[Tail], limit: float, count: int) -> "Scenarios | None":
        """`tails` are those of a subset simulation. None if the score says nothing of how near a run is."""
        scores, order = tail.runs.scores, tail.runs.scores.argsort()
        if lower := [one for one in tails if one.probability > 3 * tails[-1].probability]:
            last, before = tails[-1], lower[-1]
            decay = math.log(before.probability / last.probability) / (last.threshold - before.threshold)
        elif len(scores) and np.ptp(scores):
            decay = math.log(2) / max(float(np.median(scores)) - tail.threshold, 1e-3 * np.ptp(scores))
        else:
            return None
        near = order[: max(tail.weights[order].cumsum().searchsorted(EDGE * tail.probability), count)]
        near = near[regions(sampler.joined([tail.runs[near]]), count // 2, sampler.rng).argsort(kind="stable")]
        runs = tail.runs[near[evenly(tail.weights[near], count, sampler.rng)]]
        edge = scores.min() if sampler.event.includes_ties else tail.threshold
        level = Level(sampler.x, edge, decay, math.log(tail.probability / limit) + decay * edge)
        return cls(sampler, [level], runs, count, level.depths(runs.scores)[:, None], np.full(count, -math.log(count)))

    def after(self, earlier: "Scenarios | None") -> "Scenarios":
        """A region that matters little at this design would else be forgotten, and the search would open it up.

        So an earlier run stays unless a later one has fared alike at every design, as those of one region do.
        """
        if earlier is None:
            return self
        sampler, (level,), own = self.sampler, self.levels, len(self.runs)
        old = replace(earlier.runs, scores=sampler.scores_at(level.x[None], earlier.runs)[0])
        scores = sampler.scores_at(np.array([one.x for one in earlier.levels]), self.runs)
        before = np.column_stack([one.depths(row) for one, row in zip(earlier.levels, scores, strict=True)])
        depths = np.block([[before, self.depths], [earlier.depths, level.depths(old.scores)[:, None]]]).clip(-1e9)
        weights, kept = np.append(self.weights, earlier.weights), list(range(own))
        for row in own + np.flatnonzero(np.isfinite(old.scores)):
            gaps = np.ptp(depths[kept] - depths[row], axis=1)
            if gaps.min() > ALIKE:
                kept.append(row)
            elif (other := kept[gaps.argmin()]) >= own:
                weights[other] = np.logaddexp(weights[other], weights[row]).clip(None, 0)
        runs, levels = sampler.joined([self.runs, old])[np.array(kept)], [*earlier.levels, level]
        return Scenarios(sampler, levels, runs, own, depths[kept], weights[kept], self.variance)

    @cached_property
    def shares(self) -> Array:
        """The logarithm of each one's share of the probability. A rough assessment may have lost the earlier ones."""
        shares = self.weights + np.where(np.arange(len(self.runs)) < self.own, 0, self.depths[:, -1].clip(None, 0))
        return np.asarray(shares if self.variance is None else shares - np.logaddexp.reduce(shares))

    def excess(self, points: Array) -> Array:
        """The logarithm of the probability over its limit, with the margin. It is infinite where a run fails."""
        changes = self.levels[-1].decay * (self.sampler.scores_at(points, self.runs) - self.runs.scores)
        with np.errstate(invalid="ignore"):
            change = np.logaddexp.reduce(self.shares + changes, axis=1)
            if self.variance is not None:
                # What each run adds to the error of the change, and what the rate of decay does.
                shares = np.exp(self.shares + changes - change[:, None])
                doubts = np.c_[shares - np.exp(self.shares), DECAY_ERROR * (shares * np.abs(changes)).sum(axis=1)]
                change += np.hypot(SAFE * np.sqrt(self.variance + (doubts**2).sum(axis=1)), LEAST_MARGIN)
        return np.where(np.isfinite(changes).all(axis=1), self.levels[-1].miss + change, np.inf)


class RareObserver(Observer):
    """The constraints that have scenarios are judged by those. An observation's other calls are plain runs."""

    def __init__(self, sim: Simulator, scenarios: Mapping[int, Scenarios]) -> None:
        super().__init__(sim)
        self.scenarios, self.plain = scenarios, Observer(sim)
        self.steered = sum(len(one.runs) for one in scenarios.values())
        criteria = sim.statement.criteria
        others = [
            criteria.objective,
            *(one for place, one in enumerate(criteria.constraints) if place not in scenarios),
        ]
        is_noisy = any(one is None or one.names & (criteria.outputs | criteria.reduced) for one in others)
        self.block = self.steered + max(self.block, self.steered // 2 * is_noisy)

    def _rows(self, points: Array, paths: Sequence[int], count: int) -> Array:
        rows = self.plain.observe(points, paths, (self.block * count - self.steered) // self.plain.block)
        return with_scenarios(self.scenarios, points, rows[:, None])[:, 0]


def with_scenarios(scenarios: Mapping[int, Scenarios], points: Array, rows: Array) -> Array:
    """From plain observations of shape (points, observations, responses)."""
    for place, one in scenarios.items():
        rows[..., 1 + place] = one.excess(points)[:, None]
    return rows
