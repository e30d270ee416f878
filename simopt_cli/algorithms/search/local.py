"""A trust-region search: it runs a batch, fits surrogates, moves to their best point, and reshapes the region."""

from dataclasses import replace
from itertools import compress

import numpy as np

from simopt_cli.algorithms.search import acquisition, design
from simopt_cli.algorithms.search.history import among, distinct
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import REACH, Subproblem
from simopt_cli.algorithms.search.trust_region import TrustRegion, ranges
from simopt_cli.arrays import Array

SPREAD = 0.1  # of the first region, in ranges; within a few steps, the rise decides
POOL, CHOSEN = 30, 5  # mirrored pairs to choose from, and the points of a batch that are chosen [choice of points]
TIGHT = 3  # standard errors, within which a constraint's noise counts too [tight constraints]
RISE = 10  # of the loss across the region, in noises, times the root of its dimension [rise]


class LocalSearch:
    def __init__(self, sampler: Sampler, centre: Array) -> None:
        self.sampler, self.answer, self._optimum = sampler, centre, centre
        self.region = TrustRegion.limited(sampler.layout, centre, np.diag(SPREAD * ranges(sampler.layout, centre)) ** 2)
        self.problem = Subproblem.fitted(self.region, sampler.history.nearby(self.region, sampler.memory), None)

    def step(self, problem: Subproblem) -> None:
        sampler, region, count = self.sampler, self.region, self.sampler.count
        pool = design.runnable(region, design.mirrored(region, max(POOL, count), sampler.rng), 2 * count)
        # A surrogate that chose all its own points would never be shown its errors.
        given = max(min(count - CHOSEN, len(distinct(pool))), 1)
        others = sampler.rng.permutation(design.neighbours(region.layout, region.centre, sampler.rng))
        pool = distinct(region.centre, pool, self._optimum, others)
        sampler.observe(*acquisition.choose(problem, pool, count, sampler.runs, given))
        self.learn()

    def learn(self) -> None:
        region, layout, history = self.region, self.sampler.layout, self.sampler.history
        nearby = history.nearby(region, self.sampler.memory)
        self.problem = problem = Subproblem.fitted(region, nearby, self.problem)
        if problem is None:
            return
        tried = nearby.points[layout.holds(nearby.points) & ~among(nearby.points, history.points[history.failed])]
        # The answer is a point that the surrogate has seen, since it errs most where it has only guessed.
        self.answer = problem.best_of(np.vstack([self.answer, tried[region.distances(tried) < REACH**2]]))
        self._optimum = problem.solve(region.centre, self.sampler.rng)
        centre = problem.best_of(np.vstack([region.centre, self._optimum, self.answer]))
        self.region = self._reshaped(problem, centre) if region.rank else replace(region, centre=centre)

    def _reshaped(self, problem: Subproblem, centre: Array) -> TrustRegion:
        """Toward the size at which the loss rises clearly above the noise, its own or that of a tight constraint."""
        region, loss = self.region, problem.models[0]
        tight = [*compress(problem.limits, problem.shortfalls(centre[None], TIGHT)[:, 0] * problem.margins[:, 0])]
        noises = [model.noise(paired=True) * loss.unit / model.unit for model in (loss, *tight)]
        rise = RISE * max(noises) * (region.rank / self.sampler.runs) ** 0.5
        # As in a Lagrangian. A constraint that bends far beyond its noise would bias its surrogate.
        bends = sum(one.curvature(centre) * noise / one.noise() for one, noise in zip(tight, noises[1:], strict=True))
        evidence = min(self.sampler.count / (2 * region.rank + 4), 1) ** 0.5  # 1 for a mirrored pair on each axis
        return region.reshaped(centre, loss.curvature(centre) + bends, rise, evidence)
