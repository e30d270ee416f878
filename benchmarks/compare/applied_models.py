"""Models from engineering and operations. Each has an exact mean, which only scores.

Where that has no formula, a run draws one of a fixed set of scenarios, and the mean is over all of them.
"""

from functools import cache

import numpy as np
from scipy import stats

from benchmarks.compare.models import own_rng, partly_common, poisson_excess


@cache
def scenarios(draws):
    """Uniform numbers, a row for each scenario."""
    return np.random.default_rng(draws).random((4000, draws))


def one_scenario(draws, rng):
    return scenarios(draws)[[rng.integers(len(scenarios(draws)))]]


def normal_excess(mean, sd, level):
    z = (level - mean) / np.maximum(sd, 1e-12)
    return sd * stats.norm.pdf(z) + (mean - level) * stats.norm.sf(z)


_WIDTHS = np.array(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
)
_PEAKS = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann_mean(x):
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-(_WIDTHS * (x - _PEAKS) ** 2).sum(axis=1))


def hartmann(x, rng):
    return hartmann_mean(x) + 0.1 * partly_common(x, rng, 0.3)


def _line(rates, uniform):
    """Forty jobs pass four stations in a row."""
    times = -np.log1p(-uniform).reshape(len(uniform), 5, 40)
    arrivals = leaving = times[:, 0].cumsum(axis=1)
    for station, rate in enumerate(rates, 1):
        work = (times[:, station] / rate).cumsum(axis=1)
        leaving = work + np.maximum.accumulate(leaving - work + times[:, station] / rate, axis=1)
    return (rates @ [0.5, 1.5, 0.8, 2.5] + 2 * (leaving - arrivals).mean(axis=1)).mean()


def line(x, rng):
    return _line(x, one_scenario(200, rng))


def line_mean(x):
    return _line(x, scenarios(200))


_HOURS = np.array([0.25, 0.5, 1, 2, 3, 5, 8, 12])


def _decay(x):
    return x[0] * np.exp(-x[1] * _HOURS) + x[2] * np.exp(-x[3] * _HOURS)


def calibration(x, rng):
    """The simulated curve is noisy in proportion to its height."""
    simulated = _decay(x) * (1 + 0.1 * own_rng(x, rng).normal(size=len(_HOURS)))
    return ((simulated - _decay([6, 1.4, 3, 0.2])) ** 2).sum()


def calibration_mean(x):
    return ((_decay(x) - _decay([6, 1.4, 3, 0.2])) ** 2 + (0.1 * _decay(x)) ** 2).sum()


def _customers(spend):
    reach = (8 + 5 * np.cos(2.0 * np.arange(12))) * -np.expm1(-spend / np.linspace(4, 15, 12))
    return reach * (1 - 0.02 * np.roll(reach, 1))


def advertising(x, rng):
    return 0.5 * x.sum() - 3.0 * rng.poisson(_customers(np.maximum(x, 0))).sum()


def advertising_mean(x):
    return 0.5 * x.sum() - 3 * _customers(np.maximum(x, 0)).sum()


_LOAD = np.array([4, 7, 13, 17, 15, 18, 12, 6.0])


def _on_duty(x):
    """A shift covers three periods, round the clock."""
    return x + np.roll(x, 1) + np.roll(x, 2)


def shifts(x, rng):
    return x @ np.linspace(3, 3.7, 8) + 6.0 * np.maximum(rng.poisson(_LOAD) - _on_duty(x), 0).sum()


def shifts_mean(x):
    return x @ np.linspace(3, 3.7, 8) + 6 * poisson_excess(_on_duty(x), _LOAD).sum()


@cache
def _map():
    rng = np.random.default_rng(12)
    sites, towns = rng.random((12, 1, 2)), rng.random((30, 2))
    return np.linalg.norm(sites - towns, axis=2), rng.uniform(4, 9, 12), rng.uniform(1, 7, 30)


def depots(x, rng):
    distances, rents, demands = _map()
    return x @ rents + distances[x == 1].min(axis=0, initial=1.5) @ rng.exponential(demands)


def depots_mean(x):
    distances, rents, demands = _map()
    return x @ rents + distances[x == 1].min(axis=0, initial=1.5) @ demands


_OPERATIONS = np.array([3.9, 3.4, 3.0, 2.6, 2.3, 1.9, 1.6, 1.2, 0.9])
_SPREADS = _OPERATIONS * [0.1, 0.35, 0.2, 0.1, 0.4, 0.15, 0.3, 0.2, 0.3]
_OPEN = np.array([8.5, 7.5, 6.0])


def _rooms(room):
    return np.array(room) == np.array([["east"], ["west"], ["day"]])


def theatres(room, rng):
    return 10 * np.maximum(_rooms(room) @ rng.normal(_OPERATIONS, _SPREADS) - _OPEN, 0).sum()


def theatres_mean(room):
    return 10 * normal_excess(_rooms(room) @ _OPERATIONS, np.sqrt(_rooms(room) @ _SPREADS**2), _OPEN).sum()


def _policy(policy):
    """Its mean and its noise."""
    rng = np.random.default_rng([30, int(policy[1:])])
    return 50 + 1.5 * rng.normal(), rng.uniform(2, 6)


def policies(policy, rng):
    mean, sd = _policy(policy)
    return mean + sd * partly_common([int(policy[1:])], rng, 0.4)


def policies_mean(policy):
    return _policy(policy)[0]


_SHAPES, _SCALES = np.array([2, 5, 9]), np.array([6, 3, 1.5])


def kits(x, rng):
    """An order ships only if all three parts are in stock."""
    return {"cost": x @ [1, 2, 4], "short": (rng.gamma(_SHAPES, _SCALES) > x).any()}


