"""Fits each family to an input's observations, and ranks them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.censored import Censored
from simopt_cli.inputs.empirical import MOST_UNSEEN
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.family import Parameters
from simopt_cli.stats.goodness_of_fit import FEWEST, anderson_darling, resolution
from simopt_cli.stats.kaplan_meier import unseen_tail

# More observations than this are thinned for the tests.
_MOST = 20_000
# Anderson and Darling's statistic, by the number of parameters, and for coarsely rounded values.
# A true family passes these about once in a thousand times.
_CRITICAL, _CRITICAL_IF_COARSE = {1: 2.8, 2: 1.7}, 4.0
# A misfit also has to matter: the largest distance between the two distribution functions.
_LEAST_DISTANCE = 0.03
# Akaike's criterion must be lower by this much to prefer a family with more parameters.
_PARSIMONY = 2.0
_LARGEST_COUNT = 100


@dataclass(frozen=True)
class Fit:
    name: str
    parameters: Parameters
    distribution: Any
    aic: float
    statistic: float
    distance: float
    is_misfit: bool


def fit(name: str, values: Array, censored: Array | None = None) -> Fit:
    """A rounded value stands for its whole interval, and a censored one for all from there on.

    Raises ValueError, with the reason, if the family cannot hold these values.
    """
    from scipy import stats

    family = FAMILIES[name]()
    for value in values[~family.support.holds(values)][:1]:
        raise ValueError(f"each value must be {family.support.words}, and {value:g} is not")
    if not np.ptp(values):
        raise ValueError("all observations are equal")
    if censored is not None and not family.takes_censored:
        raise ValueError("it takes no censored data")
    family = family if censored is None else Censored(family, censored)
    parameters = family.estimate(family.summarise(values[:, None], None))
    distribution, thinned = family.distribution(parameters, stats), slice(None, None, math.ceil(len(values) / _MOST))
    some, is_open = values[thinned], np.zeros(len(values), dtype=bool) if censored is None else censored
    step = resolution(values[~is_open])
    half = max(step, 1.0 * family.is_discrete) / 2
    ends = np.where(is_open[thinned], np.inf, some + half)
    with np.errstate(all="ignore"):
        below, above = distribution.cdf(some - half), distribution.cdf(ends)
        mass = np.maximum(above - below, distribution.sf(some - half) - distribution.sf(ends))
    aic = 2 * len(parameters) - 2 * len(values) * float(np.log(np.maximum(mass, 1e-300)).mean())
    statistic, distance = anderson_darling(some, below, above, is_open[thinned])
    is_coarse = step > 0.2 * values.std() and not family.is_discrete
    critical = _CRITICAL_IF_COARSE if is_coarse else _CRITICAL[len(parameters)]
    is_misfit = len(values) >= FEWEST and statistic > critical and distance > _LEAST_DISTANCE
    return Fit(name, parameters, distribution, aic, statistic, distance, is_misfit)


def ranked(values: Array, censored: Array | None = None) -> tuple[list[Fit], dict[str, str]]:
    """By Akaike's criterion; and why each of the other families was left out."""
    fits, left_out = [], {}
    for name in (name for name, family in FAMILIES.items() if family.scalar and name != "empirical"):
        try:
            fits.append(fit(name, values, censored))
        except ValueError as error:
            left_out[name] = str(error)
    return sorted(fits, key=lambda one: one.aic), left_out


def recommended(fits: list[Fit], values: Array, censored: Array | None = None) -> str:
    """Of those that fit and are close to the best: one for counts if there is one, and the simplest."""
    close = [one for one in fits if not one.is_misfit and one.aic <= fits[0].aic + _PARSIMONY]
    # The family alone decides an open tail, so a lifetime in whole hours must not pass for a count.
    is_open = unseen_tail(values, censored) > MOST_UNSEEN
    are_counts = not is_open or values.max() <= _LARGEST_COUNT
    best = min(close, key=lambda one: (FAMILIES[one.name].is_discrete != are_counts, len(one.parameters)), default=None)
    otherwise = fits[0].name if fits and is_open else "empirical"
    return best.name if best else next((one.name for one in fits if not one.is_misfit), otherwise)
