"""The models of the problems that are set aside. Each has an exact mean, which only scores."""

import numpy as np
from scipy import special, stats

from benchmarks.compare.applied_models import normal_excess, one_scenario, scenarios
from benchmarks.compare.models import own_rng, partly_common, poisson_excess


def _drivers(tolls):
    """On three toll roads and a free one, by a logit choice."""
    return 60 * special.softmax(np.append([3, 2, 1.2] - tolls * [0.35, 0.5, 0.25], 0))


_JAMS = np.array([0.1, 0.06, 0.15, 0.03])


def tolls(x, rng):
    cars = rng.poisson(_drivers(x))
    return _JAMS @ cars**2 - x @ cars[:3]


def tolls_mean(x):
    cars = _drivers(x)
    return _JAMS @ (cars**2 + cars) - x @ cars[:3]


def levy_mean(x):
    w = 1 + (x - 1) / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


def levy(x, rng):
    return levy_mean(x) + 0.5 * partly_common(x, rng, 0.3)


def _reservoir(shares, uniform):
    """Each season releases a share of the water, and what passes the brim is lost."""
    level, worth = 10.0, 0.0
    for share, rain, price, draw in zip(
        shares, [12, 18, 8, 3, 2, 7], [1, 0.8, 1.4, 2.2, 2, 1.2], uniform.T, strict=True
    ):
        level = np.minimum(level + rain * np.exp(0.4 * special.ndtri(draw)), 30)
        worth, level = worth + 4 * price * np.log1p(share * level), (1 - share) * level
    return -(worth + 3 * np.sqrt(level)).mean()


def reservoir(x, rng):
    return _reservoir(x, one_scenario(6, rng))


def reservoir_mean(x):
    return _reservoir(x, scenarios(6))


def _sensors(x, uniform):
    """From eight incidents to the nearest of five sensors."""
    incidents = uniform.reshape(-1, 1, 2) ** [0.6, 1.4]
    return 100 * np.linalg.norm(incidents - x.reshape(5, 2), axis=2).min(axis=1).mean()


def sensors(x, rng):
    return _sensors(x, one_scenario(16, rng))


def sensors_mean(x):
    return _sensors(x, scenarios(16))


def _contract(offer):
    """Its fee, the units that it includes, the price of each further one, and its chance of a late delivery."""
    rng = np.random.default_rng([20, int(offer[1:])])
    units = rng.uniform(60, 130)
    return units * rng.uniform(0.75, 0.9), units, rng.uniform(1.3, 2), rng.uniform(0.1, 0.4)


def contracts(offer, rng):
    fee, units, price, late = _contract(offer)
    further = max(rng.normal(100, 25) - units, 0)
    return fee + price * further + 4 * own_rng([int(offer[1:])], rng).binomial(10, late)


def contracts_mean(offer):
    fee, units, price, late = _contract(offer)
    return fee + price * normal_excess(100, 25, units) + 40 * late


_PARCELS, _HOLDS = np.array([9, 4, 12, 6, 15, 3, 8.0]), np.array([26, 20, 15])
_DETOURS = np.random.default_rng(7).uniform(0, 6, (3, 7))


def _vans(van):
    return np.array(van) == np.array([*"abc"])[:, None]


def couriers(van, rng):
    return (_vans(van) * _DETOURS).sum() + 2.0 * np.maximum(_vans(van) @ rng.poisson(_PARCELS) - _HOLDS, 0).sum()


def couriers_mean(van):
    return (_vans(van) * _DETOURS).sum() + 2 * poisson_excess(_HOLDS, _vans(van) @ _PARCELS + 1e-12).sum()


_FLOURS = {"white": (0.6, 2.4), "rye": (0.9, 3.0), "spelt": (1.4, 3.3)}


def _bakery(loaves, price, ovens, flour, opens):
    """The costs, and the mean demand."""
    (each, appeal), is_early = _FLOURS[flour], opens == "early"
    costs = each * loaves + 18 * ovens + 0.03 * loaves**2 / ovens + 35 * is_early
    return costs, (260 + 70 * is_early) * np.exp(-price / appeal)


def bakery(loaves, price, ovens, flour, opens, rng):
    costs, demand = _bakery(loaves, price, ovens, flour, opens)
    return costs - price * min(rng.poisson(demand), loaves)


def bakery_mean(loaves, price, ovens, flour, opens):
    costs, demand = _bakery(loaves, price, ovens, flour, opens)
    return costs - price * (demand - poisson_excess(loaves, demand))


def _reorder(x, uniform):
    """Two items, each with a reorder level and an order-up-to level, share a delivery charge for 20 days."""
    level, cost = np.tile(x[2:] * 1.0, (len(uniform), 1)), 0.0
    for demand in np.moveaxis(np.floor(-np.log1p(-uniform).reshape(-1, 20, 2) * [9, 5]), 1, 0):
        level = level - demand
        orders = level < np.minimum(x[:2], x[2:])
        cost += np.maximum(0.3 * level, -5 * level).sum(axis=1) + 20 * orders.any(axis=1) + 5 * orders.sum(axis=1)
        level = np.where(orders, x[2:], level)
    return cost.mean() / 20


