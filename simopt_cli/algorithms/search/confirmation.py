"""The end of a search with constraints on outputs: runs at the answer itself confirm it, or lead to a safer one.

A surrogate's bias decides whether a point on a constraint meets it. So the surrogates give only differences between
points, and the level comes from these runs. The plan is that of Boesel, Nelson and Kim, "Using ranking and selection to
'clean up' after simulation optimization".
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from simopt_cli.algorithms.search.history import History, among
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

MARGIN = 3  # standard errors; it is looked at often, and for the luckiest of many points [margin]
SAFER = (0.1, 1)  # new candidates aim so many more standard errors inside
TOWARD_START = (0.1, 0.3, 0.5, 0.7)  # others lie on the way back, in case the surrogates mislead [way back]


def is_in_doubt(problem: Subproblem, answer: Array) -> bool:
    """Unless its constraints hold by twice the margin, which leaves room for the surrogates' bias."""
    return bool((replace(problem, margins=2 * MARGIN * np.sign(problem.margins)).excess(answer[None]) > 0).any())


def confirm(sampler: Sampler, problem: Subproblem, answer: Array) -> Iterator[Array]:
    """After each batch, the best point that the rest of the budget is likely to confirm."""
    layout, (first, width) = sampler.layout, sampler.history.responses.shape
    points, point, variances = answer[None], answer, []
    while sampler.left:
        runs, found = sampler.runs, sampler.observe(np.tile(point, (sampler.count, 1)))[:, 1:]
        variances += [runs * found.var(axis=0)] if np.isfinite(found).all() else []
        noise = np.maximum(np.mean(variances or 0, axis=0), [model.noise() ** 2 for model in problem.models[1:width]])
        seen, here = sampler.history[first:], layout.numbers(point)
        upper_limits = partial(_upper_limits, problem, seen[~seen.failed], noise)
        upper, errors = upper_limits(point[None], sampler.left)
        excess = problem.excess(point[None]) * np.c_[[model.unit for model in problem.models[1:]]]
        for multiple in SAFER:
            bounds = problem.bounds.copy()
            bounds[: len(noise)] += excess[: len(noise)] - upper - multiple * errors
            points = np.vstack([points, replace(problem, bounds=bounds).solve(point, sampler.rng)])
        back, forth = np.outer(TOWARD_START, layout.numbers(layout.start) - here), (layout.numbers(answer) - here) / 2
        way = layout.allowed(layout.relaxed(here + np.vstack([back, forth]), point), point, problem.region.spread)
        points = np.vstack([points, way])
        points = np.vstack([points[~among(points, seen.points[seen.failed])], layout.start])
        upper, errors = upper_limits(points, sampler.left)
        losses = problem.models[0].at(points).mean
        order = np.lexsort((losses, np.maximum(upper / errors, 0).sum(axis=0).round(3)))
        point = best = points[order[0]]
        # One that is confirmed already needs no more runs, so they go to the likeliest that is cheaper.
        if (upper_limits(best[None], 0)[0] <= 0).all():
            point = [*points[order[losses[order] < losses[order[0]]]], best][0]
        # Where runs fail, only a run shows that a point works.
        worked = points[order][among(points[order], seen.points)]
        yield [*worked, layout.start][0] if sampler.history.failed.any() else best


def _upper_limits(problem: Subproblem, seen: History, noise: Array, points: Array, left: int) -> Array:
    """Of each constraint at each point, if the runs `left` go there and bring no news; and today's standard errors."""
    count, rows = len(points), []
    for model, values, own in zip(problem.models[1:], seen.responses.T[1:], noise, strict=False):
        found = model.at(np.vstack([points, seen.points]))
        prior = found.covariance + own + 1e-6 * model.unit**2  # the level may be off by a whole run's noise
        observed = prior[count:, count:] + np.diag(own / seen.runs + 1e-10 * prior.max())
        gains = np.linalg.solve(observed, prior[count:, :count])
        variances = np.maximum(prior.diagonal()[:count] - (gains * prior[count:, :count]).sum(axis=0), 1e-300)
        mean = found.mean[:count] + (values - found.mean[count:]) @ gains
        rows.append((mean + MARGIN / np.sqrt(1 / variances + left / own), np.sqrt(variances)))
    return np.swapaxes(rows, 0, 1)
