"""Models as a user would write them. Each returns `y`, and the event is that it passes the decision `limit`.

The RP problems are those of the TNO reliability challenge, as the package otbenchmark states them.
"""

import numpy as np
from scipy import stats


def lognormal(mean, sd):
    """The parameters of its logarithm."""
    variance = np.log1p(np.divide(sd, mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


RP8 = lognormal([120, 120, 120, 120, 50, 40], [12, 12, 12, 12, 10, 8])
GUMBEL_SCALE = 350 * 6**0.5 / np.pi
GUMBEL = 1500 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE


def rp8(limit, rng):
    return {"y": rng.lognormal(*RP8) @ [-1, -2, -2, -1, 5, 5]}


def rp14(limit, rng):
    strength, diameter, force = rng.uniform(70, 80), rng.normal(39, 0.1), rng.gumbel(*GUMBEL)
    length, torque = rng.normal(400, 0.1), rng.normal(250_000, 35_000)
    return {"y": 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque) - strength}


def rp22(limit, rng):
    a, b = rng.normal(size=2)
    return {"y": (a + b) / 2**0.5 - 0.1 * (a - b) ** 2}


def rp25(limit, rng):
    a, b = rng.normal(size=2)
    return {"y": -max(a**2 - 8 * b + 16, -16 * a + b + 32)}


def rp28(limit, rng):
    return {"y": -rng.normal(78064, 11710) * rng.normal(0.0104, 0.00156)}


def rp63(limit, rng):
    x = rng.normal(size=100)
    return {"y": x[0] - 0.1 * x[1:] @ x[1:]}


def four_regions(limit, rng):
    a, b = rng.normal(size=2)
    return {"y": max(abs(a), abs(b))}


def queue(limit, service, rng):
    """The longest wait of 100 customers, who come at a rate of 1."""
    walk = np.cumsum(rng.exponential(service, 99) - rng.exponential(1, 99))
    return {"y": (walk - np.minimum.accumulate(np.minimum(walk, 0))).max()}


def claims(limit, rate, rng):
    return {"y": rng.exponential(1, rng.poisson(rate)).sum()}


def failures(limit, chance, rng):
    return {"y": (rng.random(50) < chance).sum()}


def long_sum(limit, rng):
    return {"y": rng.exponential(size=300).sum()}


def heavy_sum(limit, rng):
    return {"y": rng.pareto(2.5, 10).sum()}


def unequal_regions(limit, rng):
    """Among 50 draws. The second region has about a tenth of the probability."""
    x = rng.normal(size=50)
    return {"y": max(x[:25].sum() / 5, x[25:].sum() / 5 - 0.45)}


def yes_or_no(limit, load, rng):
    return {"y": rng.lognormal(load, 0.3) + 0 * rng.random() > rng.lognormal(2, 0.3)}


def half_steered(limit, rng, seed):
    return {"y": rng.normal() + 0.5 * np.random.default_rng(seed).normal()}


WEIGHTS = 0.97 ** np.arange(200)


def reservoir(limit, inflow, rng):
    """The level after 200 days, each of which keeps 97% of it."""
    return {"y": WEIGHTS @ rng.normal(inflow, 1, 200)}


SIZES = 1 + np.arange(150) % 5


def shipments(limit, rng):
    """The weight of 150 shipments of five sizes."""
    return {"y": rng.exponential(SIZES).sum()}


# Set aside.


def portfolio(limit, rng):
    """Defaults among 100 loans that share a factor."""
    return {"y": (0.5 * rng.normal() + 0.75**0.5 * rng.normal(size=100) < -2.5).sum()}


POWERS = 1 + np.arange(80) % 4


def outages(limit, chance, rng):
    """The power that is lost among 80 generators of four sizes."""
    return {"y": POWERS @ (rng.random(80) < chance)}


def pumps(limit, life, rng):
    """Three pumps side by side, which all wear out early."""
    return {"y": -life * rng.weibull(2, 3).max()}


def floods(limit, scale, rng):
    """The worst of 30 years."""
    return {"y": stats.gumbel_r.rvs(5, scale, size=30, random_state=rng).max()}


def standby(limit, life, rng):
    """Four units that run one after another, and all fail early."""
    return {"y": -sum(rng.gamma(1.5, life) for _ in range(4))}


def orders(limit, rate, rng):
    """The orders of 12 weeks."""
    return {"y": rng.poisson(rate, 12).sum()}


def vibration(limit, rng):
    """The length of a vector, which is as likely to be large in any direction."""
    return {"y": np.linalg.norm(rng.normal(size=8))}


def project(limit, rng):
    """The longest of three chains of tasks."""
    return {"y": max(rng.exponential(mean, tasks).sum() for mean, tasks in ((2, 5), (1.5, 12), (1, 25)))}


def storms(limit, rate, rng):
    """The damage of the storms that come within a year, one after another."""
    clock, damage = rng.exponential(1 / rate), 0.0
    while clock < 1:
        damage += rng.gamma(2, 1)
        clock += rng.exponential(1 / rate)
    return {"y": damage}


# For designs. The last three are set aside.


def dam(height, pumps, rng):
    """Each month's flood is lowered by the pumps."""
    levels = rng.gumbel(6, 0.7, 12) * (1 - pumps / (pumps + 600))
    return {"levels": levels, "damage": 4 * np.maximum(levels - 5, 0).sum()}


def frame(areas, rng):
    """Three bars, any of which may break."""
    return {"use": (rng.lognormal([0, 0.5, 1], [0.2, 0.3, 0.25]) / areas).max()}


def truss(areas, rng):
    """Six such bars."""
    return {"use": (rng.lognormal(np.linspace(0, 1, 6), 0.25) / areas).max()}


def beam(width, depth, rng):
    sideways, down, strength = rng.normal([500, 1000, 40_000], [100, 100, 2000])
    return {"stress": 600 * (down / (width * depth**2) + sideways / (width**2 * depth)), "strength": strength}


def insurer(capital, ceded, rng):
    return {"loss": (1 - ceded) * rng.exponential(1, rng.poisson(10)).sum()}


def stock(units, lead, rng):
    return {"demand": rng.poisson(20 * lead)}


def supply(first, second, third, rng):
    """Three sources of uncertain yield must meet an uncertain demand."""
    return {"shortfall": rng.normal(100, 8) - rng.normal(1, [0.05, 0.1, 0.15]) @ [first, second, third]}
