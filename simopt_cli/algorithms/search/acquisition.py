"""Which points of a pool are run next, and which of them share a seed.

The runs go where they take most off the variance of the points that may be best, or on a constraint, after Picheny,
Ginsbourger, Roustant, Haftka and Kim, "Adaptive designs of experiments for accurate approximation of a target region".
"""

import numpy as np

from simopt_cli.algorithms.search.model.surrogate import Prediction
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

TARGETS = 40  # the points whose variance counts; more cost only time
GROUPS = (1, 2)  # of points on one seed, tried beside a group that fits a slope and the whole batch [seeds]


def stakes(problem: Subproblem, loss: Prediction, *limits: Prediction) -> Array:
    """For each model and point, what hangs on its error there. The first point is the one to beat."""
    from scipy.special import ndtr

    errors, gains = loss.stderr_from_first / loss.model.unit, (loss.mean[0] - loss.mean) / loss.stderr_from_first
    slack = np.reshape(
        [(bound - one.mean) / one.stderr for one, bound in zip(limits, problem.bounds, strict=True)], (-1, len(gains))
    )
    chances = np.maximum(ndtr(slack), 1e-12)
    densities = np.exp(-np.minimum(np.vstack([gains, slack - problem.margins / 2]) ** 2, 100) / 2)
    # About the expected improvement. If the first may be infeasible, any point that is feasible has a worth.
    worth = errors * np.logaddexp(0, 2 * gains) / 2 + 1 - chances[:, 0].prod()
    return np.asarray(np.vstack([errors, worth / chances]) * densities * chances.prod(axis=0))


def choose(problem: Subproblem, points: Array, count: int, runs: int, given: int = 0) -> tuple[Array, int]:
    """`count` points, with the first `given` among them, and how many in a row share a seed."""
    loss, *limits = found = [model.at(points) for model in problem.models]
    errors = [(loss.covariance - loss.covariance[0], loss.stderr_from_first)]
    errors += [(one.covariance, one.stderr) for one in limits]
    targets = [
        (cross * (np.sqrt(stake) / stderr)[:, None])[np.argsort(-stake)[:TARGETS]]
        for (cross, stderr), stake in zip(errors, stakes(problem, *found), strict=True)
    ]
    chosen, group = most_telling(found, targets, count, runs, given)
    return points[chosen], group


def most_telling(
    found: list[Prediction], targets: list[Array], count: int, runs: int, given: int = 0
) -> tuple[list[int], int]:
    """As `choose`, by position. For each model, a row of `targets` is an error's weighted covariance with the means."""
    parts, rank = [], found[0].model.terms.region.rank
    for one, cross in zip(found, targets, strict=True):
        (shared, own), signal = one.noise(runs), one.covariance
        jitter = 1e-6 * np.maximum(np.abs(signal).max(axis=1), one.model.unit**2)
        parts.append((signal, signal + shared, own + jitter, cross))
    arrays = [*map(np.array, zip(*parts, strict=True))]
    groups = {min(group, count, len(found[0].mean)) for group in (*GROUPS, max(rank + 2, 4), count)}
    _, chosen, group = max((*_greedy(arrays, count, group, given), group) for group in groups)
    return chosen, group


def _greedy(arrays: list[Array], count: int, group: int, given: int) -> tuple[float, list[int]]:
    """Each next observation takes most off the targets' variance. Every array has a first axis for the models."""
    (signal, on_one_seed, own, cross), total = arrays, 0.0
    chosen: list[int] = []
    # Of each observation so far, net of those before it: the covariance with the means, and with the targets.
    with_means, with_targets = np.zeros((len(own), count, own.shape[1])), np.zeros((len(own), count, cross.shape[1]))
    for step in range(count):
        if step % group == 0:
            # On a new seed, the runs share only their means with those before.
            with_runs, left = with_means.copy(), cross - with_targets.swapaxes(1, 2) @ with_means
        variances = np.maximum(on_one_seed.diagonal(0, 1, 2) - (with_runs**2).sum(axis=1), 0) + own
        gains = ((left**2).sum(axis=1) / variances).sum(axis=0)
        gains[chosen[step - step % group :]] = -1  # on one seed, a point would only repeat its run
        best = given - 1 - step if step < given else int(gains.argmax())
        scale, past = np.sqrt(variances[:, best, None]), with_runs[:, None, :, best]
        with_means[:, step] = (signal[:, best] - (past @ with_means)[:, 0]) / scale
        with_runs[:, step] = (on_one_seed[:, best] - (past @ with_runs)[:, 0]) / scale
        with_targets[:, step] = left[:, :, best] / scale
        left -= with_targets[:, step, :, None] * with_runs[:, step, None]
        chosen.append(best)
        total += gains[best]
    return total, chosen
