import numpy as np
import pytest
from support import assert_agrees, cell_of, last, rows, run, simulator_of

from simopt_cli import ConfigError

SIZES = "sample_size: {start: 16, next: 4 * previous}"


@pytest.mark.parametrize("optimum", [[-0.1660019, -0.4219987], [-0.1198560, -0.3260486, -0.4724111]])
def test_the_exact_center(optimum):
    problem = cell_of(
        f"problem: {{name: analytic_center, dimension: {len(optimum)}}}\nalgorithm: retrospective"
    ).problem
    assert problem.truth().optimum({}) == pytest.approx(optimum, abs=1e-7)


def test_the_hessian_is_the_derivative_of_the_gradient():
    sim, x = simulator_of(cell_of("problem: analytic_center\nalgorithm: retrospective")), np.array([0.1, -0.2, 0.3])
    above, below = (sim.run(x + side * np.array([0, 1e-6, 0]), 9, order=1, path=1).gradients for side in (1, -1))
    assert sim.run(x, 9, order=2, path=1).hessians[..., 1] == pytest.approx((above - below) / 2e-6, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("problem", ["{name: analytic_center, dimension: 2}", "exponential_moments"])
def test_theorem_4s_interval_covers(problem):
    results = run(f"""
        problem: {problem}
        algorithm: {{name: retrospective, {SIZES}, tolerance: 0.1 / sample_size}}
        budget: 4
        replications: 300
    """)
    for name in ("x_1", "x_2"):
        assert last(results, name, "coverage")["value"] == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / 300) ** 0.5)
        assert_agrees(last(results, name))


@pytest.mark.parametrize("problem", ["analytic_center", "exponential_moments"])
@pytest.mark.parametrize("keys", ["solver: gradient_descent", "gradient: central"])
def test_other_solvers_and_differences_find_the_same_solution(problem, keys):
    results = run(f"problem: {problem}\nalgorithm: {{name: retrospective, {SIZES}, {keys}}}\nbudget: 6")
    assert_agrees(rows(results, "x_2"))
    assert last(results, "x_2")["stderr"] < 0.01


def test_the_literal_problem_ends_in_the_corner():
    results = run(
        "problem: {name: analytic_center, box_slacks: false, half_width: 2}\nalgorithm: retrospective\nbudget: 8"
    )
    assert [last(results, f"x_{index}")["value"] for index in (1, 2, 3)] == [-2, -2, -2]


def test_work_counts_every_point_visited(monkeypatch):
    model, sizes = type(cell_of("problem: analytic_center\nalgorithm: retrospective").problem), []
    simulate = model.simulate
    monkeypatch.setattr(model, "simulate", lambda self, request: sizes.append(request.runs) or simulate(self, request))
    results = run(f"problem: analytic_center\nalgorithm: {{name: retrospective, {SIZES}}}\nbudget: 3")
    assert last(results, "simulations")["value"] == sum(sizes) > 16 + 64 + 256


def test_a_failed_solve_is_in_the_results():
    results = run("problem: {name: exponential_moments, bounds: [-0.1, 0.1]}\nalgorithm: retrospective\nbudget: 3")
    assert last(results, "failed_solves")["value"] == 3
    assert any("inner solve failed" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [("ceil(previous^1.1)", "never grows"), ("ceil(exp(1.1 * previous))", "passes `max_sample_size`")],
)
def test_hopeless_sequences_are_refused_at_once(sizes, message):
    with pytest.raises(ConfigError, match=message):
        cell_of(
            f"problem: analytic_center\nalgorithm: {{name: retrospective, sample_size: {{start: 1, next: {sizes}}}}}"
        )
