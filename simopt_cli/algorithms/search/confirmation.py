"""The end of a search with constraints on outputs: runs at the answer itself confirm it, or lead to a safer one.

A surrogate's bias decides whether a point on a constraint meets it, and only runs at that point show the bias. The plan
is that of Boesel, Nelson and Kim, "Using ranking and selection to 'clean up' after simulation optimization".
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.search.history import among
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

MARGIN, AIM = 3, 3.5  # standard errors inside: to confirm the luckiest of many points, and to place a new one [margin]
WAY_BACK = 0.25  # the share of the way to the start, where no point within reach is safe [way back]


def is_in_doubt(problem: Subproblem, answer: Array) -> bool:
    """Unless its constraints hold by twice the margin, which leaves room for the surrogates' bias."""
    return bool(_shortfalls(problem, answer[None], 2 * MARGIN)[0])


def confirm(sampler: Sampler, problem: Subproblem, point: Array) -> Iterator[Array]:
    """After each batch, the best point that is confirmed, or else the likeliest to be feasible."""
    layout, first = sampler.layout, len(sampler.history)
    at_start = sampler.history[among(sampler.history.points, layout.start[None])]
    may_go_back = (at_start.runs @ at_start.responses[:, 1:] <= 0).all()
    while sampler.left:
        # The standard errors that would be left if the rest of the budget went to this point.
        errors = [
            (one.at(point[None]).stderr ** -2 + sampler.left / one.noise() ** 2) ** -0.5 for one in problem.limits
        ]
        bounds = problem.bounds - AIM * np.sign(problem.margins) * errors
        point = (safe := replace(problem, margins=0 * bounds, bounds=bounds)).solve(point, sampler.rng)
        if may_go_back and (safe.excess(point[None]) > 0.01).any():
            numbers = np.dot([[1 - WAY_BACK, WAY_BACK]], layout.numbers(np.array([point, layout.start])))
            point = layout.allowed(layout.relaxed(numbers, point), point, problem.region.spread)[0]
        sampler.observe(np.tile(point, (sampler.count, 1)))
        region, seen = replace(problem.region, centre=point), sampler.history[first:]
        problem = Subproblem.fitted(region, sampler.history.nearby(region, sampler.memory), problem) or problem
        tried = np.vstack([layout.start, seen.points[~among(seen.points, seen.points[seen.failed])]])
        shortfalls = _shortfalls(problem, tried, MARGIN)
        # The surrogates say little of a far start, so one that has met the constraints is a standard error inside.
        shortfalls[0] = MARGIN - 1 if may_go_back else np.inf
        yield tried[np.lexsort((problem.models[0].at(tried).mean, shortfalls))[0]]


def _shortfalls(problem: Subproblem, points: Array, margin: float) -> Array:
    """The standard errors, over all the constraints, by which each point misses this margin."""
    found = [model.at(points) for model in problem.limits]
    scores = ([one.mean for one in found] - problem.bounds) / [one.stderr for one in found]
    return np.asarray(np.maximum(scores + margin * np.sign(problem.margins), 0).sum(axis=0))
