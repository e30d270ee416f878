"""How well a family fits the observations, and whether they look independent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.family import Family, Parameters

FEWEST = 8
# More observations than this are thinned for the tests.
_MOST = 20_000
# Anderson and Darling's statistic, by the number of parameters, and for coarsely rounded values.
# A true family passes these about once in a thousand times.
_CRITICAL, _CRITICAL_IF_COARSE = {1: 2.8, 2: 1.7}, 4.0
# A misfit also has to matter: the largest distance between the two distribution functions.
_LEAST_DISTANCE = 0.03
# A correlation is clear at this many standard errors, and matters from this size.
_CLEAR, _LEAST_CORRELATION, _LAGS = 4.0, 0.1, 24
# Akaike's criterion must be lower by this much to prefer a family with more parameters.
_PARSIMONY = 2.0


@dataclass(frozen=True)
class Fit:
    name: str
    parameters: Parameters
    distribution: Any
    aic: float
    statistic: float
    distance: float
    is_misfit: bool


def resolution(values: Array) -> float:
    """The step to which they were rounded, or a negligible one."""
    levels = np.unique(values)
    step = float(np.diff(levels).min()) if len(levels) > 1 else 1.0
    multiples = (levels - levels[0]) / step
    if np.abs(multiples - np.rint(multiples)).max() < 0.02:
        return step
    return 1.0 if (levels == np.rint(levels)).all() else min(step, 1e-6 * float(values.std()))


def fit(name: str, family: Family, values: Array) -> Fit | None:
    """None if the family cannot hold these values. A rounded value stands for its whole interval."""
    from scipy import stats

    try:
        parameters = family.estimate(family.summarise(values[:, None], None)) if family.supports(values).all() else None
    except ValueError:
        return None
    if not parameters or not np.ptp(values) or (distribution := family.distribution(parameters, stats)) is None:
        return None
    step, some = resolution(values), values[:: math.ceil(len(values) / _MOST)]
    half = max(step, 1.0 * family.is_discrete) / 2
    with np.errstate(all="ignore"):
        below, above = distribution.cdf(some - half), distribution.cdf(some + half)
        mass = np.maximum(above - below, distribution.sf(some - half) - distribution.sf(some + half))
    aic = 2 * len(parameters) - 2 * len(values) * float(np.log(np.maximum(mass, 1e-300)).mean())
    # Equal values are spread evenly over their interval.
    order = np.argsort(some, kind="stable")
    _, first, inverse, counts = np.unique(some[order], return_index=True, return_inverse=True, return_counts=True)
    within = (np.arange(len(some)) - first[inverse] + 0.5) / counts[inverse]
    uniform = np.clip(below[order] + within * (above - below)[order], 1e-12, 1 - 1e-12)
    ranks = (np.arange(len(some)) + 0.5) / len(some)
    statistic = -len(some) - 2 * float(ranks @ (np.log(uniform) + np.log1p(-uniform[::-1])))
    distance = float(np.abs(uniform - ranks).max())
    is_coarse = step > 0.2 * values.std() and not family.is_discrete
    critical = _CRITICAL_IF_COARSE if is_coarse else _CRITICAL[len(parameters)]
    is_misfit = len(values) >= FEWEST and statistic > critical and distance > _LEAST_DISTANCE
    return Fit(name, parameters, distribution, aic, statistic, distance, is_misfit)


def ranked(values: Array) -> list[Fit]:
    """By Akaike's criterion."""
    fits = (fit(name, family(), values) for name, family in FAMILIES.items() if family.scalar and name != "empirical")
    return sorted(filter(None, fits), key=lambda one: one.aic)


def recommended(fits: list[Fit]) -> str:
    """Of those that fit and are close to the best: one for counts if there is one, and the simplest."""
    close = [one for one in fits if not one.is_misfit and one.aic <= fits[0].aic + _PARSIMONY]
    best = min(close, key=lambda one: (not FAMILIES[one.name].is_discrete, len(one.parameters)), default=None)
    return best.name if best else next((one.name for one in fits if not one.is_misfit), "empirical")


def dependence(values: Array) -> str | None:
    """What shows that the observations are not independent draws from one distribution, if anything does."""
    from scipy.stats import rankdata

    count = len(values)
    if count < 2 * FEWEST or not np.ptp(values):
        return None
    if (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all():
        return "the observations are in order of size. That does no harm if you sorted them, except in a stream"
    ranks = rankdata(values) - (count + 1) / 2
    least = max(_CLEAR / math.sqrt(count), _LEAST_CORRELATION)
    effect = "so the observations are not independent, and the intervals are too narrow"
    if abs(trend := float(np.corrcoef(ranks, np.arange(count))[0, 1])) > least:
        return f"they {'rise' if trend > 0 else 'fall'} over time (a rank correlation of {trend:.2f}), {effect}"
    lags = range(1, min(_LAGS, count // 4) + 1)
    correlations = [float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks)) for lag in lags]
    lag = int(np.abs(correlations).argmax())
    if abs(correlations[lag]) > least:
        return f"rows {lag + 1} apart have an autocorrelation of {correlations[lag]:.2f}, {effect}"
    return None
