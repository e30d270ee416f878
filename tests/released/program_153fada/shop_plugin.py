"""A plug-in written against release 153fada, with every name that it offered. It must run unchanged."""

from itertools import count

import numpy as np

from simopt_cli.plugin import (
    Algorithm,
    Answer,
    Budget,
    Count,
    Model,
    Number,
    Outputs,
    Positive,
    PositiveSequence,
    Request,
    Simulator,
    SizeSequence,
    Truth,
    Vector,
    setting,
)


class Bowl(Model):
    """|x - centre|^2 in Gaussian noise."""

    capabilities = frozenset({"outputs", "gradients"})

    x: Vector = setting([3, 3], "The start.")
    centre: Number = setting(1, "The optimum in each coordinate.")
    noise_sd: Positive = setting(0.1, "The noise's standard deviation.")

    def check(self):
        self.require("x", len(self.x) == 2, "must be two numbers")

    def simulate(self, request: Request):
        assert (request.theta, request.order in (0, 1), request.common in (False, True)) == ({}, True, True)
        offsets = request.x - self.centre
        values = request.rng.normal((offsets**2).sum(axis=1, keepdims=True), self.noise_sd, request.shape)
        return Outputs(values, np.repeat(2 * offsets[:, None], request.runs, axis=1))

    def truth(self):
        return BowlTruth(self.centre)


class BowlTruth(Truth):
    def __init__(self, centre):
        self.centre = centre

    def value(self, x, theta):
        return float(((x - self.centre) ** 2).sum())

    def optimum(self, theta):
        return np.full(2, self.centre)


class Compass(Algorithm):
    """Moves to the best of some random neighbours."""

    unit = "moves"
    default_budget = 30

    radius: PositiveSequence = setting("1 / sqrt(k)", "The standard deviation of move k.")
    runs: SizeSequence = setting(2, "Runs at each point.")
    neighbours: Count = setting(4, "Points tried in one move.")

    def needs(self):
        return [{"outputs"}]

    def run(self, sim: Simulator, budget: Budget):
        x = sim.x
        sim.choose("last", budget.last)
        for k in count(1):
            moves = sim.rng.normal(0, self.radius.at(k), (self.neighbours, sim.dimension))
            points, path = [x, *(sim.region.project(x + move) for move in moves)], sim.new_path()
            means = [sim.run(point, int(self.runs.at(k)), path=path).values.mean() for point in points]
            x = points[np.argmin(sim.sign * np.array(means))]
            yield Answer(k, {"x": x, "spent": sim.calls}, {"x": np.full(2, 0.1)})
