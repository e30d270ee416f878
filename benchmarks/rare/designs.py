"""Designs under a limit of 1e-5 on an event's probability, with their exact costs and probabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from scipy import integrate, optimize, stats
from scipy.stats import norm

from benchmarks.rare import cases, models
from simopt_cli.experiment.config import load

LIMIT = 1e-5


@dataclass(frozen=True)
class Design:
    name: str
    decisions: dict
    minimize: str
    event: str
    # Functions of the decisions' values, in their order.
    cost: Callable[..., float]
    probability: Callable[..., float]
    set_aside: bool = False

    def config(self, calls: int) -> dict:
        problem = {"python": f"{Path(models.__file__)}:{self.name}", "decisions": self.decisions}
        problem |= {"minimize": self.minimize, "subject_to": [f"probability({self.event}) <= {LIMIT}"]}
        return {"problem": problem, "budget": {"simulations": calls}}

    @cached_property
    def least_cost(self) -> float:
        """By SLSQP in the real decisions, for each value of the others. From one start alone it may stall."""
        coordinates = load(self.config(1000)).cells[0].space.coordinates
        ranges = [
            [(one.low, one.high)]
            if one.kind == "real"
            else [(one.typed(at),) * 2 for at in np.arange(one.low, one.high + 1)]
            for one in coordinates
        ]
        safe = {"type": "ineq", "fun": lambda x: -np.log(max(self.probability(*x), 1e-300) / LIMIT)}
        found = [
            optimize.minimize(lambda x: self.cost(*x), start, bounds=bounds, constraints=safe)
            for bounds in product(*ranges)
            for start in np.quantile(bounds, [0.1, 0.5], axis=1)
        ]
        return min(one.fun for one in found if self.probability(*one.x) <= 1.001 * LIMIT)


def _floods(pumps):
    share = 1 - pumps / (pumps + 600)
    return stats.gumbel_r(6 * share, 0.7 * share)


def _beam(width, depth):
    slopes = 600 / np.array([width**2 * depth, width * depth**2])
    return norm.sf((40_000 - slopes @ [500, 1000]) / np.hypot(2000, 100 * np.linalg.norm(slopes)))


def _supply(*sizes):
    return norm.sf((sum(sizes) - 100) / np.hypot(8, np.linalg.norm(np.multiply(sizes, [0.05, 0.1, 0.15]))))


_DESIGNS = [
    Design(
        "dam",
        {"height": {"bounds": [5, 20], "start": 12}, "pumps": {"bounds": [0, 200], "step": 25}},
        "30 * height + pumps + mean(damage)",
        "max(levels) > height",
        lambda height, pumps: 30 * height + pumps + 48 * integrate.quad(_floods(pumps).sf, 5, 40)[0],
        lambda height, pumps: -np.expm1(12 * _floods(pumps).logcdf(height)),
    ),
    Design(
        "frame",
        {"areas": {"size": 3, "bounds": [1, 20]}},
        "3 * areas_1 + 2 * areas_2 + areas_3",
        "use > 1",
        lambda *areas: np.dot([3, 2, 1], areas),
        lambda *areas: -np.expm1(norm.logcdf(np.log(areas), [0, 0.5, 1], [0.2, 0.3, 0.25]).sum()),
    ),
    Design(
        "truss",
        {"areas": {"size": 6, "bounds": [1, 20]}},
        " + ".join(f"areas_{bar}" for bar in range(1, 7)),
        "use > 1",
        lambda *areas: sum(areas),
        lambda *areas: -np.expm1(norm.logcdf(np.log(areas), np.linspace(0, 1, 6), 0.25).sum()),
    ),
    Design(
        "beam",
        {"width": {"bounds": [1, 5]}, "depth": {"bounds": [1, 6]}},
        "width * depth",
        "stress > strength",
        np.multiply,
        _beam,
    ),
    Design(
        "queue",
        {"limit": {"bounds": [2, 40]}, "service": {"bounds": [0.1, 0.8]}},
        "limit + 10 / service",
        "y > limit",
        lambda limit, service: limit + 10 / service,
        lambda limit, service: cases.CASES["queue"].exact(limit, service, 400),
    ),
    Design(
        "insurer",
        {"capital": {"bounds": [5, 80]}, "ceded": {"bounds": [0, 0.9]}},
        "capital + 50 * ceded^2",
        "loss > capital",
        lambda capital, ceded: capital + 50 * ceded**2,
        lambda capital, ceded: cases.CASES["claims"].exact(capital / (1 - ceded), 10),
        True,
    ),
    Design(
        "stock",
        {"units": {"type": "integer", "bounds": [20, 150]}, "lead": {"bounds": [0.5, 5]}},
        "units + 100 / lead",
        "demand > units",
        lambda units, lead: units + 100 / lead,
        lambda units, lead: stats.poisson.sf(units, 20 * lead),
        True,
    ),
    Design(
        "supply",
        {name: {"bounds": [0, 150]} for name in ("first", "second", "third")},
        "1.3 * first + 1.1 * second + third",
        "shortfall > 0",
        lambda *sizes: np.dot([1.3, 1.1, 1], sizes),
        _supply,
        True,
    ),
]
DESIGNS = {design.name: design for design in _DESIGNS}
