"""The two-sided market of Cakmak, Wu and Zhou, section 4.2."""

from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array, Moments
from simopt_cli.config.fields import Count, NonNegative, Number, Positive, Vector, setting
from simopt_cli.inputs.families import Family, Parameters
from simopt_cli.inputs.likelihood import BoxedFamily
from simopt_cli.problems.base import Model, Outputs, Request, Truth
from simopt_cli.problems.region import Bounds

# The sums of the paper's ten inter-arrival times on each side, which are all that the likelihood needs.
_PAPER_DATA = {"customers": 0.257813167480704, "providers": 1.7432301343942296}
_TRUE_SENSITIVITIES = {"customers": 0.1, "providers": 0.05}


def arrival_rate(side: str, potential: float, exponent: Any) -> Any:
    """lambda or mu, where `exponent` is the sensitivity times the price. Never zero, so that it may divide."""
    if side == "customers":
        return 2 * potential / (1 + np.exp(np.minimum(exponent, 600)))
    return potential * np.tanh(np.maximum(exponent, 1e-9) / 2)


class Arrivals(BoxedFamily):
    """Inter-arrival times on one side of the market, observed at one price."""

    support = "zero or more"

    def __init__(self, side: str, potential: float, price: float, prior: tuple[float, float]) -> None:
        super().__init__({"sensitivity": list(prior)})
        self.side, self.potential, self.price = side, potential, price

    def rate(self, sensitivity: Any) -> Any:
        return arrival_rate(self.side, self.potential, sensitivity * self.price)

    def supports(self, data: Array) -> Array:
        return data >= 0

    def sample(self, theta: Parameters, size: int, rng: Generator) -> Array:
        return rng.exponential(1 / self.rate(theta["sensitivity"]), (size, 1))

    def log_likelihood(self, points: Array, summary: Moments) -> Array:
        rate = self.rate(points[:, 0])
        return np.asarray(summary.count * (np.log(rate) - rate * summary.mean[0]))

    def estimate(self, summary: Moments) -> Parameters:
        """The sensitivity that gives the observed rate, or nearly the highest rate that the model allows."""
        customers = self.side == "customers"
        share = 1 / max(summary.mean[0] * self.potential * (2 if customers else 1), 1 + 1e-6)
        return {"sensitivity": float(np.log(1 / share - 1) if customers else 2 * np.arctanh(share)) / self.price}

    def doubts(self, estimate: Parameters) -> list[str]:
        runaway = (
            "the MLE is negative: demand seems to rise with the price, so the plug-in price runs away to its bound"
        )
        return [runaway] if estimate["sensitivity"] <= 0 else []


class TwoSidedMarket(Model):
    """A platform's price x sets the arrival rates of customers and providers; it minimises waiting less revenue.

    Inputs: `customers` and `providers`, inter-arrival times at `data_price`; by default the data of the paper's
    Table 2, or with `size`, fresh data in each replication. Exact: the objective, every risk measure, their optima.
    """

    capabilities: ClassVar[frozenset[str]] = frozenset({"outputs", "gradients"})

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

    def family(self, side: str) -> Arrivals:
        potential = self.potential_customers if side == "customers" else self.potential_providers
        return Arrivals(side, potential, self.data_price, self.prior)

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        return {
            side: (
                self.family(side),
                {"parameters": {"sensitivity": _TRUE_SENSITIVITIES[side]}, "data": [total / 10] * 10},
            )
            for side, total in _PAPER_DATA.items()
        }

    def rates(self, price: Any, customers: Any, providers: Any) -> tuple[Any, Any]:
        """lambda and mu, from the two sensitivities."""
        return (
            arrival_rate("customers", self.potential_customers, customers * price),
            arrival_rate("providers", self.potential_providers, providers * price),
        )

    def simulate(self, request: Request) -> Outputs:
        from simopt_cli.kernels import generator, market

        price = request.x[:, 0]
        customers, providers = (request.parameter(side, "sensitivity") for side in _PAPER_DATA)
        demand, supply = self.rates(price, customers, providers)
        # The derivatives of log(lambda) and log(mu) in the price.
        demand_trend = customers * (demand / (2 * self.potential_customers) - 1)
        supply_trend = providers * (self.potential_providers / supply - supply / self.potential_providers) / 2
        late, early, income = (
            1 / (self.customers * supply),
            -1 / (self.customers * demand),
            -self.revenue_weight * demand,
        )
        weights = np.array(
            [
                late,
                early,
                income * price,
                -late * supply_trend,
                -early * demand_trend,
                income * (1 + price * demand_trend),
            ]
        )
        values, slopes = np.empty((2, *request.shape))
        state = request.rng.bit_generator.random_raw((3, generator.LANES))
        market.simulate(state, self.customers, (demand / supply).astype(np.float32), weights, values, slopes)
        return Outputs(values, slopes[..., None])

    def truth(self) -> Truth:
        from simopt_cli.problems.market_truth import MarketTruth

        return MarketTruth(self)
