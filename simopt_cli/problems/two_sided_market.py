"""The two-sided market problem of Cakmak, Wu and Zhou, section 4.2."""

import math
from collections import defaultdict
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.inputs.family import Family
from simopt_cli.problems.market import Market
from simopt_cli.settings.fields import Count, NonNegative, Number, Positive, Vector, setting
from simopt_cli.space.region import Bounds

# The sums of the paper's ten inter-arrival times on each side, which are all that the likelihood needs.
_PAPER_DATA = {"customers": 0.257813167480704, "providers": 1.7432301343942296}
_TRUE_SENSITIVITIES = {"customers": 0.1, "providers": 0.05}


class TwoSidedMarket(Model):
    """A platform's price x sets the arrival rates of customers and providers; it minimises waiting less revenue.

    Inputs: `customers` and `providers`, inter-arrival times at `data_price`; by default the data of the paper's
    Table 2, or with `size`, fresh data in each replication. Exact: the objective, every risk measure, their optima.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs", "gradients"})

    reuses_draws: ClassVar[bool] = True

    x: Vector = setting(5, "The price.")
    bounds: Bounds = setting([1, 500], "The range of the price.")
    potential_customers: Positive = setting(40, "K^C.")
    potential_providers: Positive = setting(20, "K^P.")
    customers: Count = setting(100, "M, the customers whose waits are averaged.", le=10_000)
    revenue_weight: NonNegative = setting("1 / 25", "a.")
    data_price: Positive = setting(10, "The price at which the data were observed.")
    prior: tuple[Positive, Number] = setting([0.01, 0.5], "The range of the uniform prior on both sensitivities.")

    def check(self) -> None:
        self.require("x", len(self.x) == 1, "the price is one number")
        self.require(
            "bounds", self.feasible.low[0] > 0 and np.isfinite(self.feasible.high[0]), "must be above zero and finite"
        )
        self.require("prior", self.prior[0] < self.prior[1], "expected [low, high]")

    @cached_property
    def market(self) -> Market:
        potentials = self.potential_customers, self.potential_providers
        return Market(*potentials, self.customers, self.revenue_weight, self.data_price, self.prior)

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        def defaults(side: str) -> dict[str, Any]:
            return {"parameters": {"sensitivity": _TRUE_SENSITIVITIES[side]}, "data": [_PAPER_DATA[side] / 10] * 10}

        return {side: (self.market.family(side), defaults(side)) for side in _PAPER_DATA}

    def simulate(self, request: Request) -> Outputs:
        return self.simulate_together([request])[0]

    def simulate_together(self, requests: list[Request]) -> list[Outputs]:
        from simopt_cli.kernels import generator, market

        seeds = [generator.seeds_from(request.rng) for request in requests]
        alike, results = defaultdict(list), dict[int, Outputs]()
        for place, request in enumerate(requests):
            alike[seeds[place].tobytes(), math.prod(request.shape)].append(place)
        for (_, paths), places in alike.items():
            own = [requests[place] for place in places]
            rows = np.array([len(request.x) for request in own])
            slots = [len(request.x) if request.averaged else paths for request in own]
            values, slopes = market.simulate(
                seeds[places[0]], self.customers, paths, rows, np.array(slots), self._coefficients(own)
            )
            for place, request, count, end in zip(places, own, slots, accumulate(slots), strict=True):
                part, shape = slice(end - count, end), (-1, len(request.x))
                results[place] = Outputs(values[part].reshape(shape).T, slopes[part].reshape(shape).T[..., None])
        return [results[place] for place in range(len(requests))]

    def _coefficients(self, requests: list[Request]) -> Array:
        """For the rows of all the requests, as the kernel takes them."""
        from simopt_cli.kernels.elementary import exp

        price = np.concatenate([request.x[:, 0] for request in requests])
        customers, providers = (
            np.concatenate([request.parameter(side, "sensitivity") for request in requests]) for side in _PAPER_DATA
        )
        demand, supply = self.market.rates(price, customers, providers, exp)
        # The derivatives of log(lambda) and log(mu) in the price.
        demand_trend = customers * (demand / (2 * self.potential_customers) - 1)
        supply_trend = providers * (self.potential_providers / supply - supply / self.potential_providers) / 2
        late, early = 1 / (self.customers * supply), -1 / (self.customers * demand)
        income = -self.revenue_weight * demand
        slopes = [-late * supply_trend, -early * demand_trend, income * (1 + price * demand_trend)]
        return np.array([late, early, income * price, *slopes, demand / supply])

    def truth(self) -> Truth:
        from simopt_cli.problems.market_truth import MarketTruth

        return MarketTruth(self.market, self.feasible.low[0], self.feasible.high[0])
