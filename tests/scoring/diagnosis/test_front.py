"""Fresh runs at given designs: which are dropped, and what is said of the others."""

import numpy as np
import pytest
from support import cell_of, least_share, simulator_of, write

from simopt_cli.core.algorithm import Front
from simopt_cli.scoring.diagnosis.front import scored


def measured(outputs, points, runs=50, keys="", replication=1):
    write("m.py", f"def f(x, y, rng): return {outputs}")
    problem = "python: m.py:f, decisions: {x: {bounds: [0, 1]}, y: {bounds: [0, 1]}}, minimize: [a, b]"
    sim, warnings = simulator_of(cell_of(f"problem: {{{problem}, {keys}}}"), replication), []
    points = np.array(points, dtype=float)
    return scored(Front(points, 0 * points), sim, runs, warnings.append), warnings


def places(front):
    return [design["x"] for design in front["designs"]]


def test_designs_that_are_dominated_or_break_a_constraint_are_dropped():
    outputs = "{'a': x + rng.normal(0, 0.1), 'b': 1 - x + y + rng.normal(0, 0.1)}"
    front, warnings = measured(outputs, [[0.6, 0], [0.2, 0], [0.3, 0.5], [1, 0]], keys="subject_to: a <= 0.8")
    assert places(front) == [[0.2, 0], [0.6, 0]]
    assert front["dropped"] == {"failed": 0, "infeasible": 1, "dominated": 1}
    assert front["beyond_start"] == 1
    assert not warnings


def test_a_design_that_only_seems_dominated_stays():
    outputs = "{'a': x, 'b': rng.normal(size=2)[int(y)] - x / 100}"
    kept = [len(measured(outputs, [[0, 0], [1, 1]], replication=seed)[0]["designs"]) == 2 for seed in range(1, 61)]
    assert np.mean(kept) >= least_share(0.975, 60)


def test_equal_counts_of_an_event_do_not_show_that_it_is_as_likely():
    points = [[x, 0] for x in np.linspace(0, 0.2, 10)]
    front, warnings = measured("{'a': x, 'b': float(rng.random() < 0.3 - x / 10)}", points, runs=20)
    assert places(front) == points
    assert all(design["objectives"]["a"]["stderr"] == 0 for design in front["designs"])
    assert not warnings


def test_designs_that_give_the_same_in_every_run_count_once():
    front, _ = measured("{'a': rng.normal(), 'b': rng.normal()}", [[0, 0], [0.5, 1], [1, 0]])
    assert len(front["designs"]) == 1


@pytest.mark.long
def test_the_intervals_of_values_and_of_steps_cover():
    outputs, covered = "{'a': x, 'b': 2 - 3 * x + rng.exponential(0.1 + x)}", []
    for seed in range(1, 201):
        last = measured(outputs, [[0, 0], [1, 0]], replication=seed)[0]["designs"][-1]
        value, step = last["objectives"]["b"], last["step"]["b"]
        covered.append([value["low"] <= 0.1 <= value["high"], step["low"] <= -2 <= step["high"]])
    assert (np.mean(covered, axis=0) >= least_share(0.95, 200)).all()


@pytest.mark.parametrize(("runs", "is_warned"), [(4, True), (10, False)])
def test_few_fresh_runs_are_warned_of(runs, is_warned):
    _, warnings = measured("{'a': x, 'b': rng.normal(1 - x)}", [[0, 0], [1, 0]], runs)
    assert any(f"only {runs} fresh runs" in warning for warning in warnings) == is_warned
