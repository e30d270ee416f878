"""Plain versions of the compiled simulators: the benchmarks' baselines, and the tests' independent references."""

import numpy as np
import simpy
from numpy.random import Generator

from simopt_cli.arrays import Array


def market_paths(price: float, customers: float, providers: float, paths: int, rng: Generator) -> tuple[Array, Array]:
    """The two-sided market in float64: each path's objective and its derivative in the price."""
    deterred, attracted = np.exp(-customers * price), np.exp(-providers * price)
    demand, supply = 40 * 2 * deterred / (1 + deterred), 20 * (1 - attracted) / (1 + attracted)
    demand_slope = -customers * demand / (1 + deterred)
    supply_slope = 20 * 2 * providers * attracted / (1 + attracted) ** 2
    arrives, served = rng.standard_exponential((2, paths, 100)).cumsum(axis=2)
    arrives /= demand
    served /= supply
    waits = served > arrives
    late, early = (served * waits).mean(axis=1), (arrives * waits).mean(axis=1)
    slopes = early * demand_slope / demand - late * supply_slope / supply - (demand + price * demand_slope) / 25
    return late - early - price * demand / 25, slopes


def simpy_rejected_share(arrival: float, service: float, capacity: int, customers: int, rng: Generator) -> float:
    """An M/M/1/c queue from its steady state until `customers` have left, served or rejected."""
    world = simpy.Environment()
    server, finished = simpy.Resource(world), world.event()
    rejections: list[bool] = []

    def leave(rejected: bool) -> None:
        rejections.append(rejected)
        if len(rejections) == customers:
            finished.succeed()

    def customer():
        with server.request() as turn:
            yield turn
            yield world.timeout(rng.exponential(1 / service))
        leave(False)

    def door():
        while True:
            yield world.timeout(rng.exponential(1 / arrival))
            if server.count + len(server.queue) == capacity:
                leave(True)
            else:
                world.process(customer())

    weights = (arrival / service) ** np.arange(capacity + 1)
    for _ in range(rng.choice(capacity + 1, p=weights / weights.sum())):
        world.process(customer())
    world.process(door())
    world.run(finished)
    return sum(rejections[:customers]) / customers
