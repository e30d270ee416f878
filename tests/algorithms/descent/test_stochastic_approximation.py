import numpy as np
import pytest
from scipy.optimize import minimize
from support import Z, assert_mean, cell_of, last, run, simulator_of

from simopt_cli import ConfigError
from simopt_cli.algorithms.estimators.gradients import Estimator, Sample
from simopt_cli.inputs.input_data import nominal_parameters
from simopt_cli.objective.risk import Risk
from simopt_cli.space.region import Region


@pytest.mark.parametrize("method", ["pathwise", "central", "forward", "backward", "spsa"])
def test_every_estimator_finds_the_gradient(method):
    cell = cell_of("problem: portfolio\nalgorithm: stochastic_approximation")
    sim = simulator_of(cell)
    estimator = Estimator(sim, Risk("expectation"), method)
    estimates = [estimator.with_gradient(sim.x, Sample(1000), np.full(3, 1e-4))[1:] for _ in range(100)]
    assert_mean(estimates, cell.problem.truth().gradient(sim.x, nominal_parameters(cell.inputs)))


def test_steps_follow_the_recursion():
    results = run("""
        problem: {name: quadratic, noise: 0, x: 2, bounds: [0.6, 5]}
        algorithm: {name: stochastic_approximation, step: 0.08 / k}
        budget: [1, 2, 3]
    """)
    x = 2
    for k in (1, 2, 3):
        x = max(x - 0.08 / k * (20 * x - 15), 0.6)
        assert last(results, "x_1", budget=k)["value"] == pytest.approx(x)


@pytest.mark.parametrize("shape", ["simplex", "probability_simplex"])
def test_projection_is_the_nearest_point(shape):
    total = {"type": "ineq" if shape == "simplex" else "eq", "fun": lambda y: 1 - y.sum()}
    for x in np.random.default_rng(1).normal(0.2, 0.6, (20, 4)):
        nearest = minimize(lambda y, x=x: (y - x) @ (y - x), x, bounds=[(0, 1)] * 4, constraints=total, tol=1e-13).x
        assert Region.of(None, 4, shape).project(x) == pytest.approx(nearest, abs=1e-5)


@pytest.mark.parametrize("problem", ["mm1c", "portfolio", "analytic_center", "two_sided_market"])
def test_auto_closes_most_of_the_gap(problem):
    text = f"problem: {problem}\nalgorithm: stochastic_approximation\nbudget: {{simulations: 10000}}\nreplications: 3"
    cell, found = cell_of(text), last(run(text), "gap")
    truth, theta = cell.problem.truth(), nominal_parameters(cell.inputs)
    at_start = abs(truth.value(cell.problem.start, theta) - truth.value(truth.optimum(theta), theta))
    assert found["value"] - Z * found["stderr"] < at_start / 20
    assert found["value"] < at_start / 2


def test_diverging_steps_are_blamed_on_the_step():
    with pytest.raises(ConfigError, match=r"algorithm\.step: the iterates diverge"):
        run("problem: sine\nalgorithm: {name: stochastic_approximation, step: 1e200}")


@pytest.mark.parametrize("name", ["lbfgs", "nelder_mead", "expected_improvement"])
def test_baselines_solve_a_fixed_sample(name):
    results = run(f"problem: quadratic\nalgorithm: {{name: {name}, sample: fixed, runs: 2000}}\nbudget: 40")
    # The sample's own optimum has a standard error of 2.25 / sqrt(2000) / 20.
    assert last(results, "x_1")["value"] == pytest.approx(0.75, abs=Z * 0.0025 + 0.01)
