"""What the market problem's simulator and its exact answers share: its constants, rates and data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from simopt_cli.arrays import Array
from simopt_cli.inputs.family import NON_NEGATIVE, Parameters
from simopt_cli.inputs.likelihood import BoxedFamily
from simopt_cli.stats.moments import Moments

# NumPy's exponential function, or the compiled one.
Exp = Callable[[Any], Any]


def arrival_rate(side: str, potential: float, exponent: Any, exp: Exp = np.exp) -> Any:
    """lambda or mu, where `exponent` is the sensitivity times the price. Never zero, so that it may divide."""
    exponent = exponent if side == "customers" else np.maximum(exponent, 1e-9)
    falling = 2 * potential / (1 + exp(np.minimum(exponent, 600)))
    return falling if side == "customers" else potential - falling


class Arrivals(BoxedFamily):
    """Inter-arrival times on one side of the market, observed at one price."""

    support = NON_NEGATIVE

    def __init__(self, side: str, potential: float, price: float, prior: tuple[float, float]) -> None:
        super().__init__({"sensitivity": list(prior)})
        self.side, self.potential, self.price = side, potential, price

    def rate(self, sensitivity: Any) -> Any:
        return arrival_rate(self.side, self.potential, sensitivity * self.price)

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

    def estimate_warnings(self, estimate: Parameters) -> list[str]:
        runaway = (
            "the MLE is negative: demand seems to rise with the price, so the plug-in price runs away to its bound"
        )
        return [runaway] if estimate["sensitivity"] <= 0 else []


@dataclass(frozen=True)
class Market:
    potential_customers: float
    potential_providers: float
    customers: int
    revenue_weight: float
    data_price: float
    prior: tuple[float, float]

    def family(self, side: str) -> Arrivals:
        potential = self.potential_customers if side == "customers" else self.potential_providers
        return Arrivals(side, potential, self.data_price, self.prior)

    def rates(self, price: Any, customers: Any, providers: Any, exp: Exp = np.exp) -> tuple[Any, Any]:
        """lambda and mu, from the two sensitivities."""
        return (
            arrival_rate("customers", self.potential_customers, customers * price, exp),
            arrival_rate("providers", self.potential_providers, providers * price, exp),
        )
