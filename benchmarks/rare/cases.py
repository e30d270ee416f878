"""Each model at its decisions, with its exact probability as a function of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from scipy import integrate, signal, stats
from scipy.stats import norm, qmc

from benchmarks.rare import models


@dataclass(frozen=True)
class Case:
    name: str
    exact: Callable[..., float]
    decisions: dict[str, float]
    # Those that are held, since the probability has steps in them.
    fixed: dict[str, float] = field(default_factory=dict)
    set_aside: bool = False
    published: float | None = None

    @property
    def probability(self) -> float:
        return float(self.exact(**self.decisions, **self.fixed))

    def slope(self, name: str) -> float:
        at, step = self.decisions | self.fixed, 1e-3 * max(abs(self.decisions[name]), 0.1)
        above, below = (self.exact(**at | {name: at[name] + side * step}) for side in (1, -1))
        return float((above - below) / (2 * step))

    def config(self, calls: int) -> dict:
        decisions = {name: {"start": value} for name, value in self.decisions.items()} | self.fixed
        return {
            "problem": {"python": f"{Path(models.__file__)}:{self.name}", "decisions": decisions},
            "algorithm": {"name": "rare_event", "event": "y > limit"},
            "budget": {"simulations": calls},
        }


def _over_a_normal(function: Callable[[np.ndarray], np.ndarray]) -> float:
    z = np.linspace(-12, 12, 48_001)
    return float(integrate.trapezoid(function(z) * norm.pdf(z), z))


@cache
def _normals(dimension: int) -> np.ndarray:
    return norm.ppf(qmc.Sobol(dimension, seed=1).random_base2(20)).T


def _rp8(limit):
    """Given the others, the event is a tail of the fifth."""
    (mu, sigma), others = models.RP8, [0, 1, 2, 3, 5]
    needed = (limit + [1, 2, 2, 1, -5] @ np.exp(mu[others, None] + sigma[others, None] * _normals(5))) / 5
    return stats.lognorm.sf(needed, sigma[4], scale=np.exp(mu[4])).mean()


def _rp14(limit):
    strength, diameter, length, torque = _normals(4)
    moment = (limit + 70 + 10 * norm.cdf(strength)) * np.pi * (39 + 0.1 * diameter) ** 3 / 32
    force = 4 * np.sqrt(np.maximum(moment**2 - (250_000 + 35_000 * torque) ** 2, 0)) / (400 + 0.1 * length)
    return stats.gumbel_r.sf(force, *models.GUMBEL).mean()


def _rp22(limit):
    return _over_a_normal(lambda z: norm.sf(limit + 0.2 * z**2))


def _rp25(limit):
    return _over_a_normal(lambda a: np.maximum(norm.sf((a**2 + 16 + limit) / 8) - norm.sf(16 * a - 32 - limit), 0))


def _rp28(limit):
    def given(z):
        first = 78064 + 11710 * z
        return norm.cdf(np.sign(first) * (-limit / first - 0.0104) / 0.00156)

    return _over_a_normal(given)


def _rp63(limit):
    return _over_a_normal(lambda z: stats.chi2.cdf(10 * (z - limit), 99))


def _queue(limit, service, cells=2000):
    """Lindley's recursion for the chance of passing the limit, on a grid of waits from 0 to the limit."""
    waits = np.linspace(0, limit, cells + 1)

    def beyond(change):
        """That a service less a gap passes this."""
        above, below = np.exp(-np.abs(change) / service), np.exp(-np.abs(change))
        return np.where(change > 0, service * above, 1 + service - below) / (1 + service)

    edges = np.concatenate([[-np.inf], (waits[1:] + waits[:-1]) / 2, [limit]])
    passing = beyond(edges - waits[:, None])
    moves, chance = -np.diff(passing, axis=1), np.zeros(len(waits))
    for _ in range(99):
        chance = passing[:, -1] + moves @ chance
    return chance[0]


def _compound(limit, rate, shape=1):
    counts = np.arange(1, 300)
    return stats.poisson.pmf(counts, rate) @ stats.gamma.sf(limit, shape * counts)


def _heavy_sum(limit, cells=2**17):
    """By convolution, each value rounded to the nearest cell."""
    one = -np.diff(stats.lomax.sf(np.maximum(np.arange(cells + 1) - 0.5, 0) * limit / (cells - 0.5), 2.5))
    total = one
    for _ in range(9):
        total = signal.fftconvolve(total, one)[:cells]
    return 1 - total.sum()


