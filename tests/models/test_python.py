import shlex
from pathlib import Path

import pytest
from support import Z, assert_agrees, last, rows, run, simopt, stored, write

import simopt_cli
from simopt_cli import ConfigError

MODELS = """
    import numpy as np

    def plain(x, rng):
        return float(((x - 1) ** 2).sum() + x @ rng.normal(size=2))

    def with_gradient(x, rng):
        noise = rng.normal(size=2)
        return ((x - 1) ** 2).sum() + x @ noise, 2 * (x - 1) + noise

    def batched(x, rng, size):
        return ((x - 1) ** 2).sum() + rng.normal(size=(size, 2)) @ x

    def with_params(x, rng, centre, label="none"):
        assert label == "no"
        return ((x - centre) ** 2).sum() + x @ rng.normal(size=2)

    def equations(x, rng):
        return np.tanh(x - 1) + 0.1 * rng.normal(size=2)

    def stock(x, rng, theta):
        return -((x[0] - rng.normal(theta["demand"]["mean"], theta["demand"]["sd"])) ** 2)
"""
KNOWN = "x: [3, -1], bounds: [-2, 4], exact: {value: (x1 - 1)^2 + (x2 - 1)^2, optimum: [1, 1]}"


@pytest.mark.long
def test_every_kind_of_function_works_with_every_algorithm_that_it_suits():
    write("shop/models.py", MODELS)
    results = run(f"""
        problems:
          plain: {{python: shop/models.py:plain, {KNOWN}}}
          gradient: {{python: shop.models:with_gradient, {KNOWN}}}
          batched: {{python: shop/models.py:batched, {KNOWN}}}
          params: {{python: shop/models.py:with_params, params: {{centre: 2 / 2, label: no}}, {KNOWN}}}
        algorithms:
          iterative_fd:
          fixed_fd: {{random_numbers: common}}
          stochastic_approximation:
          retrospective:
          lbfgs: {{sample: fixed}}
          nelder_mead: {{sample: fixed}}
          expected_improvement: {{sample: fixed}}
        budget: {{simulations: 4000}}
    """)
    assert rows(results, "gradient_2")["exact"].tolist() == [-4] * 8
    assert_agrees(rows(results, "gradient_2"))
    assert len(rows(results, "gap")) == 20
    # On a fixed sample of 100 runs each coordinate has an error of 0.05.
    assert rows(results, "gap")["value"].max() < 2 * (Z * 0.05) ** 2


def test_a_root_without_derivatives():
    write("m.py", MODELS)
    results = run("problem: {python: m.py:equations, x: [0, 2], sense: root}\nalgorithm: retrospective\nbudget: 10")
    assert_agrees(last(results, "x_2"), 1)


def test_inputs_reach_the_model_and_fresh_runs_score_it():
    write("m.py", MODELS)
    results = run("""
        problem: {python: m.py:stock, x: 1, sense: maximize}
        inputs: {demand: {family: normal, parameters: {mean: 5, sd: 1}, size: 400, batch: 100}}
        algorithms: [streaming_sa, {name: bayesian_risk, risk: expectation}]
        budget: 50
    """)
    assert rows(results, "x_1")["value"].tolist() == pytest.approx([5, 5], abs=Z * 0.1)
    found = last(results, "objective", algorithm="streaming_sa")
    assert_agrees(found, -1 - (last(results, "x_1", algorithm="streaming_sa")["value"] - 5) ** 2)
    assert last(results, "objective", "ci_low", algorithm="streaming_sa")["value"] < found["value"]


def test_a_function_can_be_passed_from_python():
    problem = {"python": lambda x, rng: 3 * x[0] + rng.normal(), "x": [1]}
    assert_agrees(last(simopt_cli.run({"problem": problem, "algorithm": "iterative_fd"}, jobs=1), "gradient_1"), 3)


@pytest.mark.parametrize("line", ["from helper import SLOPE", "SLOPE = __import__('helper').SLOPE"])
def test_an_edit_to_an_imported_module_is_never_stale(line):
    write("m.py", f"{line}\ndef f(x, rng):\n    return SLOPE * x[0]")
    for slope in (1, 2):
        write("helper.py", f"SLOPE = {slope}")
        results = run("problem: {python: m.py:f, x: 1}\nalgorithm: monte_carlo\nbudget: 2\nfigures: {}", out="out")
        assert last(results, "value")["value"] == slope


@pytest.mark.parametrize(
    ("statement", "cause", "line"),
    [
        ("return 1 / 0", "ZeroDivisionError", "m.py:4: return 1 / 0"),
        ("return float('nan')", "returned nan", "m.py:2"),
        ("return [1, 2, 3]", "must be one number", "m.py:2"),
        ("ctypes.string_at(0)", "the worker process died", "m.py:4: ctypes.string_at(0)"),
        ("time.sleep(1000)", "longer than the `timeout` of 1 s", "m.py:4: time.sleep(1000)"),
    ],
    ids=["exception", "nan", "shape", "crash", "hang"],
)
@pytest.mark.long
def test_a_failure_is_named_and_can_be_replayed(statement, cause, line):
    write(
        "m.py",
        f"import ctypes, time\ndef f(x, rng):\n    if x[0] == 2.5:\n        {statement}\n    return rng.normal()",
    )
    write(
        "c.yaml",
        """
        problem: {python: m.py:f, x: 1, timeout: 1}
        algorithm: monte_carlo
        sweep: {problem.x: [1, 2.5]}
        budget: 3
        figures: {}
        """,
    )
    errors = simopt("run", "c.yaml", "--jobs", 1, status=1).stderr
    for part in ("monte_carlo on python, problem.x = 2.5, replication 1", "x = [2.5]", cause, line):
        assert part in errors
    assert stored("results/c")
    assert "monte_carlo,1.0,3,value" in Path("results/c/summary.csv").read_text()
    assert cause in simopt(*shlex.split(errors.partition("again: simopt")[2].splitlines()[0]), status=1).stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(x rng): pass", r"m\.py:1"),
        ("import absent_package", "importing m.py failed: ModuleNotFoundError"),
        ("def ff(x, rng): pass", "no function 'f'; did you mean 'ff'"),
        ("def f(x, rng, price): pass", "'price' has no value; give it under `params`"),
    ],
)
def test_a_model_that_cannot_be_called_is_bad_input(source, message):
    write("m.py", source)
    with pytest.raises(ConfigError, match=message):
        run("problem: {python: m.py:f, x: 1}\nalgorithm: iterative_fd")


@pytest.mark.parametrize(
    ("result", "warning"),
    [
        ("x[0] + random.SystemRandom().random()", "ignores its `rng`"),
        ("x[0] ** 2 + rng.normal(), x", "gradient disagrees"),
        ("x[0] ** 2 + rng.normal(), 2 * x", None),
    ],
)
def test_check_tries_the_model(result, warning):
    write("m.py", f"import random\ndef f(x, rng):\n    return {result}")
    checked = simopt("check", write("c.yaml", "problem: {python: m.py:f, x: 1}\nalgorithm: iterative_fd"))
    assert warning in checked.stderr if warning else not checked.stderr
    assert "about 20,000 simulator calls" in checked.stdout
