"""Observations that were not measured: a pile where the measuring stopped, and codes for a missing value."""

import re

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.goodness_of_fit import FEWEST

# A pile is set against so many of the next values. Chance gives one this rarely; it tops the nearest by this factor.
_NEIGHBOURS, _FALSE_ALARM, _TOPS = 10, 1e-3, 1.5
_USUAL_CODE = re.compile(r"-?9{2,}[78]?(\.9+)?|-?8{3,}|-[19]|255|-?3276[78]|65535|-?214748364[78]|4294967295")
# Any other value must come twice, and lie this many times the range of the rest away.
_FAR = 10


def pile_at_largest(values: Array) -> int:
    """How many equal the largest, if far more do than equal the values just below it; else 0."""
    from scipy.stats import poisson

    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 4 or counts[-1] < _TOPS * counts[-4:-1].max():
        return 0
    below = counts[-1 - _NEIGHBOURS : -1]
    repeats = max(((below - 1).sum() + 0.5) / len(below), below[-1] - 1)
    return int(counts[-1]) if poisson.sf(counts[-1] - 2, repeats) < _FALSE_ALARM else 0


def likely_codes(values: Array) -> list[float]:
    """Such as 9999 or -1, where they stand apart from all the rest."""
    levels, counts = np.unique(values, return_counts=True)
    if len(values) < FEWEST:
        return []
    ends = [*dict.fromkeys([*range(len(levels))[:3], *range(len(levels))[-3:]])]
    usual = [place for place in ends if _USUAL_CODE.fullmatch(f"{levels[place]:.12g}")]
    repeated = [place for place in {0, len(levels) - 1} if counts[place] > 1 and levels[place]]
    found = []
    for place in sorted({*usual, *repeated}):
        code, others = levels[place], [*usual, place]
        if len(rest := np.delete(levels, others)) < 3 or np.delete(counts, others).sum() < FEWEST:
            continue
        distance = max(code - rest[-1], rest[0] - code) / np.ptp(rest)
        # Counts that run from -1 upwards have more zeros than that.
        is_off_scale = code < 0 <= rest[0] and not (code == -1 and rest[0] == 0 and _rises(counts[place:]))
        if distance >= _FAR or (place in usual and (distance >= 1 or is_off_scale)):
            found.append(float(code))
    return found


def _rises(counts: Array) -> bool:
    return bool(counts[0] <= counts[1] <= 4 * counts[0])
