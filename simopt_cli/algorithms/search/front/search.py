"""The whole search for a front: it runs a batch, fits surrogates, and lets a population evolve on them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simopt_cli.algorithms.search import design
from simopt_cli.algorithms.search.front import acquisition
from simopt_cli.algorithms.search.front.designs import Predicted
from simopt_cli.algorithms.search.front.open_sides import pressed_sides
from simopt_cli.algorithms.search.front.variation import offspring
from simopt_cli.algorithms.search.history import among, distinct
from simopt_cli.algorithms.search.model.front_kernel import front_surrogates
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.search import WHOLE
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Front

FIRST_POINTS, PER_SEED = 32, 4  # of the design; a few share a seed, which shows what common random numbers cancel
MEMORY = 400  # observations in a surrogate
BATCHES = 2  # of the sampler's at once, since a front has more to learn than one point has
POPULATION, CHILDREN = 30, 120
GENERATIONS, LAST_GENERATIONS = 2, 40  # after each batch, and for the answer [polish]
NEAR, FAR = 150, 64  # the points near the front, and anywhere, of which a batch is chosen [far points]
LATE = 0.8  # of the budget


class FrontSearch:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.layout = sampler, sampler.layout
        self.design = design.SpaceFilling(sampler.layout, sampler.rng)
        self.problem: Subproblem | None = None
        self.front = self.layout.start[None]
        self._widened_at = np.zeros(len(self.layout.numeric))

    @property
    def region(self) -> TrustRegion:
        """One for the whole box."""
        layout, (low, high) = self.layout, self.design.box
        middle = layout.allowed(layout.relaxed((low + high)[None] / 2, layout.start), layout.start, high - low)
        return TrustRegion(layout, middle[0], np.diag(WHOLE * (high - low)) ** 2)

    @property
    def unfinished(self) -> list[str]:
        """The decisions in which the front was still growing beyond the box near the end."""
        places = self.layout.numeric[self._widened_at > LATE * self.sampler.made]
        return [self.layout.space.coordinates[place].name for place in places]

    def fronts(self, count: int) -> Iterator[Front]:
        """One after each batch, of at most `count` designs. While no point is known to differ, that is the start."""
        while self.sampler.left:
            if self.problem:
                self._run_chosen(self.problem)
            else:
                self._fill()
            self._learn()
            if self.problem:
                best = self._evolved(self.problem, self.front, count, 0 if self.sampler.left else LAST_GENERATIONS)
                yield Front(best.points, best.means)
            else:
                yield Front(self.layout.start[None], np.full((1, self.sampler.history.losses), np.nan))

    def _fill(self) -> None:
        """Earlier runs stand in for the first design."""
        sampler, layout, points = self.sampler, self.layout, self.design.points(FIRST_POINTS)
        if not sampler.made:
            points = np.vstack([layout.start, points[1 : max(FIRST_POINTS - len(sampler.history), PER_SEED)]])
        sampler.observe(layout.allowed(points, layout.start, self.region.spread), PER_SEED)

    def _run_chosen(self, problem: Subproblem) -> None:
        sampler, rng, count = self.sampler, self.sampler.rng, BATCHES * self.sampler.count
        far = design.runnable(problem.region, self.design.points(FAR, rng), count)
        near = offspring(problem.region, self.design.box, self.front, NEAR, rng)
        others = np.vstack([near, far])
        if sampler.history.failed.any():
            # Runs go where the models know least, and a point that fails teaches them nothing of its losses.
            chance = problem.models[-1].at(others)
            others = others[chance.mean + chance.stderr <= problem.bounds[-1]]
        pool = distinct(self.front, others)
        sampler.observe(*acquisition.choose(problem, pool, len(self.front), count, sampler.runs, rng))

    def _learn(self) -> None:
        history, memory = self.sampler.history, self.sampler.memory
        if self.problem:
            pressed = pressed_sides(self.problem, self.design.box, self.front)
            self.design.more += pressed * np.ptp(self.design.box, axis=0) / 2
            self._widened_at[pressed.any(axis=0)] = self.sampler.made
        region, fit = self.region, partial(front_surrogates, self.design.box, self.front)
        remembered = history.spread_out(region, memory) if len(history) > memory else history
        self.problem = Subproblem.fitted(region, remembered, self.problem, fit)
        if self.problem:
            points = distinct(self.front, remembered.points[self.layout.holds(remembered.points)])
            self.front = self._evolved(self.problem, points, POPULATION, GENERATIONS).points

    def _evolved(self, problem: Subproblem, points: Array, count: int, generations: int) -> Predicted:
        history = self.sampler.history

        def predicted(points: Array) -> Predicted:
            works = ~among(points, history.points[history.failed])
            return Predicted.of(problem, points[works] if works.any() else points)

        found = predicted(points)
        for _ in range(generations):
            best, ends = found.best(count)
            children = offspring(problem.region, self.design.box, best.points, CHILDREN, self.sampler.rng)
            found = best + ends + predicted(distinct(best.points[:1], children))
        return found.best(count)[0]
