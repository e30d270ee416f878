"""An estimate with its standard error and its interval, and the paired difference of two."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simopt_cli.arrays import Array

# A float, or an array for as many estimates.
Numbers = Any
# The probability beyond each end of a 95% interval.
TAIL = 1 - 0.975
# Run i belongs to group i modulo this. Cells on the same random numbers have the same runs in each group.
GROUPS = 64
Limits = Callable[[float], tuple[Numbers, Numbers]]
Change = Callable[[Array], Array]
# The points of an interval at which a function of it is looked at.
_STEPS = 17


def student(freedom: Numbers, tail: float = TAIL) -> Numbers:
    """The number of standard errors that chance passes, on one side, with probability `tail`."""
    from scipy.special import stdtrit

    return -stdtrit(freedom, tail)


def length(vectors: Array) -> Numbers:
    """The Euclidean norm along the last axis, right for entries whose squares would underflow."""
    scale = np.abs(vectors).max(axis=-1, keepdims=True, initial=1e-305)
    return np.sqrt(((vectors / scale) ** 2).sum(axis=-1)) * scale[..., 0]


def lengthening(skewness: Numbers) -> Numbers:
    """The factor on a standard error above an estimate that has this skewness.

    Runs that lack their share of a long tail have both a low mean and a small spread. So on that side the standard
    error is taken at its own upper limit, on a log scale. Hall's transformation, of the same order, is too short for
    lognormal runs.
    """
    return np.exp(2 * np.maximum(skewness, 0))


@dataclass(frozen=True)
class Estimate:
    """NaN stands for unknown."""

    value: Numbers
    stderr: Numbers
    _: KW_ONLY
    # The degrees of freedom of `stderr`, and the skewness of `value`.
    freedom: Numbers = math.inf
    skewness: Numbers = 0.0
    # What each independent group of runs adds to the error, along the last axis. Estimates from the same random numbers
    # have the same groups.
    shares: Array | None = None
    # The part of `stderr` that allows for a bias.
    bias: Numbers = 0.0
    # Where Student's interval does not hold: the ends of one that does, for a tail. An open end is infinite.
    limits: Limits | None = None

    def interval(self, tail: float = TAIL) -> tuple[Numbers, Numbers]:
        if self.limits:
            return self.limits(tail)
        below, above = self.reach(tail)
        return self.value - below, self.value + above

    def reach(self, tail: float = TAIL) -> tuple[Numbers, Numbers]:
        """How far Student's interval goes below and above, lengthened towards the long tail."""
        with np.errstate(all="ignore"):
            half = student(self.freedom, tail) * self.stderr
            return half * lengthening(-self.skewness), half * lengthening(self.skewness)

    @property
    def is_paired(self) -> bool:
        """Its shares show its error. They do not where every run gave the same, or a quantile lies on equal runs."""
        return self.shares is not None and bool(self.shares.any())

    def margins(self, tail: float = TAIL) -> Array:
        """What its limits add, below and above, to the error that its shares show. Pairing cannot cancel that."""
        return _margins(self, 1, lambda ends: ends - self.value, tail) if self.limits else np.zeros(2)

    def within(self, limits: Limits) -> "Estimate":
        """If the runs show no error, the standard error is the one that these limits stand for."""
        if self.is_paired:
            return replace(self, limits=limits)
        farthest = np.abs(np.subtract(limits(TAIL), self.value)).max()
        return replace(self, stderr=farthest / student(math.inf) if farthest < math.inf else math.nan, limits=limits)

    def widened(self, margins: Callable[[float], Array]) -> "Estimate":
        """By these lengths below and above, for a tail."""
        return self.within(lambda tail: tuple(self.interval(tail) + margins(tail) * [-1, 1]))

    def withheld(self) -> "Estimate":
        return replace(self, limits=lambda _: (-math.inf, math.inf))

    def minus(self, other: "Estimate") -> "Estimate":
        return combined([self, other], [1, -1], self.value - other.value)


