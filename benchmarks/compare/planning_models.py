"""Models of planning, of constraints on outputs and of occasional losses. Each has an exact mean, which only scores."""

from functools import cache

import numpy as np
from scipy import stats

from benchmarks.compare.models import own_rng, partly_common, poisson_excess


def _plan(plan):
    return 100 + 2 * np.random.default_rng([25, int(plan[1:])]).normal()


def plans(plan, rng, sd):
    return _plan(plan) + sd * partly_common([int(plan[1:])], rng, 0.5)


def plans_mean(plan, sd):
    return _plan(plan)


_JOBS, _SPEEDS = np.array([9, 8, 7, 6, 5, 4, 3, 2.0]), np.array([1, 1.3, 0.7, 1.6])


def _placed(machine):
    return (np.array(machine) == np.array([*"abcd"])[:, None]) / _SPEEDS[:, None]


def loads(machine, rng):
    return ((_placed(machine) @ (_JOBS * rng.gamma(10, 0.1, 8))) ** 2).sum()


def loads_mean(machine):
    return ((_placed(machine) @ _JOBS) ** 2 + _placed(machine) ** 2 @ _JOBS**2 / 10).sum()


@cache
def _crews():
    rng = np.random.default_rng(6)
    return rng.uniform(0, 6, (6, 5)), np.triu(rng.uniform(0, 4, (6, 6)), 1)


def crews_mean(crew):
    """Each task suits some crews, and tasks of one crew get in each other's way."""
    (costs, clashes), chosen = _crews(), np.array(["vwxyz".index(one) for one in crew])
    return costs[range(6), chosen].sum() + (clashes * (chosen[:, None] == chosen)).sum()


def crews(crew, rng):
    return crews_mean(crew) + 2 * partly_common([*map(ord, crew)], rng, 0.5)


@cache
def _projects():
    rng = np.random.default_rng(14)
    costs = rng.uniform(2, 9, 14)
    return costs, costs * rng.uniform(0.8, 2, 14)


def projects(x, rng):
    costs, gains = _projects()
    return 4 * max(x @ rng.normal(costs, 0.2 * costs) - 35, 0) - x @ rng.normal(gains, 0.3 * gains)


def projects_mean(x):
    costs, gains = _projects()
    sd = 0.2 * np.linalg.norm(x * costs) + 1e-9
    z = (35 - x @ costs) / sd
    return 4 * sd * (stats.norm.pdf(z) - z * stats.norm.sf(z)) - x @ gains


def echelons(x, rng):
    """Only sums of the stocks meet demand, which makes long valleys."""
    return x @ [1.6, 1.3, 1] + 5.0 * np.maximum(rng.poisson([30, 70, 120]) - x.cumsum(), 0) @ [0.1, 0.15, 1]


def echelons_mean(x):
    return x @ [1.6, 1.3, 1] + 5 * poisson_excess(x.cumsum(), np.array([30, 70, 120])) @ [0.1, 0.15, 1]


def trench_mean(x):
    return (2 * x[0] - 3 * x[1] + 17) ** 2 / 4 + (x[2] - x[0] + x[1] - 20) ** 2 + 0.02 * (x[0] - 62) ** 2


def trench(x, rng):
    return trench_mean(x) + partly_common(x, rng, 0.7)


_FLEETS = {"van": (4, 5), "truck": (11, 10), "bike": (1.5, 2.2)}


def fleet_mean(count, radius, kind, express):
    (capacity, cost), orders = _FLEETS[kind], 8 * radius * (1 + 0.3 * express)
    served = orders - poisson_excess(int(count * capacity / (1 + 0.2 * express)), orders)
    return count * cost + 0.9 * radius**2 - 3 * served


def fleet(count, radius, kind, express, rng):
    (capacity, cost), orders = _FLEETS[kind], 8 * radius * (1 + 0.3 * express)
    return count * cost + 0.9 * radius**2 - 3 * min(rng.poisson(orders), int(count * capacity / (1 + 0.2 * express)))


def shelf(x, rng):
    return {"cost": x[0], "short": rng.normal() > x[0]}


