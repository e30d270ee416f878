"""The exact mean and variance of a finite-difference estimate under additive Gaussian noise.

The estimate is a weighted sum of independent quotients, so both follow the same recursion as the estimate itself.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from simopt_cli.algorithms.derivatives.finite_differences import FiniteDifferences, recursion_weights
from simopt_cli.algorithms.estimators.differences import keeping_order, quotients
from simopt_cli.algorithms.estimators.differences import weights as weights_of
from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.problems.sine import SineTruth
from simopt_cli.settings.budget import Budget

_LONGEST = 10**7


def moments(
    algorithm: FiniteDifferences, truth: SineTruth, problem: Model, budget: Budget
) -> dict[int, dict[str, list[float]]]:
    if algorithm.perturbation.is_auto:
        return {}
    x, region = problem.start, problem.feasible
    steps = budget.in_steps(algorithm.calls_per_pair(x, region)).checkpoints
    ends = zip(steps, budget.checkpoints, strict=True)
    wanted = {step: checkpoint for step, checkpoint in ends if step * len(x) ** 2 <= _LONGEST}
    noise = 0.0 if algorithm.random_numbers == "common" else truth.noise_sd**2
    mean, variance = np.zeros((2, len(x)))
    result = {}

    def outputs(sides: Iterable[Array]) -> Iterator[Array]:
        return (truth.means(points)[:, None] for points in sides)

    for first, last in Budget(tuple(wanted)).batches(lambda _: max(65_536 // len(x), 1)) if wanted else ():
        widths = np.repeat(algorithm.perturbation.terms(first, last)[:, None], len(x), axis=1)
        scheme = keeping_order(algorithm.scheme, x, widths, region)
        means = quotients(outputs, x, widths, scheme, region)[0][:, 0]
        upper, lower = weights_of(x, widths, scheme, region)
        kept, weights = recursion_weights(algorithm.gains(first, last)[:, None])
        mean = kept * mean + (weights * means).sum(axis=0)
        variance = kept**2 * variance + (weights**2 * noise * (upper**2 + lower**2 + (upper + lower) ** 2)).sum(axis=0)
        if last in wanted and np.isfinite(variance).all():
            pairs = enumerate(zip(mean.tolist(), np.sqrt(variance).tolist(), strict=True), 1)
            result[wanted[last]] = {f"gradient_{index}": [centre, sd, 0.0] for index, (centre, sd) in pairs}
    return result
