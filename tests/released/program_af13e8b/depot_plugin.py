"""A plug-in written against release af13e8b, with named outputs and `honours`. It must run unchanged."""

import numpy as np

from simopt_cli.plugin import Algorithm, Answer, Count, Decisions, Model, Outputs, Positive, setting


class Depot(Model):
    """Stock against exponential demand. Express delivery halves the demand that must be met from stock."""

    decisions: Decisions = setting(
        {"stock": {"type": "integer", "bounds": [0, 6], "start": 6}, "delivery": {"values": ["post", "express"]}},
        "Its decisions.",
    )
    mean_demand: Positive = setting(2, "The mean demand.")

    def simulate(self, request):
        stock, express = request.decision("stock")[:, None], (request.decision("delivery") == "express")[:, None]
        demand = request.rng.exponential(self.mean_demand, request.shape) / (1 + express)
        return Outputs({"cost": stock + 0.5 * express, "short": np.maximum(demand - stock, 0)})


class SlowDepot(Depot):
    """The same, one call at a time."""

    vectorised = False


class Screening(Algorithm):
    """Runs every allowed point on common random numbers, and answers with the best one that seems feasible."""

    unit = "rounds"
    default_budget = 1
    honours = frozenset({"integer", "listed", "decision_constraints", "output_constraints"})
    sees_all_decisions = True
    keeps_a_margin = True
    may_use_gradients = False

    runs: Count = setting(400, "Runs at each point.")

    def run(self, sim, budget):
        points = sim.statement.feasible_set.points()
        sides = sim.run_each(points, self.runs, path=sim.new_path())
        assert all(set(side.named) == {"cost", "short"} for side in sides)
        losses = [sim.sign * side.values.mean() if side.constraints.mean() <= 0 else np.inf for side in sides]
        sim.warn(f"screened {len(points)} points")
        sim.details["screened"] = len(points)
        quantities = {"x": points[np.argmin(losses)], "least": min(losses)}
        shares = {"least": np.array([0.03, -0.03])}
        yield Answer(1, quantities, {"least": 0.04}, final=True, shares=shares, biases={"least": 0.03})
