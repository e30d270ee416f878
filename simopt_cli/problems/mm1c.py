"""The queueing problem of Song and Shanbhag, section 4."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simopt_cli.arrays import Array, Theta
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Truth
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.inputs.conjugate import Exponential
from simopt_cli.inputs.family import Family
from simopt_cli.problems.numerics import minimise_on_interval
from simopt_cli.settings.fields import Count, NonNegative, Positive, Vector, setting
from simopt_cli.space.region import Bounds

# The exact noise of a run costs the cube of the capacity.
_LARGEST_CHAIN = 200


def steady_state(load: Array, capacity: int) -> Array:
    """P(n in the system) for n = 0..capacity, with no 0/0 at a load of 1 and no overflow."""
    logs = np.log(load)[..., None] * np.arange(capacity + 1)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class MM1C(Model):
    """An M/M/1/c queue whose service rate x costs x^2, and whose rejected customers cost `rejection_cost` each.

    Input: `arrivals`, exponential inter-arrival times. Exact: the cost, its derivatives, its noise and the optimum.
    """

    x: Vector = setting(1.5, "The service rate.")
    bounds: Bounds = setting([0.5, 1.5], "The range of the service rate.")
    arrival_rate: Positive = setting(0.7, "The true arrival rate.")
    capacity: Count = setting(20, "The most customers in the system.", le=100_000)
    rejection_cost: NonNegative = setting(20, "beta.")
    cost: Literal["per_time", "per_customer"] = setting(
        "per_time", "beta * arrival rate * P(balk), as the paper writes it, or beta * P(balk), as it computes it."
    )
    customers: Count = setting(200, "A run ends when this many have left, served or rejected.", le=10**9)

    def check(self) -> None:
        self.require("x", len(self.x) == 1, "the service rate is one number")
        self.require(
            "bounds", self.feasible.low[0] > 0 and np.isfinite(self.feasible.high[0]), "must be above zero and finite"
        )

    def own_inputs(self) -> dict[str, tuple[Family, dict[str, Any]]]:
        stream = {"parameters": {"rate": self.arrival_rate}, "batch": {"start": 10, "next": "k"}, "size": 100}
        return {"arrivals": (Exponential(), stream)}

    def price_of_balking(self, arrival_rate: Any) -> Any:
        return self.rejection_cost * arrival_rate ** (self.cost == "per_time")

    def simulate(self, request: Request) -> Outputs:
        from simopt_cli.kernels.queue import rejected_shares

        arrival, service = request.parameter("arrivals", "rate"), request.x[:, 0].copy()
        steady = steady_state(arrival / service, self.capacity).cumsum(axis=1)
        states = request.rng.bit_generator.random_raw((*request.shape, 2, 4))
        shares = rejected_shares(states, arrival, service, steady, self.customers)
        return Outputs(self.price_of_balking(arrival)[:, None] * shares + service[:, None] ** 2)

    def truth(self) -> Truth:
        return QueueTruth(self)


@dataclass
class QueueTruth(Truth):
    """In the logarithm of the load, P(balk) has the derivatives P (c - mean) and P ((c - mean)^2 - variance)."""

    queue: MM1C

    def _penalty(self, x: Array, theta: Theta) -> tuple[float, float, float]:
        rate, lengths = theta["arrivals"]["rate"], np.arange(self.queue.capacity + 1)
        chances = steady_state(np.asarray(rate / x[0]), self.queue.capacity)
        mean = chances @ lengths
        penalty, room = self.queue.price_of_balking(rate) * chances[-1], self.queue.capacity - mean
        return penalty, penalty * room, penalty * (room**2 - chances @ (lengths - mean) ** 2)

    def value(self, x: Array, theta: Theta) -> float:
        return float(self._penalty(x, theta)[0] + x[0] ** 2)

    def gradient(self, x: Array, theta: Theta) -> Array:
        return np.asarray(2 * x - self._penalty(x, theta)[1] / x)

    def run_moments(self, x: Array, theta: Theta) -> tuple[float, float] | None:
        """From one customer's leaving to the next, the number in the system is a Markov chain."""
        rate, capacity, customers = theta["arrivals"]["rate"], self.queue.capacity, self.queue.customers
        if capacity > _LARGEST_CHAIN:
            return None
        arrives, lengths = rate / (rate + x[0]), np.arange(capacity + 1)
        # The arrivals that it takes to get from each number to each other. An empty system first waits for one.
        needed = lengths - np.maximum(lengths, 1)[:, None]
        reaches = np.where(needed >= 0, arrives ** np.abs(needed), 0)
        rejects = arrives * reaches * (lengths == capacity)
        step, none = np.roll((1 - arrives) * reaches, -1, axis=1) + rejects, 0 * rejects
        # The powers of this carry the first two factorial moments of the rejections along.
        chain = np.block([[step, rejects, none], [none, step, 2 * rejects], [none, none, step]])
        ends = steady_state(np.asarray(rate / x[0]), capacity) @ np.linalg.matrix_power(chain, customers)[: len(step)]
        _, mean, pairs = ends.reshape(3, -1).sum(axis=1)
        price = self.queue.price_of_balking(rate) / customers
        return float(price * mean + x[0] ** 2), float(price**2 * (pairs + mean - mean**2))

    def facts(self, x: Array, theta: Theta) -> dict[str, float]:
        _, first, second = self._penalty(x, theta)
        cross = -(second + first * (self.queue.cost == "per_time")) / (x[0] * theta["arrivals"]["rate"])
        return {
            "exact_cost": self.value(x, theta),
            "exact_curvature": 2 + (first + second) / x[0] ** 2,
            "exact_cross_derivative": cross,
        }

    def optimum(self, theta: Theta) -> Array:
        region = self.queue.feasible
        return minimise_on_interval(lambda x: self.value(np.array([x]), theta), region.low[0], region.high[0])
