"""A rare event's probability near a design, from a few of its runs that are made again at each other design.

Runs on the edge of the event give the exact gradient of the score's quantile (Hong, "Estimating quantile
sensitivities"). Where the tail is exponential, a change in such a run's score also multiplies its share of the
probability by a known factor. So a search can treat the rare constraint as an ordinary one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
REMEMBERED, FADING, MOST_SHARE = 2, 0.2, 0.03  # runs of each earlier design; what is left of their share; its cap
DECAY_ERROR = 0.1  # relative, for the tail's rate of decay
# The margin on the probability's logarithm: in standard errors, and the least, which fresh runs can mostly confirm.
SAFE, LEAST_MARGIN = 1.7, 0.2


def steered_limits(rare: Mapping[int, RareLimit], calls: float) -> dict[int, RareLimit]:
    """Those that a search of this many calls steers toward."""
    return {place: one for place, one in rare.items() if FEWEST_CALLS <= calls < ENOUGH_HITS / one.limit}


@dataclass(frozen=True)
class Scenarios:
    sampler: EventSampler
    # With their scores at the design.
    runs: Runs
    # The logarithm of each one's share of the probability there, over the limit; and its slope in the score.
    shares: Array
    decays: Array
    # How many runs at the start are the design's own. The rest keep watch on the regions of earlier designs.
    own: int
    # Of the probability's logarithm at the design. Without it there is no margin.
    variance: float | None = None

    @classmethod
    def of(cls, sampler: EventSampler, tail: Tail, levels: list[Tail], limit: float, count: int) -> "Scenarios | None":
        """None if the score says nothing of how near a run is."""
        scores, order = tail.runs.scores, tail.runs.scores.argsort()
        lower = [one for one in levels if one.probability > 3 * levels[-1].probability]
        if lower:
            decay = math.log(lower[-1].probability / levels[-1].probability) / (
                levels[-1].threshold - lower[-1].threshold
            )
        elif len(scores) and np.ptp(scores):
            decay = math.log(2) / max(float(np.median(scores)) - tail.threshold, 1e-3 * np.ptp(scores))
        else:
            return None
        near = order[: max(tail.weights[order].cumsum().searchsorted(EDGE * tail.probability), count)]
        near = near[regions(sampler.joined([tail.runs[near]]), count // 2, sampler.rng).argsort(kind="stable")]
        runs = tail.runs[near[evenly(tail.weights[near], count, sampler.rng)]]
        edge = scores.min() if sampler.event.includes_ties else tail.threshold
        shares = np.full(count, math.log(tail.probability / limit / count) + decay * edge)
        return cls(sampler, runs, shares, np.full(count, decay), count)

    @property
    def miss(self) -> float:
        """By how much the probability's logarithm passes its limit at the design."""
        return float(np.logaddexp.reduce(self.shares))

    def after(self, earlier: "Scenarios | None") -> "Scenarios":
        """A region that matters little at this design would else be forgotten, and the search would open it up."""
        if earlier is None:
            return self
        rows = np.append(
            evenly(np.ones(earlier.own), REMEMBERED, self.sampler.rng), np.arange(earlier.own, len(earlier.runs))
        )
        runs, decays, total = earlier.runs[rows], earlier.decays[rows], self.miss
        now = self.sampler.scores_at(self.sampler.x[None], runs)[0]
        shares = earlier.shares[rows] + decays * (now - runs.scores)
        shares[:REMEMBERED] += math.log(FADING * earlier.own / REMEMBERED)
        kept = np.isfinite(now)
        shares = np.append(self.shares, np.minimum(shares[kept], total + math.log(MOST_SHARE)))
        runs = self.sampler.joined([self.runs, replace(runs, scores=now)[kept]])
        shares += total - np.logaddexp.reduce(shares)
        return replace(self, runs=runs, shares=shares, decays=np.append(self.decays, decays[kept]))

    def excess(self, points: Array) -> Array:
        """The logarithm of the probability over its limit, with the margin. It is infinite where a run fails."""
        changes = self.decays * (self.sampler.scores_at(points, self.runs) - self.runs.scores)
        found = np.logaddexp.reduce(self.shares + changes, axis=1)
        if self.variance is not None:
            with np.errstate(invalid="ignore"):
                own = changes[:, : self.own]
                error = np.sqrt(self.variance + own.var(axis=1) / self.own + (DECAY_ERROR * own.mean(axis=1)) ** 2)
            found += np.hypot(SAFE * error, LEAST_MARGIN)
        return np.where(np.isfinite(changes).all(axis=1), found, np.inf)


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
