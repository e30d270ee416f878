"""Builds the inputs of the search's parts."""

import numpy as np
from support import cell_of, simulator_of, write

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.algorithms.search.earlier import observations_of
from simopt_cli.algorithms.search.history import History
from simopt_cli.algorithms.search.sampler import Sampler
from simopt_cli.algorithms.search.trust_region import TrustRegion
from simopt_cli.space.layout import Layout

MODEL = "def f(rng, **decisions): return 0.0"
PLANE = "decisions: {x: {size: 2, bounds: [-1, 1], start: 0}}"


def region_of(keys=PLANE, spread=0.2):
    """About the start. In the plane, a spread of 0.2 is 0.4 in each decision."""
    problem = cell_of(f"problem: {{python: m.py:f, {keys}}}").problem
    layout = Layout(problem.problem_statement.feasible_set, problem.start, "box")
    return TrustRegion.limited(layout, problem.start, np.eye(len(layout.numeric)) * spread**2)


def sampler_of(formula, keys=PLANE, calls=1000, replication=1):
    """For a model that returns this formula of `x` and `rng`."""
    write("formula.py", f"def f(x, rng): return {formula}")
    sim = simulator_of(cell_of(f"problem: {{python: formula.py:f, {keys}}}"), replication)
    observer, layout = Observer(sim), Layout(sim.statement.feasible_set, sim.x, "box")
    return Sampler(observer, layout, observations_of(None, observer, layout), calls)


def history_of(points, *responses, seeds=None, runs=1, earlier=0):
    rows = np.arange(len(points))
    seeds = rows if seeds is None else seeds
    return History(np.array(points, float), np.column_stack(responses) * 1.0, seeds, runs + 0.0 * rows, rows < earlier)


def scattered(rng, count, width=0.6):
    return rng.uniform(-width, width, (count, 2))


def bowl(points):
    return (points[:, 0] - 0.2) ** 2 + 3 * (points[:, 1] + 0.1) ** 2
