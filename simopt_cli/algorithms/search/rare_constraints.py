"""A search under limits on rare events. It assesses a design, searches on the scenarios from that, and begins again.

The rounds are those of Du and Chen, "Sequential optimization and reliability assessment method for efficient
probabilistic design". The constants are measured by `make rare`.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from simopt_cli.algorithms.reliability.assessment import SMALLEST, assess
from simopt_cli.algorithms.reliability.scenarios import FEWEST_CALLS, Level, RareObserver, Scenarios
from simopt_cli.algorithms.reliability.steered_runs import TO_GUIDE, TO_STEER, EventSampler
from simopt_cli.algorithms.reliability.subset import SHARE, subset_simulation
from simopt_cli.algorithms.search.earlier import observations_of
from simopt_cli.algorithms.search.history import among
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.search import Search
from simopt_cli.arrays import Array
from simopt_cli.core.simulator import Simulator
from simopt_cli.objective.events import RareLimit
from simopt_cli.space.layout import Layout


class Round(NamedTuple):
    # The share of the calls, and the share of those that assess the design.
    calls: float
    assessing: float
    # For each limit.
    scenarios: int


# A rough round takes its share of all the calls. The two others take theirs of those that are left.
ROUGH, PRECISE, LAST = Round(0.09, 0.37, 8), Round(0.36, 0.5, 12), Round(1, 0.6, 16)
ROUGH_SHARE, FEWEST_ROUGH = 0.56, 700  # of the calls, for all rough rounds at most; the calls of one, for each limit
FEWEST_HITS = 3  # expected among plain runs at the limit, below which they are warned of
BEYOND = 1.5  # times the limit: the level that is sampled, so that the limit's own mostly lies within it
SURPRISE = 2.0  # in the probability's logarithm; a round that misses its limit by more has met a new region


class RareSearch:
    def __init__(self, sim: Simulator, limits: Mapping[int, RareLimit], calls: int) -> None:
        self.sim, self.limits, self.calls, self.x = sim, limits, calls, sim.x
        self.samplers = {place: EventSampler(sim, one.event, sim.x, 0) for place, one in limits.items()}
        self.scenarios: dict[int, Scenarios] = {}
        self.history = observations_of(None, RareObserver(sim, {}), self._layout)

    @property
    def _layout(self) -> Layout:
        return Layout(self.sim.statement.feasible_set, self.x, self.sim.region.shape)

    def answers(self) -> Iterator[Array]:
        """It ends with no `scenarios` if no event has any, which leaves the calls to a plain search."""
        sim, size = self.sim, max(int(ROUGH.calls * self.calls), FEWEST_ROUGH * len(self.limits))
        while sim.calls + size <= ROUGH_SHARE * self.calls:
            yield from self._round(ROUGH, size)
            if all(_is_settled(one.levels) for one in self.scenarios.values()):
                break
        for plan in (PRECISE, LAST) if self.scenarios or sim.calls < size / 10 else ():
            yield from self._round(plan, int(plan.calls * (self.calls - sim.calls)))

    def _round(self, plan: Round, calls: int) -> Iterator[Array]:
        sim, end = self.sim, self.sim.calls + calls
        for place, sampler in self.samplers.items():
            sampler.x, sampler.end = self.x, sim.calls + int(calls * plan.assessing / len(self.limits))
            if sampler.steers and (new := _scenarios(sampler, self.limits[place].limit, plan)):
                self.scenarios[place] = new.after(self.scenarios.get(place))
        observer = RareObserver(sim, self.scenarios)
        if not self.scenarios or end - sim.calls < 4 * observer.block:
            return
        has_others = len(self.scenarios) < len(sim.statement.criteria.constraints)
        search = Search(Sampler(observer, self._layout, self.history, end), confirms=has_others and plan is LAST)
        for answer in search.answers():
            self.x = self._checked(search, answer)
            yield self.x
        own = search.sampler.history[~search.sampler.history.is_earlier]
        self.history = replace(own, is_earlier=~own.is_earlier, events={})

    def _checked(self, search: Search, answer: Array) -> Array:
        """The scenarios have no noise, so they can overrule a surrogate at every point that this round has run."""
        seen, problem = search.sampler.history, search.local.problem
        is_safe = (seen.responses[:, [1 + place for place in self.scenarios]] <= 0).all(axis=1)
        safe = seen.points[is_safe & ~seen.is_earlier & search.layout.holds(seen.points)]
        return answer if not (problem and len(safe)) or among(answer[None], safe)[0] else problem.best_of(safe, 0)


def _is_settled(levels: list[Level]) -> bool:
    return len(levels) > 2 and max(one.miss for one in levels[-2:]) < SURPRISE


def _scenarios(sampler: EventSampler, limit: float, plan: Round) -> Scenarios | None:
    """From the level of the score that has the limit's probability, wherever the event itself begins."""
    if plan is ROUGH:
        size = max(int(sampler.left / (math.log(limit, SHARE) + 1)), SMALLEST)
        levels = subset_simulation(sampler, sampler.plain(min(size, sampler.most_at_once)), limit, math.inf)
        return Scenarios.of(sampler, levels[-1], levels, limit, plan.scenarios) if levels else None
    (found,) = deque(assess(sampler, BEYOND * limit, math.inf), maxlen=1)
    scenarios = Scenarios.of(sampler, tail := found.tail.within(limit), found.levels, limit, plan.scenarios)
    return scenarios and replace(scenarios, variance=min(tail.variance, 1) if plan is LAST else None)


def warn_of_plain_runs(sim: Simulator, rare: RareLimit, calls: int, obstacle: str | None) -> None:
    """For a limit that was left to them, if they are too few to see it."""
    if calls * rare.limit >= FEWEST_HITS:
        return
    if obstacle:
        remedy = f"Runs are not steered toward it {obstacle}"
    elif not sim.may_steer:
        remedy = f"To have them steered toward it, {TO_STEER}"
    elif calls < FEWEST_CALLS:
        remedy = f"They are steered toward it from a budget of {FEWEST_CALLS:,}"
    else:
        remedy = f"To have them steered toward it, draw from `rng`, and {TO_GUIDE}"
    sim.warn(f"'{rare.event.text}' is too rare for {calls:,} plain runs, so the answer may well break it. {remedy}")
