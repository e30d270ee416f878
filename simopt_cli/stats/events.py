"""Exact limits where runs are counted: the chance of an event, one that was never seen, and a quantile's ranks."""

import math
from functools import lru_cache, partial

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, Numbers

# Runs are discrete if at least this share of them repeat another's value.
_REPEATS = 0.25


def chance_limits(hits: float, runs: float, tail: float) -> tuple[float, float]:
    """Clopper and Pearson, "The use of confidence or fiducial limits illustrated in the case of the binomial"."""
    from scipy.special import betaincinv

    low, missed = (float(betaincinv(count, runs - count + 1, tail)) if count else 0.0 for count in (hits, runs - hits))
    return low, 1 - missed


def unseen_margins(changes: Array, runs: int, tail: float) -> Array:
    """Below and above a value, for kinds of run that none of `runs` was. All runs of a kind would make its change."""
    chance = chance_limits(0, runs, tail)[1]
    return np.array([-chance * changes.min(initial=0), chance * changes.max(initial=0)])


def with_unseen(estimate: Estimate, changes: Array, runs: int) -> Estimate:
    return estimate.widened(partial(unseen_margins, changes, runs)) if changes.any() else estimate


@lru_cache(maxsize=4096)
def _lower_rank(runs: int, level: float, tail: float) -> int:
    """The largest rank whose run lies above the quantile with a probability of at most `tail`; 0 if there is none."""
    from scipy.special import bdtr

    ranks = np.arange(max(int(runs * level - 8 * math.sqrt(runs)), 0), min(math.ceil(runs * level) + 1, runs))
    return int(ranks[0] + np.searchsorted(bdtr(ranks, runs, level), tail, side="right"))


def quantile_limits(ordered: Array, level: float, tail: float) -> tuple[float, float]:
    """Order statistics, which hold for any distribution. An end is open if the runs are too few for it."""
    low, high = (_lower_rank(len(ordered), share, tail) for share in (level, 1 - level))
    return float(ordered[low - 1]) if low else -math.inf, float(ordered[-high]) if high else math.inf


def are_discrete(runs: Array) -> Array:
    """Along the last axis."""
    return np.asarray((np.diff(np.sort(runs), axis=-1) == 0).sum(axis=-1) >= _REPEATS * runs.shape[-1])


def is_counted_event(values: Array, counts: Array) -> bool:
    """Of the distinct values of runs. One odd run does not tell the size of the next, unless that is 1."""
    return len(values) == 2 and bool(counts.min() > 1 or math.isclose(np.ptp(values), 1))


def is_yes_or_no(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


class WholeSteps:
    """Follows runs for as long as they are whole numbers, which can only change by a whole step."""

    def __init__(self) -> None:
        self._divisor: int | None = 0

    def add(self, runs: Array) -> None:
        if self._divisor is not None:
            runs = runs[np.abs(runs) < 2**53]
            is_whole = (runs == np.rint(runs)).all()
            self._divisor = int(np.gcd.reduce(runs.astype(np.int64), initial=self._divisor)) if is_whole else None

    def stderr(self, weight: Numbers) -> Numbers:
        """What to add, in squares, for steps that the runs may have missed. One run has this `weight` in the estimate.

        With 1.96 of them, it then reaches about as far as the exact limit for a count of a few events or none.
        """
        return 0.0 if self._divisor is None else 2 * max(self._divisor, 1) * weight
