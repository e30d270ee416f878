"""The verdict on a constraint, from an estimate of its slack."""

import math
from enum import IntEnum

import numpy as np

from simopt_cli.stats.estimate import TAIL, Estimate, Numbers, student

# A constraint holds if its slack is above zero with 90% confidence.
HOLDS_TAIL = 0.1
# The runs that are advised settle it with this probability.
_POWER = 0.8


class Verdict(IntEnum):
    """Its sign is that of the estimated slack."""

    IS_BROKEN = -2
    MAY_BE_BROKEN = -1
    PROBABLY_HOLDS = 1
    HOLDS = 2


def shortfall(slack: Estimate, tail: float = HOLDS_TAIL) -> Numbers:
    """How much more slack it would take to hold."""
    return np.maximum(-slack.interval(tail)[0], 0)


def verdict(slack: Estimate, holds_tail: float = HOLDS_TAIL, broken_tail: float = TAIL) -> Numbers:
    """A Verdict's number for each slack. Each tail is the probability of saying so wrongly, at a slack of zero."""
    cases = [shortfall(slack, holds_tail) == 0, slack.interval(broken_tail)[1] < 0, slack.value >= 0]
    return np.select(cases, [Verdict.HOLDS, Verdict.IS_BROKEN, Verdict.PROBABLY_HOLDS], Verdict.MAY_BE_BROKEN)[()]


def runs_to_settle(slack: Estimate, runs: int) -> int | None:
    """For a firm verdict, if the slack is what `runs` runs showed; rounded up to one digit. None if it cannot be told.

    The standard error falls with the root of the runs, and what exact limits add to it falls with the runs.
    """
    tail, side = (HOLDS_TAIL, 0) if slack.value > 0 else (TAIL, 1)
    noise = slack.reach(tail)[side] + student(math.inf, 1 - _POWER) * slack.stderr if slack.is_paired else 0
    margin = slack.margins(tail)[side]
    if not (abs(slack.value) > 0 and 0 < noise + margin < math.inf):
        return None
    root = (noise + math.sqrt(noise**2 + 4 * margin * abs(slack.value))) / (2 * abs(slack.value))
    needed = max(runs * root**2, runs + 1)
    unit = 10 ** int(math.log10(needed))
    return int(math.ceil(needed / unit) * unit)
