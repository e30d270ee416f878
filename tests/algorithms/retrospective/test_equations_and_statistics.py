import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, last, run, simopt, write

from simopt_cli import ConfigError

MODELS = """
    import numpy as np

    def queue(service, rng, extra=0):
        return {"wait": rng.exponential(service**2) + extra, "jobs": rng.poisson(4 * service)}

    def units(a, b, rng):
        return {"u": 1e6 * (np.sqrt(b / 1e4) + 1e3 * a * rng.gamma(25, 0.04)), "v": 0.1 * a * rng.gamma(25, 0.04)}

    def loss(x, rng):
        return {"y": (x - 2) ** 2 + x * rng.normal(), "w": rng.gamma(4, x / 4)}
"""
SERVICE = "decisions: {service: {bounds: [0.1, 10], start: 1}}"


def config(model, keys, more=""):
    write("model.py", MODELS)
    return f"problem: {{python: 'model.py:{model}', {keys}}}\n{more}"


@pytest.mark.parametrize(
    ("equation", "root"),
    [
        ("wait == 5", 5**0.5),
        ("jobs == 10", 2.5),
        ("quantile(wait, 0.9) == 10", (10 / np.log(10)) ** 0.5),
        ("probability(wait > 4) == 0.5", (4 / np.log(2)) ** 0.5),
        ("mean(wait) / mean(jobs) == 0.5", 2),
    ],
)
@pytest.mark.long
def test_the_root_of_an_equation_in_named_outputs(equation, root):
    results = run(config("queue", f"{SERVICE}, solve: ['{equation}']"))
    assert_agrees(found := last(results, "service"), root)
    assert found["stderr"] < 0.1 * root
    assert last(results, "simulations")["value"] <= 10_000
    assert last(results, "converged")["value"] == 1


def test_equations_and_decisions_may_have_any_units_and_order():
    keys = "decisions: {a: {bounds: [0, 1], start: 0.01}, b: {bounds: [1, 1e6], start: 1000}}"
    results = run(config("units", f"{keys}, solve: [u == 4e6, v == 2e-4]"))
    for name, root in {"a": 2e-3, "b": 4e4}.items():
        assert_agrees(found := last(results, name), root)
        assert found["stderr"] < 0.1 * root


def test_the_answer_has_its_interval_and_a_plain_budget_counts_calls():
    keys = "decisions: {service: {bounds: [0.1, 10], start: 1}, extra: 1}, solve: wait == 5"
    write("root.yaml", config("queue", keys, "budget: 3000"))
    assert "The true solution: service = " in simopt("run", "root.yaml").output
    (answer,) = json.loads(Path("results/root/answers.json").read_text(encoding="utf-8"))
    assert 1000 < answer["simulations"] <= 3000
    assert answer["intervals"]["service"]["value"] == pytest.approx(2, abs=4 * answer["intervals"]["service"]["stderr"])
    assert answer["equations"][0]["text"] == "wait == 5"
    assert answer["outputs"].keys() == {"wait", "jobs"}


def test_equations_with_no_root_in_the_bounds_are_not_called_solved():
    results = run(config("queue", f"{SERVICE}, solve: jobs == 100", "budget: 3000"))
    assert last(results, "converged")["value"] == 0
    assert np.isnan(last(results, "service")["stderr"])
    assert any("do not meet 'jobs == 100'" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("keys", "more", "cause"),
    [
        ("solve: [wait == 5, jobs == 3]", "", "one equation for each free decision, and has 2 for 1"),
        ("solve: wait <= 5", "", "is no equation"),
        ("solve: service == 5", "", "name no output"),
        ("solve: wiat == 5", "", "did you mean"),
        ("solve: wait == 5, minimize: jobs", "", "not both"),
        ("solve: wait == 5", "algorithm: auto", "auto cannot `solve` equations; retrospective can"),
    ],
)
def test_bad_equations_are_refused_with_their_cause(keys, more, cause):
    with pytest.raises(ConfigError, match=cause):
        run(config("queue", f"{SERVICE}, {keys}", more))


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("quantile(y, 0.9)", 2 - stats.norm.ppf(0.9) / 2),
        ("cvar(y, 0.9)", 2 - stats.norm.pdf(stats.norm.ppf(0.9)) / 0.2),
        ("(mean(y) + 5) / mean(w)", 3),
    ],
)
@pytest.mark.long
def test_the_optimum_of_a_statistic(objective, best):
    keys = f"decisions: {{x: {{bounds: [0.5, 6], start: 4}}}}, minimize: '{objective}'"
    found = last(run(config("loss", keys, "algorithm: retrospective\nbudget: {simulations: 15000}")), "x")
    assert_agrees(found, best)
    assert found["stderr"] < 0.15
