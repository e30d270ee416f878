"""What every problem and algorithm must do. A new one is tested here by being registered."""

import ast
import copy
import json

import numpy as np
import pytest
from support import ROOT, Z, assert_mean, simulator_of

from simopt_cli import ConfigError
from simopt_cli.core.model import Model
from simopt_cli.engine.replications.replicate import replicate
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.experiment import registry
from simopt_cli.experiment.config import load
from simopt_cli.inputs.input_data import nominal_parameters

# The keys that have no default. Those that are named by a key run the user's code, and have suites of their own.
REQUIRED = {"gaussian_event": {"event": "x1 + x2", "threshold": 1}}
PROBLEMS = [name for name in registry.entries("problem") if name not in registry.NAMED_BY_KEY]
# These need a testbed problem, listed alternatives, an event, or bounds and many runs.
WITH_OWN_SUITES = ("testbed_solver", "select_best", "rare_event", "sensitivity")
ALGORITHMS = [name for name in registry.entries("algorithm") if name not in WITH_OWN_SUITES]
SMALL = {"steps": 5, "runs": 4, "outer": 20, "inner": 4}


def cells(problem, algorithm, budget, seed=1):
    """Empty if the problem lacks what the algorithm needs."""
    keys = {key: value for key, value in SMALL.items() if key in registry.load("algorithm", algorithm).model_fields}
    config = {
        "problem": {"name": problem, **REQUIRED.get(problem, {})},
        "algorithm": {"name": algorithm, **keys},
        "budget": budget,
        "seed": seed,
    }
    if problem == "two_sided_market":
        config["inputs"] = {side: {"batch": 2, "mcmc": {"draws": 5000}} for side in ("customers", "providers")}
    try:
        return load(config).cells
    except ConfigError as error:
        assert " needs " in str(error)
        return []


def any_cell(problem):
    return next(cell for algorithm in ALGORITHMS for cell in cells(problem, algorithm, 2))


@pytest.mark.parametrize("kind", ["problem", "algorithm"])
def test_everything_is_documented(kind):
    for name in registry.entries(kind):
        model = registry.load(kind, name)
        assert model.__doc__, name
        assert all(field.description for field in model.model_fields.values()), name


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithm_runs_on_every_problem_that_meets_its_needs(algorithm):
    suitable = [cell for problem in PROBLEMS for cell in cells(problem, algorithm, [2, 4])]
    assert suitable
    for cell in suitable:
        record = replicate(cell, 1)
        assert [row["budget"] for row in record["rows"]] == list(cell.budget.checkpoints), cell.labels
        assert json.loads(json.dumps(record, allow_nan=False)) == record
        assert replicate(copy.deepcopy(cell), 1) == record, cell.labels
        values = record["rows"][-1]["values"]
        assert values["simulations"] > 0 or values["observations"] == 1
        with_errors = {name.rstrip("_0123456789") for name in record["rows"][-1]["stderr"]} & {"x", "value", "gradient"}
        assert cell.algorithm.promises or not with_errors, "it states an interval, so `make coverage` must test it"
        if cell.algorithm.solves:
            x = np.array([values[f"x_{index + 1}"] for index in range(len(cell.problem.start))])
            assert cell.problem.feasible.project(x) == pytest.approx(x), cell.labels
            assert values.get("gap", 0) > -1e-4, cell.labels


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithm_keeps_to_a_budget_in_simulations_and_can_be_stopped(algorithm):
    problems = ["mm1c"] if registry.load("algorithm", algorithm).streams_data else ["quadratic", "toy_ipa"]
    cell = next(cell for problem in problems for cell in cells(problem, algorithm, {"simulations": 900}))
    first, second = replicate(cell, 1), replicate(cell, 2)
    assert 0 < first["rows"][-1]["values"]["simulations"] <= 900
    assert first["rows"] != second["rows"]
    assert replicate(cell, 1, Channel(stop_asked=lambda: True))["stopped"]


@pytest.mark.parametrize("problem", [name for name in PROBLEMS if issubclass(registry.load("problem", name), Model)])
def test_a_simulator_agrees_with_its_exact_answers(problem):
    cell = any_cell(problem)
    sim, truth, theta = simulator_of(cell), cell.problem.truth(), nominal_parameters(cell.inputs)
    order = int("gradients" in cell.offers)
    if "equations" in cell.offers:
        assert_mean(sim.run(truth.optimum(theta), 50_000).values[0], 0)
        return
    x = sim.region.project(sim.x + 0.1)
    outputs = sim.run(x, 50_000, order=order)
    assert outputs.values.shape == (1, 50_000)
    error = Z * outputs.values.std() / np.sqrt(50_000)
    # The queue's rejections are too rare at this x to have a spread of their own.
    assert outputs.values.mean() == pytest.approx(truth.value(x, theta), abs=error, rel=1e-5)
    if order:
        assert_mean(outputs.gradients[0], truth.gradient(x, theta))
    if (best := truth.optimum(theta)) is not None:
        neighbours = [sim.region.project(best + shift) for shift in sim.rng.normal(0, 0.01, (50, len(best)))]
        assert all(sim.sign * (truth.value(point, theta) - truth.value(best, theta)) > -1e-9 for point in neighbours)


@pytest.mark.parametrize("problem", [name for name in PROBLEMS if issubclass(registry.load("problem", name), Model)])
def test_a_path_fixes_the_random_numbers(problem):
    sim = simulator_of(any_cell(problem))
    x = sim.region.project(0.5 * sim.x + 0.1)
    first, again, other = (sim.run(x, 20, path=path).values for path in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_no_algorithm_can_reach_an_exact_answer():
    for path in (ROOT / "simopt_cli" / "algorithms").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            assert getattr(node, "attr", None) not in ("truth", "known", "faces", "_problem", "_model", "true"), path
