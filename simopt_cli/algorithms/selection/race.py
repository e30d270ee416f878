"""Selection of the best alternative by sequential elimination, on common random numbers.

With an indifference zone it is KN++: Kim and Nelson, "On the asymptotic validity of fully sequential selection
procedures for steady-state simulation". Without one, the boundary has the form of Fan, Hong and Nelson,
"Indifference-zone-free selection of the best". Only an alternative that is known to be feasible eliminates another, as
in Andradottir and Kim, "Fully sequential procedures for comparing constrained systems via simulation".

Those assume normal runs. Here a variance is raised by as much as the runs' skewness and ties suggest that it may be too
small, which leaves the procedures all but unchanged on normal ones.
"""

import math
from dataclasses import replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.constraints import HOLDS_TAIL, Verdict, shortfall, verdict
from simopt_cli.stats.estimate import Estimate, lengthening, mean_of, paired_difference, student
from simopt_cli.stats.events import are_discrete

# Alternatives that have given the very same numbers this many times count as one; the second is for discrete runs.
_IDENTICAL_AFTER, _DISCRETE_IDENTICAL_AFTER = 100, 1000
# Normal theory holds for a mean whose skewness is under this: Cochran's rule, in "Sampling techniques". Past it, a
# standard error is soon lengthened by the exponential of the second.
_COCHRAN, _MOST_LENGTHENED = 0.2, 4.0
# Normal runs seldom reach further than this many times as far to one side of their median as to the other.
_LOPSIDED = 2.0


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
        self._observations = [np.zeros((0, 1 + constraints))] * alternatives
        # The widest range of any alternative's discrete losses.
        self._step = 0.0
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
        return self._observations[alternative]

    def tails(self, count: int) -> list[float]:
        """Of the limits that a look at `count` runs needs: for the loss, then for each constraint."""
        errors = [self._comparison_error, *[self._constraint_error] * self.verdicts.shape[1]]
        return [anytime_tail(count, error) for error in errors]

    def add(self, observations: Array) -> None:
        """One more round, of shape (contenders, count, 1 + constraints)."""
        whole = np.concatenate([[self.observed(one) for one in self.contenders], observations], axis=1)
        self.review(whole, np.zeros((len(whole), whole.shape[2], 2)))

    def review(self, observations: Array, margins: Array) -> None:
        """All that the contenders have given. `margins` are the errors that those do not show, below and above."""
        for alternative, own in zip(self.contenders, observations, strict=True):
            self._observations[alternative] = own.copy()
        self.count = observations.shape[1]
        self.failed[self.contenders] = ~np.isfinite(observations).all(axis=(1, 2))
        kept = ~self.failed[self.contenders]
        if kept.any() and self.verdicts.size:
            self._check_constraints(self.contenders[kept], -observations[kept, :, 1:], margins[kept, 1:])
            kept &= ~self.broken[self.contenders].any(axis=1)
        self.contenders = self.contenders[kept]
        self.is_decided = not kept.any() or self._screen(observations[kept, :, 0], margins[kept, 0])

    def _check_constraints(self, checked: Array, slacks: Array, margins: Array) -> None:
        # An event that has not happened yet may still: every spread counts one more run of the widest seen.
        seen, widest = mean_of(slacks.swapaxes(1, 2)), np.ptp(slacks, axis=1).max(axis=0)

        def limits(tail: float) -> tuple[Array, Array]:
            errors = [
                np.hypot(seen.stderr * lengthening(side * seen.skewness), widest / self.count) for side in (-1, 1)
            ]
            below, above = student(seen.freedom, tail) * np.array(errors) + [margins[..., 1], margins[..., 0]]
            return seen.value - below, seen.value + above

        tail, known = self.tails(self.count)[-1], self.verdicts[checked]
        found = verdict(replace(seen, limits=limits), tail, tail)
        self.verdicts[checked] = np.where(known == Verdict.HOLDS, known, found)

    def _screen(self, losses: Array, margins: Array) -> bool:
        """Drops those that are beaten, and says whether the rest need no more runs."""
        self._step = max(self._step, np.ptp(losses[are_discrete(losses)], axis=1).max(initial=0))
        losses = losses - losses[losses.var(axis=1).argmin()]
        excess, variances = np.subtract.outer(losses.mean(axis=1), losses.mean(axis=1)), _cautious_variances(losses)
        unseen = max(self._step, _beyond_normal(losses)) ** 2 / self.count
        hidden = np.add.outer(margins[:, 0], margins[:, 1])
        allowance = np.maximum(self._allowance(variances + unseen) + hidden, 0)
        np.fill_diagonal(allowance, 0)
        if self.count >= _DISCRETE_IDENTICAL_AFTER and self.indifference is None:
            allowance[(variances == 0) & (excess == 0)] = 0
        feasible = self.feasible[self.contenders]
        kept = ~((excess > allowance) & feasible).any(axis=1)
        self.contenders = self.contenders[kept]
        may_tie = self.indifference is not None or self.count >= _IDENTICAL_AFTER or kept.sum() == 1
        return bool(feasible[kept].all() and may_tie and not allowance[np.ix_(kept, kept)].any())

    def _allowance(self, variances: Array) -> Array:
        """By how much a mean may pass another's, for each pair's variance of differences. It may be below zero."""
        count, delta = self.count, self.indifference
        if delta is None:
            return np.asarray(
                student(count - 1, anytime_tail(count, self._comparison_error)) * np.sqrt(variances / count)
            )
        eta = ((2 * self._comparison_error) ** (-2 / (count - 1)) - 1) / 2
        h_squared = 2 * eta * (count - 1)
        return np.asarray(delta / (2 * count) * (h_squared * variances / delta**2 - count))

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


def _cautious_variances(losses: Array) -> Array:
    """Of one row's losses less another's. It is raised where a long tail may yet favour the first."""
    count, centred = losses.shape[1], losses - losses.mean(axis=1, keepdims=True)
    second, third = centred @ centred.T, centred**2 @ centred.T
    squares = np.maximum(np.add.outer(np.diag(second), np.diag(second)) - 2 * second, 0)
    cubes = np.subtract.outer(np.diag(third), np.diag(third)) - 3 * (third - third.T)
    with np.errstate(all="ignore"):
        adverse = np.clip(np.nan_to_num(-cubes / squares**1.5), 0, 1)
    return np.asarray(
        squares / (count - 1) * np.exp(2 * np.minimum(adverse + (adverse / _COCHRAN) ** 2, _MOST_LENGTHENED))
    )


def _beyond_normal(losses: Array) -> float:
    """The size of the most lopsided run. What one alternative has shown, any other may have yet to show."""
    middle = np.median(losses, axis=1)
    reaches = np.sort([losses.max(axis=1) - middle, middle - losses.min(axis=1)], axis=0)
    return float((reaches[1] - _LOPSIDED * reaches[0]).max(initial=0))
