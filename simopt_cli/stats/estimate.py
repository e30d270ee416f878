"""An estimate with its standard error and its interval, and the paired difference of two."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array

# A float, or an array for as many estimates.
Numbers = Any
# The probability beyond each end of a 95% interval.
TAIL = 1 - 0.975


def student(freedom: Numbers, tail: float = TAIL) -> Numbers:
    """The number of standard errors that chance passes, on one side, with probability `tail`."""
    from scipy.special import stdtrit

    return -stdtrit(freedom, tail)


def length(vectors: Array) -> Numbers:
    """The Euclidean norm along the last axis, right for entries whose squares would underflow."""
    scale = np.abs(vectors).max(axis=-1, keepdims=True, initial=1e-305)
    return np.sqrt(((vectors / scale) ** 2).sum(axis=-1)) * scale[..., 0]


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

    def interval(self, tail: float = TAIL) -> tuple[Numbers, Numbers]:
        """Student's, lengthened towards the long tail as in Hall, "On the removal of skewness by transformation"."""
        t, size = student(self.freedom, tail), np.abs(self.skewness)
        with np.errstate(all="ignore"):
            hall = 3 / size * (1 - np.cbrt(1 - size * (t + size / 6)))
            longer = np.minimum(np.fmax(t, hall), t * (1 + 2 * size))  # it overshoots where it is nearly flat
            below, above = (np.where(side * self.skewness >= 1e-6, longer, t) for side in (-1, 1))
            return self.value - below * self.stderr, self.value + above * self.stderr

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


def combined(parts: Sequence[Estimate], slopes: Any, value: float) -> Estimate:
    """A function of single estimates, by the delta method. They are paired if they have the same groups of runs."""
    shares = [part.shares for part in parts if part.shares is not None]
    if len(shares) == len(parts) and len({len(one) for one in shares}) == 1:
        return from_shares(value, np.dot(slopes, shares), bias=abs(np.dot(slopes, [part.bias for part in parts])))
    errors = np.multiply(slopes, [part.stderr for part in parts])
    return Estimate(value, length(errors), freedom=min(part.freedom for part in parts))
