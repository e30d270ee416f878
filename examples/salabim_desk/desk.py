"""One clerk and a queue, in salabim."""

from collections.abc import Iterator

import salabim as sim


class Customer(sim.Component):
    def process(self, clerk: sim.Resource, service: float) -> Iterator[None]:
        yield self.request(clerk)
        yield self.hold(service)


class Door(sim.Component):
    def process(self, clerk: sim.Resource, rate: float) -> Iterator[None]:
        while True:
            yield self.hold(sim.Exponential(1).sample())
            Customer(clerk=clerk, service=sim.Exponential(1 / rate).sample())


def day(rate: float, seed: int) -> dict[str, float]:
    # Without `random_seed`, salabim seeds itself, and every run is the same.
    environment = sim.Environment(random_seed=seed, yieldless=False)
    clerk = sim.Resource()
    Door(clerk=clerk, rate=rate)
    environment.run(300)
    return {"present": clerk.requesters().length.mean() + clerk.claimers().length.mean()}
