"""95% intervals for a mean of runs, which may be few or skewed."""

import math

import numpy as np

from simopt_cli.arrays import Array

# A mean rests on a few runs if their skewness passes the first, and that of the mean itself passes the second.
_SKEWED_RUNS, _SKEWED_MEAN = 3.3, 0.25


def _skewness_of_mean(deviations: Array) -> float:
    scaled = deviations / (np.abs(deviations).max(initial=0) or 1)
    return float((scaled**3).sum() / ((scaled**2).sum() ** 1.5 or 1))


def reaches(shares: Array | None) -> tuple[float, float]:
    """How many standard errors an interval reaches below and above, given each group of runs' share of the error.

    It is Student's, lengthened on the side of the long tail by Hall's transformation ("On the removal of skewness by
    transformation").
    """
    from scipy.special import stdtrit

    t = float(stdtrit(math.inf if shares is None else len(shares) - 1, 0.975))
    skew = 0.0 if shares is None else _skewness_of_mean(shares)
    if abs(skew) < 1e-6:
        return t, t
    size = abs(skew)
    longer = max(t, float(3 / size * (1 - np.cbrt(1 - size * (t + size / 6)))))
    longer = min(longer, t * (1 + 2 * size))  # the transformation overshoots where it is nearly flat
    return (t, longer) if skew > 0 else (longer, t)


def rests_on_few_runs(values: Array) -> bool:
    """Then runs that are rarer still may well be missing, and no interval can allow for them."""
    values = values[np.isfinite(values)]
    if len(values) < 2 or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return False
    skew = abs(_skewness_of_mean(values - values.mean()))
    return skew > _SKEWED_MEAN and skew * math.sqrt(len(values)) > _SKEWED_RUNS


def few_runs_warning(names: list[str], key: str) -> str:
    return (
        f"a few extreme runs decide the mean of {', '.join(names[:4])}, so its interval may be too narrow; raise {key}"
    )