def from_shares(value: Numbers, shares: Array, stderr: Numbers = None, bias: Numbers = 0.0) -> Estimate:
    """The groups tell its freedom and its skewness, and its standard error unless that is known better."""
    with np.errstate(all="ignore"):
        scaled = shares / np.abs(shares).max(axis=-1, keepdims=True)
        skewness = np.nan_to_num((scaled**3).sum(axis=-1) / (scaled**2).sum(axis=-1) ** 1.5)
        stderr = np.hypot(length(shares), bias) if stderr is None else stderr
    return Estimate(value, stderr, freedom=shares.shape[-1] - 1, skewness=skewness, shares=shares, bias=bias)


def mean_of(runs: Array) -> Estimate:
    """Of independent runs, along the last axis. One run has no standard error."""
    count = runs.shape[-1]
    with np.errstate(all="ignore"):
        mean = runs.mean(axis=-1)
        return from_shares(mean, (runs - mean[..., None]) / math.sqrt(count * (count - 1)))


def paired_difference(first: Array, second: Array) -> Estimate:
    """`mean_of(first).minus(mean_of(second))` on the runs that both have, without its loss of digits."""
    count = min(first.shape[-1], second.shape[-1])
    with np.errstate(invalid="ignore"):
        return mean_of(first[..., :count] - second[..., :count])


def grouped(estimate: Estimate) -> Estimate:
    """From the shares of single runs to those of GROUPS groups, which are few enough to store."""
    if estimate.shares is None or len(estimate.shares) <= GROUPS:
        return estimate
    return replace(estimate, shares=np.bincount(np.arange(len(estimate.shares)) % GROUPS, estimate.shares))


def combined(parts: Sequence[Estimate], slopes: Any, value: float, changes: Sequence[Change] = ()) -> Estimate:
    """A function of single estimates, by the delta method. They are paired if they have the same groups of runs.

    `changes` give the function's true change as each part moves alone, if it is not linear. What that and a part's own
    limits add to the delta method is added in full.
    """
    shares = [part.shares for part in parts if part.shares is not None]
    biases = [part.bias * bool(part.is_paired or not part.limits) for part in parts]
    bends = [
        change(part.value + part.stderr * np.array([-1, 1])).mean()
        for part, change in zip(parts, changes, strict=False)
    ]
    bias = abs(np.dot(slopes, biases)) + np.abs(np.nan_to_num(bends, posinf=0, neginf=0)).sum()
    if len(shares) == len(parts) and len({len(one) for one in shares}) == 1:
        linear = from_shares(value, np.dot(slopes, shares), bias=bias)
    else:
        errors = np.multiply(slopes, [part.stderr for part in parts])
        linear = Estimate(value, length(errors), freedom=min(part.freedom for part in parts), bias=bias)
    if not (changes or any(part.limits for part in parts)):
        return linear
    own: Sequence[Change] = changes or [partial(_linear_change, *pair) for pair in zip(parts, slopes, strict=True)]
    moving = [one for one in zip(parts, slopes, own, strict=True) if one[0].stderr or one[0].limits]
    if len(moving) == 1:
        found = linear.within(lambda tail: tuple(value + _extremes(moving[0][0], moving[0][2], tail)))
    else:
        found = linear.widened(lambda tail: sum((_margins(*one, tail) for one in moving), np.zeros(2)))
    unpaired = np.abs(slopes) @ np.nan_to_num(np.subtract([part.bias for part in parts], biases))
    return replace(found, bias=bias + unpaired)


def _linear_change(part: Estimate, slope: float, values: Array) -> Array:
    return np.asarray(slope * (values - part.value))


def _extremes(part: Estimate, change: Change, tail: float) -> Array:
    """The least and the greatest change over the part's interval."""
    ends = np.array(part.interval(tail), dtype=float)
    with np.errstate(all="ignore"):
        found = change(np.linspace(ends[0], ends[1], _STEPS) if np.isfinite(ends).all() else ends)
    return np.array([-np.inf, np.inf] if np.isnan(found).any() else [min(found.min(), 0), max(found.max(), 0)])


def _margins(part: Estimate, slope: float, change: Change, tail: float) -> Array:
    reach = np.multiply(abs(slope), part.reach(tail)[:: 1 if slope > 0 else -1]) if part.is_paired else 0
    return np.asarray(np.maximum(np.abs(_extremes(part, change, tail)) - reach, 0))
