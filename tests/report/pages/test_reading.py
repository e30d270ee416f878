"""What people read of a solution: once, by name, and to the digits that mean something."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import simopt, write

from simopt_cli.engine.replications.store import Store

SHOP = """
    def f(level, rule, rng):
        return {"cost": (level - 47.4632) ** 2 / 100 + 5 * (rule == "fifo") + rng.normal() * (1 + level / 50)}
"""
PROBLEM = (
    "problem: {python: m.py:f, decisions: {level: {bounds: [10, 80], start: 10}, rule: {values: [fifo, priority]}}}\n"
)


def printed(config, model=SHOP, figures="{}"):
    write("m.py", model)
    write("c.yaml", f"{config}\nbudget: {{simulations: 600}}" + f"\nfigures: {figures}" * bool(figures))
    return simopt("run", "c.yaml", "-j1", "--out", "out").stdout


def page():
    return Path("out/report.html").read_text(encoding="utf-8")


def tables():
    return re.findall(r"<h3>(.*)</h3>", page())


def decisions():
    return json.loads(Path("out/answers.json").read_text())[0]["decisions"]


def test_one_answer_is_told_once_and_its_files_keep_everything():
    said, level = printed(PROBLEM), decisions()["level"]
    assert f"level = {level:.1f}, rule = priority\n" in said
    assert tables() == ["The start and the solution"]
    solution = pd.read_csv("out/solution.csv").iloc[0]
    assert (solution["level"], solution["rule=priority"]) == pytest.approx((level, 1), rel=1e-14)
    assert level != round(level, 6)
    assert "rule=priority" in Path("out/solution.md").read_text(encoding="utf-8")
    assert all(f"simulations = {solution['simulations']:.0f}" in text for text in (said, page()))


def test_an_exact_solution_stays_on_the_page():
    problem = "problem: {python: m.py:f, x: [3], exact: {value: (x_1 - 1.2345)^2, optimum: [1.2345]}}"
    printed(
        f"{problem}\nalgorithm: stochastic_approximation", "def f(x, rng): return (x[0] - 1.2345)**2 + rng.normal()"
    )
    assert "Solution" not in tables()
    assert "exact x_1 = 1.2345" in page()


def test_the_tables_of_a_config_stay_whatever_their_names():
    printed(PROBLEM + "tables: {solution: {title: Mine, quantity: level}}")
    assert "Mine" in tables()


def test_several_algorithms_are_compared_in_one_table_with_the_same_digits():
    said = printed(PROBLEM + "algorithms: {first: auto, second: auto}")
    assert tables() == ["The start and the solution"] * 2 + ["Solution"]
    level = re.search(r"level = (\S+),", said)[1]
    assert f"<td>{level}</td><td>priority</td>" in page()
    assert "rule=" not in said + page()
    assert "### Outputs" in said


def test_replications_show_how_often_each_value_was_chosen(monkeypatch):
    labels = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: labels.extend(a.get_ylabel() for a in figure.axes))
    tie = "def f(level, rule, rng):\n    return (level - 40) ** 2 / 100 + rng.normal(size=2)[int(rule == 'fifo')]"
    said = printed(PROBLEM + "replications: 4", tie, "{chosen: {quantity: rule=fifo}}")
    share = pd.read_csv("out/solution.csv")["rule=fifo"][0]
    assert 0 < share < 1
    assert f"fifo in {share:.0%}" in said
    assert f"priority in {1 - share:.0%}" in said
    assert "Solution: the mean of the replications" in tables()
    assert labels[0].startswith("share with rule = fifo")


@pytest.mark.parametrize(
    "shares",
    ["decisions: {x: {bounds: [0, 1], size: 3}}, subject_to: sum(x) <= 1", "x: [0.2, 0.2, 0.2], region: simplex"],
)
def test_a_rebuilt_report_keeps_the_printed_shares_within_their_sum(shares):
    printed(f"problem: {{python: m.py:f, {shares}}}", "def f(x, rng):\n    return rng.normal() - x.sum()")
    # Each of these rounds up.
    for path in Path("out/replications").glob("*/[0-9]*.json"):
        store, (record,) = Store(Path("out")), json.loads(path.read_text())["content"]
        record["diagnosis"] |= {
            "x": [0.3336, 0.3337, 0.3327],
            "decisions": {"x": [0.3336, 0.3337, 0.3327]},
            "slices": {},
        }
        store.write(path.parent.name, path.stem, [record])
    assert "x = [0.333, 0.334, 0.333]" in simopt("report", "out").stdout


def test_a_narrow_optimum_far_from_zero_keeps_its_digits_without_bounds():
    model = "def f(a, rng):\n    return 100 * (a - 1000.4632) ** 2 + rng.normal()"
    said = printed("problem: {python: m.py:f, decisions: {a: {start: 990}}}", model)
    assert float(re.search(r"a = (\S+)", said)[1]) == pytest.approx(decisions()["a"], abs=0.006)
    assert abs(decisions()["a"] - 1000.4632) < 0.1


def test_a_model_without_noise_gets_six_digits():
    said = printed("problem: {python: m.py:f, decisions: {a: {bounds: [0, 5]}}}", "def f(a): return (a * a - 2) ** 2")
    assert f"a = {decisions()['a']:.5f}\n" in said


def test_listed_alternatives_are_shown_as_they_were_typed():
    said = printed(PROBLEM + "algorithm: {name: select_best, alternatives: [{level: 47.4632}, {level: 11}]}")
    assert "\nlevel = 47.4632, rule = fifo\n" in said


def test_the_designs_of_a_narrow_front_differ_in_print():
    model = (
        "def f(a, rng):\n    return {'y': (a - 500) ** 2 + rng.normal() / 99, 'z': (a - 502) ** 2 + rng.normal() / 99}"
    )
    said = printed("problem: {python: m.py:f, decisions: {a: {bounds: [480, 600]}}, minimize: [y, z]}", model)
    shown, exact = re.findall(r"(?m)^\| \d+ +\| (\S+)", said), pd.read_csv("out/front.csv").a
    assert len(set(shown)) == len(exact) > len(set(np.round(exact)))
    assert [*map(float, shown)] == pytest.approx([*exact], abs=0.5)
