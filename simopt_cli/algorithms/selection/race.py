"""Sequential elimination on common random numbers.

With an indifference zone it is KN++: Kim and Nelson, "On the asymptotic validity of fully sequential selection
procedures for steady-state simulation". Without one, the boundary has the form of Fan, Hong and Nelson,
"Indifference-zone-free selection of the best". Only an alternative that is known to be feasible eliminates another, as
in Andradottir and Kim, "Fully sequential procedures for comparing constrained systems via simulation".
"""

import math

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, paired_difference, student

# Alternatives that have given the very same numbers this many times count as one.
_IDENTICAL_AFTER = 100


def anytime_bound(count: int, alpha: float) -> float:
    """A t statistic that a mean of zero passes on one side with probability `alpha`, however often it is looked at."""
    z = math.sqrt((math.log(count + 1) - 2 * math.log(2 * alpha)) * (count + 1) / count)
    return float(student(count - 1, math.erfc(z / math.sqrt(2)) / 2))


class Race:
    def __init__(self, alternatives: int, constraints: int, confidence: float, indifference: float | None) -> None:
        self.indifference = indifference
        # Bonferroni's shares: for each comparison with the best, and for each check of a constraint.
        error = (1 - confidence) / (2 if constraints else 1)
        self._comparison_error = error / max(alternatives - 1, 1)
        self._constraint_error = error / max(alternatives * constraints, 1)
        self._observations: list[list[Array]] = [[] for _ in range(alternatives)]
        self.contenders = np.arange(alternatives)
        # By alternative and constraint: 1 if it is known to hold, -1 if known not to, else 0.
        self.verdicts = np.zeros((alternatives, constraints), dtype=int)
        self.failed = np.zeros(alternatives, dtype=bool)
        self.count, self.is_decided = 0, False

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
        reach, means = anytime_bound(self.count, self._constraint_error) * errors, values.mean(axis=1)
        verdicts = (means + reach <= 0).astype(int) - (means - reach > 0)
        known = self.verdicts[self.contenders]
        self.verdicts[self.contenders] = np.where(known == 0, verdicts, known)
        self.contenders = self.contenders[(self.verdicts[self.contenders] >= 0).all(axis=1)]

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
        feasible = (self.verdicts[self.contenders] > 0).all(axis=1)
        kept = ~((excess > allowance) & feasible).any(axis=1)
        self.contenders = self.contenders[kept]
        may_tie = self.indifference is not None or self.count >= _IDENTICAL_AFTER or kept.sum() == 1
        return bool(feasible[kept].all() and may_tie and not allowance[np.ix_(kept, kept)].any())

    def _allowance(self, variances: Array) -> Array:
        """By how much a mean may pass another's, for each pair's variance of differences."""
        count, delta = self.count, self.indifference
        if delta is None:
            return np.asarray(anytime_bound(count, self._comparison_error) * np.sqrt(variances / count))
        eta = ((2 * self._comparison_error) ** (-2 / (count - 1)) - 1) / 2
        h_squared = 2 * eta * (count - 1)
        return np.asarray(np.maximum(delta / (2 * count) * (h_squared * variances / delta**2 - count), 0))

    def leader(self, caution: float = 1.28) -> int:
        """The least loss among those whose constraints hold by `caution` standard errors; else the least violation."""
        candidates = self.contenders if len(self.contenders) else np.flatnonzero(~self.failed)
        if not len(candidates):
            return 0
        observed = [self.observed(one) for one in candidates]
        means = np.array([own.mean(axis=0) for own in observed])
        errors = np.array([own[:, 1:].std(axis=0, ddof=1) / math.sqrt(len(own)) for own in observed])
        units = np.maximum(np.abs(means[:, 1:]).mean(axis=0), 1e-300)
        violations = (np.maximum(means[:, 1:] + caution * errors, 0) / units).sum(axis=1)
        violations[(self.verdicts[candidates] > 0).all(axis=1)] = 0
        return int(candidates[np.lexsort((means[:, 0], violations))[0]])

    def difference(self, alternative: int, other: int) -> Estimate:
        """Of their losses on the paths that both met."""
        return paired_difference(self.observed(alternative)[:, 0], self.observed(other)[:, 0])

    def tied_with(self, leader: int) -> list[int]:
        """Those that may be feasible, and are not shown to be worse."""
        tied = []
        for one in np.flatnonzero(~self.failed & (self.verdicts >= 0).all(axis=1)).tolist():
            excess = self.difference(one, leader)
            is_close = excess.value <= student(excess.freedom, self._comparison_error) * excess.stderr
            if one != leader and (one in self.contenders or is_close):
                tied.append(one)
        return tied
