"""The standard error of a retrospective solution: Theorem 4's, with what that leaves out at a finite sample size."""

from dataclasses import replace

import numpy as np

from simopt_cli.algorithms.retrospective.solvers import Solution, newton
from simopt_cli.arrays import Array

# An earlier Jacobian that is off by more than this factor comes from another place.
_ALIKE = 3.0


class Interval:
    def __init__(self) -> None:
        self._jacobian, self._runs = np.zeros(0), 0

    def errors(self, solution: Solution, size: int, gradient_bias: Array) -> tuple[Array, Array]:
        """The noise, and the bias.

        A Jacobian from differences rests on the few runs with a kink close by, so the iterations pool theirs.
        """
        jacobian, free = solution.visit.jacobian, solution.local.free
        if not solution.local.regular:
            return np.full(len(free), np.nan), np.zeros(len(free))
        norms = sorted(float(np.linalg.norm(one)) for one in (jacobian, self._jacobian))
        self._runs = size + self._runs * (norms[1] < _ALIKE * norms[0])
        self._jacobian = (
            jacobian if self._runs == size else self._jacobian + (jacobian - self._jacobian) * size / self._runs
        )
        pooled = replace(solution, visit=replace(solution.visit, jacobian=self._jacobian))
        bias = np.abs(np.linalg.pinv(self._jacobian[np.ix_(free, free)])) @ gradient_bias[free]
        variances = np.abs(np.diag(pooled.covariance())) / size + newton(solution.local, 1) ** 2
        return np.sqrt(variances), solution.local.spread(bias)