def reorder(x, rng):
    return _reorder(x, one_scenario(40, rng))


def reorder_mean(x):
    return _reorder(x, scenarios(40))


_CALLS, _WAGES = np.array([8, 21, 16, 11.0]), np.array([1.5, 1, 1, 2])


def agents(x, rng):
    return {"cost": x @ _WAGES, "missed": np.maximum(rng.poisson(_CALLS) - x, 0).sum()}


def agents_mean(x):
    return {"cost": x @ _WAGES, "missed": poisson_excess(x, _CALLS).sum()}


_LEVERS = np.array([1, 0.5, 1.5])


def tolerances(x, rng):
    """Three parts' errors add up, and tighter parts cost more."""
    return {"cost": ([2, 5, 3] / x).sum(), "rejected": abs(_LEVERS @ rng.normal(0, x)) > 2}


def tolerances_mean(x):
    return {"cost": ([2, 5, 3] / x).sum(), "rejected": 2 * stats.norm.sf(2, 0, np.linalg.norm(_LEVERS * x))}


_NUTRIENTS = np.array([[5, 1.5, 3], [2, 8, 5]])


def _feed(x, contents):
    protein, energy = contents @ x**0.8
    return {"cost": x @ [3, 2.5, 3.2], "protein": protein, "energy": energy}


def feed(x, rng):
    return _feed(x, _NUTRIENTS * rng.gamma(16, 1 / 16, (2, 3)))


def feed_mean(x):
    return _feed(x, _NUTRIENTS)


def _solar(x, uniform):
    """The share of 14 days on which the panels and the battery do not meet the load."""
    charge, dark = x[1] / 2, 0.0
    for sun, load in uniform.reshape(-1, 14, 2).transpose(1, 2, 0):
        charge = charge + x[0] * sun**1.5 - (2 + 4 * load)
        dark, charge = dark + (charge < 0), np.clip(charge, 0, x[1])
    return {"cost": x @ [3, 2], "dark": dark.mean() / 14}


def solar(x, rng):
    return _solar(x, one_scenario(28, rng))


def solar_mean(x):
    return _solar(x, scenarios(28))


def cover(x, rng):
    """Insurance for a share of a fire. The part that is not covered costs more than in proportion."""
    return 14 * x[0] + (rng.random() < 0.03) * 600 * (1 - x[0]) ** 2 + rng.normal()


def cover_mean(x):
    return 14 * x[0] + 18 * (1 - x[0]) ** 2


def _recall(x):
    return 0.12 / (1 + x[0]) / (1 + 0.5 * x[1])


def inspections(x, rng):
    rng = own_rng(x, rng)
    return x @ [1.5, 1] + (rng.random() < _recall(x)) * rng.uniform(200, 400) + 0.5 * rng.normal()


def inspections_mean(x):
    return x @ [1.5, 1] + 300 * _recall(x)


def leverage(x, rng):
    """Two positions earn steadily, and each has a crash of its own."""
    return (rng.random(2) < [0.02, 0.04]) @ ([90, 30] * x**2) - x @ rng.normal([6, 5], 0.5)


def leverage_mean(x):
    return x**2 @ [1.8, 1.2] - x @ [6, 5]


_FAULTS = np.array([0.2, 0.35, 0.1])


def pumps(x, rng):
    """The plant stops if all the pumps of one stage fail."""
    return x @ [2, 1.2, 3] + 200.0 * (rng.random(3) < _FAULTS**x).any()


def pumps_mean(x):
    return x @ [2, 1.2, 3] + 200 * (1 - (1 - _FAULTS**x).prod())


def himmelblau_mean(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def himmelblau(x, rng):
    return himmelblau_mean(x) + 3 * own_rng(x, rng).normal()


def _dryer(heat, minutes, fan, wetness):
    moisture = wetness * np.exp(-minutes * np.sqrt(fan) * np.exp((heat - 80) / 30) / 15)
    return 60 * moisture + minutes * (0.1 + 0.002 * heat + 0.05 * fan**2 + 0.05 * np.exp((heat - 100) / 8))


def dryer(heat, minutes, fan, rng):
    return _dryer(heat, minutes, fan, rng.gamma(25, 0.04)) + 0.5 * own_rng([heat, minutes, fan], rng).normal()


def dryer_mean(heat, minutes, fan):
    return _dryer(heat, minutes, fan, 1)


_WORTHS, _RIVALS = np.array([9, 6, 8, 4, 10]), np.array([3, 2.5, 5, 1, 4])


def bids(x, rng):
    """Forty auctions in each of five markets."""
    return (x - _WORTHS) @ (rng.logistic(_RIVALS, 0.8, (40, 5)) < x).sum(axis=0)


def bids_mean(x):
    return 40 * (x - _WORTHS) @ special.expit((x - _RIVALS) / 0.8)


_EFFECTS = np.triu(np.random.default_rng(8).normal(size=(8, 8))) * (0.6 + 1.4 * np.eye(8))


def options_mean(x):
    return x @ _EFFECTS @ x


def options(x, rng):
    return options_mean(x) + 1.5 * partly_common(x, rng, 0.5)