def _any_of(*chances):
    return -np.expm1(np.log1p(-np.array(chances)).sum())


def _portfolio(limit):
    return _over_a_normal(lambda factor: stats.binom.sf(limit, 100, norm.cdf((-2.5 - 0.5 * factor) / 0.75**0.5)))


def _reservoir(limit, inflow):
    return norm.sf(limit, inflow * models.WEIGHTS.sum(), np.linalg.norm(models.WEIGHTS))


def _floods(limit, scale):
    return -np.expm1(-30 * np.exp((5 - limit) / scale))


def _standby(limit, life):
    return stats.gamma.cdf(-limit, 6, scale=life)


def _shipments(limit, step=0.05):
    """By convolving the densities of the five sizes' totals."""
    totals = np.arange(0, 1200, step)
    density = stats.gamma.pdf(totals, 30)
    for size in range(2, 6):
        density = step * signal.fftconvolve(density, stats.gamma.pdf(totals, 30, scale=size))[: len(totals)]
    return np.interp(limit, totals, step * (density[::-1].cumsum()[::-1] - density / 2))


def _outages(limit, chance):
    lost = np.ones(1)
    for power in models.POWERS:
        lost = np.convolve(lost, [1 - chance, *np.zeros(power - 1), chance])
    return lost[int(limit) + 1 :].sum()


def _project(limit):
    return _any_of(*stats.gamma.sf(limit, [5, 12, 25], scale=[2, 1.5, 1]))


_CASES = [
    Case("rp8", _rp8, {"limit": 0}, published=7.898e-4),
    Case("rp14", _rp14, {"limit": 0}, published=7.729e-4),
    Case("rp22", _rp22, {"limit": 2.5}, published=4.207e-3),
    Case("rp25", _rp25, {"limit": 0}, published=4.149e-5),
    Case("rp28", _rp28, {"limit": -146.14}, published=1.453e-7),
    Case("rp63", _rp63, {"limit": -4.5}, published=3.79e-4),
    Case("four_regions", lambda limit: _any_of(*[2 * norm.sf(limit)] * 2), {"limit": 5.2}),
    Case("queue", _queue, {"limit": 15, "service": 0.5}),
    Case("claims", _compound, {"limit": 42, "rate": 10}),
    Case("failures", lambda limit, chance: stats.binom.sf(limit, 50, chance), {"chance": 0.02}, {"limit": 8}),
    Case("long_sum", lambda limit: stats.gamma.sf(limit, 300), {"limit": 408}),
    Case("heavy_sum", _heavy_sum, {"limit": 400}),
    Case("unequal_regions", lambda limit: _any_of(norm.sf(limit), norm.sf(limit + 0.45)), {"limit": 4.8}),
    Case("yes_or_no", lambda limit, load: norm.sf((2 - load) / 0.18**0.5), {"load": 0.1}, {"limit": 0}),
    Case("half_steered", lambda limit: norm.sf(limit / 1.25**0.5), {"limit": 4.6}),
    Case("reservoir", _reservoir, {"limit": 57.5, "inflow": 1}),
    Case("shipments", _shipments, {"limit": 690}),
    Case("portfolio", _portfolio, {}, {"limit": 45}, True),
    Case("outages", _outages, {"chance": 0.04}, {"limit": 44}, True),
    Case(
        "pumps", lambda limit, life: stats.weibull_min.cdf(-limit / life, 2) ** 3, {"limit": -1, "life": 20}, {}, True
    ),
    Case("floods", _floods, {"limit": 22, "scale": 1}, set_aside=True),
    Case("standby", _standby, {"limit": -1.5, "life": 10}, set_aside=True),
    Case("orders", lambda limit, rate: stats.poisson.sf(limit, 12 * rate), {"rate": 3}, {"limit": 66}, True),
    Case("vibration", lambda limit: stats.chi.sf(limit, 8), {"limit": 7}, set_aside=True),
    Case("project", _project, {"limit": 58}, set_aside=True),
    Case("storms", lambda limit, rate: _compound(limit, rate, 2), {"limit": 42, "rate": 4}, set_aside=True),
]
CASES = {case.name: case for case in _CASES}
