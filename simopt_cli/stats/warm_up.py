"""Where a series has settled: MSER-5, White's marginal standard error rule on the means of batches of five."""

import numpy as np

from simopt_cli.arrays import Array

_BATCH = 5
# The rule is erratic over the last few batches, so it may not start among those.
_LAST_BATCHES = 5
SHORTEST = 2 * _LAST_BATCHES * _BATCH


def warm_up(entries: Array) -> int | None:
    """The entries to drop. None if that is over half of them, since the series is then too short to tell."""
    means = entries[: len(entries) // _BATCH * _BATCH].reshape(-1, _BATCH).mean(axis=1)
    # From the end, and about the last mean so that a large level costs no digits.
    later, counts = (means - means[-1])[::-1], np.arange(1, len(means) + 1)
    squares = np.cumsum(later**2) - np.cumsum(later) ** 2 / counts
    dropped = int((squares / counts**2)[::-1][:-_LAST_BATCHES].argmin())
    return None if dropped > len(means) / 2 else dropped * _BATCH
