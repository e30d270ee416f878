"""Fits each family to an input's observations, and ranks them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.family import Family, Parameters
from simopt_cli.stats.goodness_of_fit import FEWEST, anderson_darling, resolution

# More observations than this are thinned for the tests.
_MOST = 20_000
# Anderson and Darling's statistic, by the number of parameters, and for coarsely rounded values.
# A true family passes these about once in a thousand times.
_CRITICAL, _CRITICAL_IF_COARSE = {1: 2.8, 2: 1.7}, 4.0
# A misfit also has to matter: the largest distance between the two distribution functions.
_LEAST_DISTANCE = 0.03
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


def fit(name: str, family: Family, values: Array) -> Fit | None:
    """None if the family cannot hold these values. A rounded value stands for its whole interval."""
    from scipy import stats

    if not (family.support.holds(values).all() and np.ptp(values)):
        return None
    try:
        parameters = family.estimate(family.summarise(values[:, None], None))
    except ValueError:
        return None
    if (distribution := family.distribution(parameters, stats)) is None:
        return None
    step, some = resolution(values), values[:: math.ceil(len(values) / _MOST)]
    half = max(step, 1.0 * family.is_discrete) / 2
    with np.errstate(all="ignore"):
        below, above = distribution.cdf(some - half), distribution.cdf(some + half)
        mass = np.maximum(above - below, distribution.sf(some - half) - distribution.sf(some + half))
    aic = 2 * len(parameters) - 2 * len(values) * float(np.log(np.maximum(mass, 1e-300)).mean())
    statistic, distance = anderson_darling(some, below, above)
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
