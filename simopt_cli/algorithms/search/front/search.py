"""The whole search for a front: it runs a batch, fits surrogates, and lets a population evolve on them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from simopt_cli.algorithms.search import design
from simopt_cli.algorithms.search.front import acquisition, hypervolume
from simopt_cli.algorithms.search.front.designs import Predicted
from simopt_cli.algorithms.search.front.variation import offspring
from simopt_cli.algorithms.search.history import among, distinct
from simopt_cli.algorithms.search.model.front_kernel import front_surrogates
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Front

FIRST_POINTS = 32  # of the design
WHOLE = 0.3  # the region's spread, in ranges
MEMORY = 400  # observations in a surrogate
POPULATION, CHILDREN, GENERATIONS, LAST_GENERATIONS = 30, 120, 2, 40
NEAR, FAR = 150, 64  # the points near the front, and anywhere, of which a batch is chosen
GIVEN = 0.25  # the share of a batch that is points of the front
FIRST_FITS = 5
BATCH = 2


class FrontSearch:
    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.layout = sampler, sampler.layout
        self.design = design.SpaceFilling(sampler.layout, sampler.rng)
        self.problem: Subproblem | None = None
        self.front = self.layout.start[None]
        sampler.memory = MEMORY

    @property
    def region(self) -> TrustRegion:
        layout, (low, high) = self.layout, self.design.box
        middle = layout.relaxed((low + high)[None] / 2, layout.start)
        return TrustRegion(
            layout, layout.allowed(middle, layout.start, high - low)[0], np.diag(WHOLE * (high - low)) ** 2
        )

    def fronts(self, count: int) -> Iterator[Front]:
        """One after each batch, of at most `count` designs. The last one is polished."""
        while self.sampler.left:
            self.step()
            if self.problem is None:
                yield Front(self.front[:1], np.full((1, self.sampler.history.losses), np.nan))
                continue
            best = self._evolved(self.front, count, 0 if self.sampler.left else LAST_GENERATIONS, self.sampler.rng)
            yield Front(best.points, best.means)

    def step(self) -> None:
        sampler, rng, region, box = self.sampler, self.sampler.rng, self.region, self.design.box
        count = BATCH * sampler.count
        if self.problem is None:
            points = self.layout.allowed(self.design.points(FIRST_POINTS), self.layout.start, region.spread)
            sampler.observe(np.vstack([self.layout.start, points[1:]]), group=4)
        else:
            far = design.runnable(region, self.design.points(FAR, rng), count)
            pool = distinct(rng.permutation(self.front), offspring(region, box, self.front, NEAR, rng), far)
            given = min(int(GIVEN * count), len(self.front))
            sampler.observe(*acquisition.choose(self.problem, pool, len(self.front), count, sampler.runs, given, rng))
        history = sampler.history
        history = history.spread_out(region, sampler.memory) if len(history) > sampler.memory else history
        for _ in range(1 if self.problem else FIRST_FITS):
            self.problem = Subproblem.fitted(region, history, self.problem, partial(front_surrogates, box, self.front))
        if self.problem:
            seen = history.points[self.layout.holds(history.points)]
            self.front = self._evolved(distinct(self.front, seen), POPULATION, GENERATIONS, rng).points

    def designs(self, count: int, rng: Generator) -> Predicted:
        return self._evolved(self.front, count, LAST_GENERATIONS, rng)

    def _evolved(self, points: Array, count: int, generations: int, rng: Generator) -> Predicted:
        problem, history = self.problem, self.sampler.history
        assert problem is not None
        found = Predicted.of(problem, points)
        for generation in range(generations + 1):
            front = found.front()
            best = found.best(count, hypervolume.reference_point(front.losses))
            if generation < generations:
                children = offspring(problem.region, self.design.box, best.points, CHILDREN, rng)
                children = children[~among(children, history.points[history.failed])]
                ends = front[np.r_[front.losses.argmin(axis=0), front.losses.argmax(axis=0)]]
                found = best + ends + Predicted.of(problem, children)
        return best
