"""Selection of the best alternative by sequential elimination, on common random numbers.

With an indifference zone it is KN++: Kim and Nelson, "On the asymptotic validity of fully sequential selection
procedures for steady-state simulation". Without one, the boundary has the form of Fan, Hong and Nelson,
"Indifference-zone-free selection of the best". Only an alternative that is known to be feasible eliminates another, as
in Andradottir and Kim, "Fully sequential procedures for comparing constrained systems via simulation".
"""

import math

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.constraints import HOLDS_TAIL, Verdict, shortfall, verdict
from simopt_cli.stats.estimate import Estimate, mean_of, paired_difference, student

# Alternatives that have given the very same numbers this many times count as one.
_IDENTICAL_AFTER = 100


def anytime_tail(count: int, alpha: float) -> float:
    """The tail for one look at a mean, such that all the looks together err on that side with probability `alpha`."""
    z = math.sqrt((math.log(count + 1) - 2 * math.log(2 * alpha)) * (count + 1) / count)
    return math.erfc(z / math.sqrt(2)) / 2


class Race:
    def __init__(self, alternatives: int, constraints: int, confidence: float, indifference: float | None) -> None:
        self.indifference = indifference
        # Bonferroni's shares: for each comparison with the best, and for each check of a constraint.
        error = (1 - confidence) / (2 if constraints else 1)
        self._comparison_error = error / max(alternatives - 1, 1)
        self._constraint_error = error / max(alternatives * constraints, 1)
        self._observations: list[list[Array]] = [[] for _ in range(alternatives)]
        self.contenders = np.arange(alternatives)
        self.verdicts = np.full((alternatives, constraints), Verdict.MAY_BE_BROKEN)
        self.failed = np.zeros(alternatives, dtype=bool)
        self.count, self.is_decided = 0, False

    @property
    def feasible(self) -> Array:
        return np.asarray((self.verdicts == Verdict.HOLDS).all(axis=1))

    @property
    def broken(self) -> Array:
        """By alternative and constraint."""
        return np.asarray(self.verdicts == Verdict.IS_BROKEN)

    def observed(self, alternative: int) -> Array:
        """Of shape (observations, 1 + constraints)."""
        parts = self._observations[alternative]
        parts[:] = [np.concatenate(parts)]
        return parts[0]

    def add(self, observations: Array) -> None:
        """One more round, of shape (contenders, count, 1 + constraints)."""
        for alternative, own in zip(self.contenders, observations, strict=True):
            self._observations[alternative].append(own)
        self.count += observations.shape[1]
        self.failed[self.contenders] = np.isinf(observations).any(axis=(1, 2))
        self.contenders = self.contenders[~self.failed[self.contenders]]
        if len(self.contenders):
            self._check_constraints(np.array([self.observed(one)[:, 1:] for one in self.contenders]))
        self.is_decided = not len(self.contenders) or self._screen()

    def _check_constraints(self, values: Array) -> None:
        # An event that has not happened yet may still: every spread counts one more run of the widest seen.
        widest = np.ptp(values, axis=1).max(axis=0)
        errors = np.sqrt((values.var(axis=1, ddof=1) + widest**2 / self.count) / self.count)
        slack = Estimate(-values.mean(axis=1), errors, freedom=self.count - 1)
        tail, known = anytime_tail(self.count, self._constraint_error), self.verdicts[self.contenders]
        self.verdicts[self.contenders] = np.where(known == Verdict.HOLDS, known, verdict(slack, tail, tail))
        self.contenders = self.contenders[~self.broken[self.contenders].any(axis=1)]

    def _screen(self) -> bool:
        """Drops those that are beaten, and says whether the rest need no more runs."""
        if not len(self.contenders):
            return True
        losses = np.array([self.observed(one)[:, 0] for one in self.contenders])
        losses = losses - losses[0]
        covariance = np.atleast_2d(np.cov(losses))
        variances = np.maximum(np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance, 0)
        excess = np.subtract.outer(losses.mean(axis=1), losses.mean(axis=1))
        allowance = self._allowance(variances)
        feasible = self.feasible[self.contenders]
        kept = ~((excess > allowance) & feasible).any(axis=1)
        self.contenders = self.contenders[kept]
        may_tie = self.indifference is not None or self.count >= _IDENTICAL_AFTER or kept.sum() == 1
        return bool(feasible[kept].all() and may_tie and not allowance[np.ix_(kept, kept)].any())

    def _allowance(self, variances: Array) -> Array:
        """By how much a mean may pass another's, for each pair's variance of differences."""
        count, delta = self.count, self.indifference
        if delta is None:
            return np.asarray(
                student(count - 1, anytime_tail(count, self._comparison_error)) * np.sqrt(variances / count)
            )
        eta = ((2 * self._comparison_error) ** (-2 / (count - 1)) - 1) / 2
        h_squared = 2 * eta * (count - 1)
        return np.asarray(np.maximum(delta / (2 * count) * (h_squared * variances / delta**2 - count), 0))

    def leader(self, tail: float = HOLDS_TAIL) -> int:
        """The least loss among those whose constraints hold, else the least shortfall. A tail of 0.5 takes means."""
        candidates = self.contenders if len(self.contenders) else np.flatnonzero(~self.failed)
        if not len(candidates):
            return 0
        means = np.array([self.observed(one).mean(axis=0) for one in candidates])
        units, shortfalls = np.maximum(np.abs(means[:, 1:]).mean(axis=0), 1e-300), np.zeros(len(candidates))
        for place in np.flatnonzero(~self.feasible[candidates]):
            slack = mean_of(-self.observed(candidates[place])[:, 1:].T)
            shortfalls[place] = (shortfall(slack, tail) / units).sum()
        return int(candidates[np.lexsort((means[:, 0], shortfalls))[0]])

    def difference(self, alternative: int, other: int) -> Estimate:
        """Of their losses on the paths that both met."""
        return paired_difference(self.observed(alternative)[:, 0], self.observed(other)[:, 0])

    def tied_with(self, leader: int) -> list[int]:
        """Those that may be feasible, and are not shown to be worse."""
        tied = []
        for one in np.flatnonzero(~self.failed & ~self.broken.any(axis=1)).tolist():
            excess = self.difference(one, leader)
            is_close = excess.value <= student(excess.freedom, self._comparison_error) * excess.stderr
            if one != leader and (one in self.contenders or is_close):
                tied.append(one)
        return tied