def kits_mean(x):
    return {"cost": x @ [1, 2, 4], "short": 1 - stats.gamma.cdf(x, _SHAPES, scale=_SCALES).prod()}


def _beam(x):
    """The stress and the sag under a load of 1, for the widths and heights of two sections."""
    widths, heights = x[:2], x[2:]
    return np.linalg.norm([120, 60] / (widths * heights**2), 6), ([350, 50] / (widths * heights**3)).sum()


def beam(x, rng):
    (stress, sag), load = _beam(x), rng.lognormal(0, 0.2)
    return {"mass": x[:2] @ x[2:], "yields": stress * load > rng.lognormal(1.3, 0.1), "sag": sag * load}


def beam_mean(x):
    stress, sag = _beam(x)
    yields = stats.norm.sf(1.3, np.log(stress), np.hypot(0.2, 0.1))
    return {"mass": x[:2] @ x[2:], "yields": yields, "sag": sag * np.exp(0.02)}


_IN_REPAIR, _PRICES = np.array([1.2, 3.5, 0.6, 5.0, 2.2, 0.9]), np.array([5, 1, 9, 2, 3, 7])


def spares(x, rng):
    return {"cost": x @ _PRICES, "backorders": np.maximum(rng.poisson(_IN_REPAIR) - x, 0).sum()}


def spares_mean(x):
    return {"cost": x @ _PRICES, "backorders": poisson_excess(x, _IN_REPAIR).sum()}


def doses_mean(x):
    effect = 10 * x[0] / (3 + x[0]) + 6 * x[1] / (1 + x[1]) + 0.05 * x[0] * x[1]
    return {"loss": -effect, "toxic": stats.logistic.cdf(-4.5 + 0.45 * x[0] + 0.6 * x[1] + 0.04 * x[0] * x[1])}


def doses(x, rng):
    mean = doses_mean(x)
    return {"loss": mean["loss"] + own_rng(x, rng).normal(), "toxic": rng.random() < mean["toxic"]}


def dike(x, rng):
    return 6 * x[0] + 0.4 * x[0] ** 2 + 400 * (rng.gumbel(2, 0.6) > x[0]) + rng.normal(0, 0.5)


def dike_mean(x):
    return 6 * x[0] + 0.4 * x[0] ** 2 + 400 * stats.gumbel_r.sf(x[0], 2, 0.6)


_LIVES, _WEAR, _DAMAGE = np.array([30, 45, 22]), np.array([3, 2.5, 4]), np.array([250, 400, 150])


def overhauls(x, rng):
    """A part that wears out before its overhaul does damage."""
    return ([90, 150, 60] / x).sum() + _DAMAGE @ (_LIVES * rng.weibull(_WEAR) < x)


def overhauls_mean(x):
    return ([90, 150, 60] / x).sum() + _DAMAGE @ -np.expm1(-((x / _LIVES) ** _WEAR))


_SEATS, _SHOWS = np.array([100, 30]), np.array([0.88, 0.8])


def overbooking(x, rng):
    """Anyone who is turned away costs a fine."""
    return 250.0 * (rng.binomial(_SEATS + x, _SHOWS) > _SEATS).sum() - x @ [4, 9]


def overbooking_mean(x):
    return 250 * stats.binom.sf(_SEATS, _SEATS + x, _SHOWS).sum() - x @ [4, 9]


def _breach(x):
    return 0.15 * np.exp(-x[:2] @ [0.5, 0.3]) + 0.08 * np.exp(-x[1:] @ [0.1, 0.6, 0.05]), 300 / (1 + 0.3 * x[3])


def defences(x, rng):
    (chance, size), rng = _breach(x), own_rng(x, rng)
    return x.sum() + 0.05 * x @ x + (rng.random() < chance) * size * rng.lognormal(-0.125, 0.5) + rng.normal()


def defences_mean(x):
    return x.sum() + 0.05 * x @ x + np.prod(_breach(x))


def camel_mean(x):
    return (4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + 4 * (x[1] ** 2 - 1) * x[1] ** 2


def camel(x, rng):
    return camel_mean(x) + 0.2 * own_rng(x, rng).normal()


def reactor_mean(heat, hours, catalyst):
    """The product forms, and decays again. Cold or overheated, there is next to none."""
    forming, decaying = np.exp((heat - 360) / 14) * catalyst / (1 + catalyst), 0.2 * np.exp((heat - 360) / 9)
    made = forming * (np.exp(-forming * hours) - np.exp(-decaying * hours)) / (decaying - forming + 1e-12)
    return 1.5 * hours + 3 * catalyst - 100 * made


def reactor(heat, hours, catalyst, rng):
    return reactor_mean(heat, hours, catalyst) + 2 * partly_common([heat, hours, catalyst], rng, 0.3)


_SITES = {"station": (1.5, 60), "park": (0.9, 15), "mall": (1.25, 30)}


def _visitors(price, site):
    return 120 * _SITES[site][0] * np.exp(-price / 4)


def kiosk(price, staff, site, rng):
    served = min(rng.poisson(_visitors(price, site)), 9 * staff)
    return 14 * staff + _SITES[site][1] - (price - 1) * served


def kiosk_mean(price, staff, site):
    served = _visitors(price, site) - poisson_excess(9 * staff, _visitors(price, site))
    return 14 * staff + _SITES[site][1] - (price - 1) * served


def controller_mean(x):
    errors = x - np.array([0.6, -0.4, 0.2, 0.9, -0.7, 0.1, 0.4])
    return np.log1p(errors**2 @ np.geomspace(6, 0.5, 7) + 2 * (np.diff(errors) ** 2).sum())


def controller(x, rng):
    return controller_mean(x) + 0.1 * partly_common(x, rng, 0.5)
