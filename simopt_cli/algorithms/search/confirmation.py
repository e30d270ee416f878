"""The end of a search with constraints on outputs: runs at the answer itself confirm it, or lead to a safer one.

A surrogate's bias decides whether a point on a constraint meets it, and only runs at that point show the bias. The plan
is that of Boesel, Nelson and Kim, "Using ranking and selection to 'clean up' after simulation optimization".
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.search.history import History, among, distinct
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

MARGIN, AIM = 3, 3.5  # standard errors inside: to confirm the luckiest of many points, and to place a new one [margin]
WAY_BACK = (0, 0.001, 0.01, 0.1, 0.25)  # shares of the way to the start; the first that is safe is run [way back]


def is_in_doubt(problem: Subproblem, answer: Array) -> bool:
    """Unless its constraints hold by twice the margin, which leaves room for the surrogates' bias."""
    return bool(problem.shortfalls(answer[None], 2 * MARGIN).any())


def confirm(sampler: Sampler, problem: Subproblem, point: Array) -> Iterator[Array]:
    """After each batch, the best point that is confirmed, or else the likeliest to be feasible."""
    layout, region, tried = sampler.layout, problem.region, np.array([sampler.layout.start, point])
    may_go_back = _meets(layout.start, sampler.history)
    while sampler.left:
        # What the precision would be if the rest of the budget went to this point.
        precisions = [one.at(point[None]).stderr ** -2 + sampler.left / one.noise() ** 2 for one in problem.limits]
        bounds = problem.bounds - AIM * np.sign(problem.margins) / np.sqrt(precisions)
        point = (safe := replace(problem, margins=0 * bounds, bounds=bounds)).solve(point, sampler.rng)
        if may_go_back:
            here, start = layout.numbers(np.array([point, layout.start]))
            way = layout.allowed(layout.relaxed(here + np.outer(WAY_BACK, start - here), point), point, region.spread)
            point = [*way[(safe.excess(way) <= 0).all(axis=0)], way[-1]][0]
        sampler.observe(np.tile(point, (sampler.count, 1)))
        region, tried = replace(region, centre=point), np.vstack([tried, point])
        problem = Subproblem.fitted(region, sampler.history.nearby(region, sampler.memory), problem) or problem
        shortfalls = problem.shortfalls(tried, MARGIN).sum(axis=0)
        if _has_exact_constraints(own := sampler.history[~sampler.history.is_earlier & ~sampler.history.failed]):
            shortfalls[among(tried, own.points)] = 0  # its own run settles it, whatever the surrogates make of it
        # The surrogates say little of a far start, so one that has met the constraints is a standard error inside.
        shortfalls[0] = MARGIN - 1 if may_go_back else np.inf
        is_refuted = np.array([not _meets(one, sampler.history) for one in tried])
        yield tried[np.lexsort((problem.models[0].at(tried).mean, shortfalls, is_refuted))[0]]


def _meets(point: Array, history: History) -> bool:
    """Whether its own runs meet the constraints on average, and none has failed."""
    own = history[(history.points == point).all(axis=1)]
    return bool((own.runs @ own.responses[:, 1:] <= 0).all())


def _has_exact_constraints(history: History) -> bool:
    """Whether they repeat at each point, and differ between most. A count may repeat by chance."""
    points, limits = len(distinct(history.points)), history.responses[:, 1:]
    repeats = len(distinct(np.c_[history.points, limits])) == points < len(history)
    return repeats and all(len(np.unique(one)) > points / 2 for one in limits.T)