def shelf_mean(x):
    return {"cost": x[0], "short": stats.norm.sf(x[0])}


_YIELDS, _RISKS = np.array([3, 5, 8, 12.0]), np.array([2, 6, 11, 20.0])


def holdings(x, rng):
    gain = x @ rng.normal(_YIELDS, _RISKS)
    return {"cost": 3 * x @ x - gain, "ruin": gain < -2}


def holdings_mean(x):
    return {"cost": 3 * x @ x - x @ _YIELDS, "ruin": stats.norm.cdf(-2, x @ _YIELDS, np.linalg.norm(x * _RISKS) + 1e-9)}


def area(x, rng):
    """The cost has no noise, so it alone would ask for a tiny region."""
    return {"cost": x.sum(), "size": x.prod() + rng.normal()}


def area_mean(x):
    return {"cost": x.sum(), "size": x.prod()}


def wards(x, rng):
    patients = rng.poisson([12, 20, 7])
    return {"cost": x @ [3, 2, 5], "full": (patients > x).any(), "away": np.maximum(patients - x, 0)[1]}


def wards_mean(x):
    return {
        "cost": x @ [3, 2, 5],
        "full": 1 - stats.poisson.cdf(x, [12, 20, 7]).prod(),
        "away": poisson_excess(x[1], 20),
    }


def discs_mean(x):
    return {"cost": x @ [1, 2, 0.5] + 0.2 * x[2] ** 2, "near": x @ x, "far": ((x - [1, -1, 0]) ** 2).sum()}


def discs(x, rng):
    noise = own_rng(x, rng).normal(size=3)
    return {name: mean + 0.7 * own for (name, mean), own in zip(discs_mean(x).items(), noise, strict=True)}


def guard(x, rng):
    return 10 * x[0] + rng.normal() + 1000 * (rng.random() < 0.1 * (1 - x[0]) ** 2)


def guard_mean(x):
    return 10 * x[0] + 100 * (1 - x[0]) ** 2


def _outage(x):
    return 0.2 * np.exp(-x * [0.8, 0.5, 1.2])


def backups(x, rng):
    """There is no noise but the losses."""
    return x @ [1, 2, 3] + (rng.random(3) < _outage(x)) @ [150, 300, 200]


def backups_mean(x):
    return x @ [1, 2, 3] + _outage(x) @ [150, 300, 200]


def speeding_mean(x):
    return 40 / x[0] + (x[1] - 0.3 * x[0]) ** 2 + 500 * stats.logistic.cdf(x[0], 9, 0.9)


def speeding(x, rng):
    rng = own_rng(x, rng)
    return 40 / x[0] + (x[1] - 0.3 * x[0]) ** 2 + 500 * (rng.logistic(9, 0.9) < x[0]) + rng.normal()


def windfall(x, rng):
    """The occasional run is a gain."""
    return x[0] ** 2 / 10 + (x[1] - 4) ** 2 / 4 - 200 * (rng.random() < 0.008 * x[0]) + 0.5 * rng.normal()


def windfall_mean(x):
    return x[0] ** 2 / 10 + (x[1] - 4) ** 2 / 4 - 1.6 * x[0]


def _buyers(x):
    return max(0, 200 - 8 * x[0] - 10 * x[1])


def market(x, rng):
    """Nobody buys in all but a corner of the box."""
    buyers = rng.poisson(_buyers(x))
    return 2 * (x[1] - 3) ** 2 * (buyers > 0) - buyers * (x.sum() - 5)


def market_mean(x):
    return -2 * (x[1] - 3) ** 2 * np.expm1(-_buyers(x)) - _buyers(x) * (x.sum() - 5)


def servers_mean(x):
    return (x @ [1, 2, 3][: len(x)]) + (4 / (x - 0.9)).sum()


def servers(x, rng):
    """The wait blows up near a bound."""
    return (x @ [1, 2, 3][: len(x)]) + (4 / (x - 0.9) * own_rng(x, rng).gamma(20, 0.05, len(x))).sum()
