"""The verdict on a constraint, from an estimate of its slack."""

from enum import IntEnum

import numpy as np

from simopt_cli.stats.estimate import TAIL, Estimate, Numbers

# A constraint holds if its slack is above zero with 90% confidence.
HOLDS_TAIL = 0.1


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
