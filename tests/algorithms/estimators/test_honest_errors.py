"""Estimates that must not depend on where the origin lies, nor trust a gradient that misses a jump."""

import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, assert_covers, last, rows, run, write

from simopt_cli import ConfigError

MODELS = """
    import numpy as np

    def wave(x, rng, size):
        return np.sin(x[0]) + 0.1 * rng.normal(size=size)

    def well(x, rng, size):
        return -np.exp(-((x[0] - 1000 + 0.3 * rng.normal(size=size)) ** 2) / 2)

    def stock(x, rng, size):
        demand = rng.exponential(30, size)
        return 5 * np.minimum(x[0], demand) - 2 * x[0], 5.0 * (demand > x[0]) - 2

    def sale(x, rng, size):
        sold = 1.0 * (rng.exponential(30, size) > x[0])
        return x[0] * sold, sold

    def late_penalty(x, rng, size):
        return x[0] - 400.0 * (x[0] > rng.uniform(60, 160, size)), np.ones(size)

    def cost(x, rng, theta, size):
        return x[0] * rng.normal(theta["d"]["mean"], theta["d"]["sd"], size) + x[0] ** 2

    def digital(x, K):
        return float(x[0] > K)
"""


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


@pytest.mark.parametrize("scheme", ["central", "forward"])
@pytest.mark.long
def test_a_tuned_derivative_is_as_good_far_from_the_origin_and_its_interval_covers(scheme):
    results = run(f"""
        problem: {{python: m.py:wave, x: 1, exact: {{value: sin(x)}}}}
        algorithm: {{name: iterative_fd, scheme: {scheme}}}
        sweep: {{problem.x: [1, {1 + 400 * np.pi}, 300]}}
        budget: 1000
        replications: 300
    """)
    assert_covers(results, "gradient_1")
    near, far, _ = rows(results, "gradient_1", "mse").value
    assert far < 5 * near


def test_a_central_difference_keeps_its_order_on_a_bound():
    results = run("""
        problem: {name: sine, x: 1, bounds: [0, 1]}
        algorithm: {name: iterative_fd, perturbation: 0.5 / k^(1/6)}
        budget: [1000, 10000, 100000]
        replications: 40
    """)
    assert_agrees(rows(results, "gradient_1", "mse"))
    assert results.rates.query("metric == 'mse_slope'").exact.item() == pytest.approx(-2 / 3, abs=0.02)


NARROW_WELL = "problem: {python: m.py:well, x: 1001, exact: {optimum: 1000}}\nbudget: {simulations: 2000}\n"


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["retrospective", "stochastic_approximation"])
def test_a_narrow_optimum_far_from_the_origin(algorithm):
    assert last(run(f"{NARROW_WELL}algorithm: {algorithm}\nreplications: 10"), "x_1", "mse").value < 0.05**2


@pytest.mark.long
def test_the_interval_of_a_narrow_optimum_covers():
    assert_covers(run(f"{NARROW_WELL}algorithm: retrospective\nreplications: 300"), "x_1")


@pytest.mark.long
@pytest.mark.parametrize(("model", "best"), [("sale", 30), ("late_penalty", 60)])
def test_a_gradient_that_misses_a_jump_is_dropped_wherever_that_lies(model, best):
    problem = f"{{python: m.py:{model}, x: 10, bounds: [0, 200], sense: maximize}}"
    results = run(f"problem: {problem}\nalgorithm: stochastic_approximation\nbudget: {{simulations: 20000}}")
    assert "misses jumps" in results.warnings[0]
    assert last(results, "x_1").value == pytest.approx(best, rel=0.25)


@pytest.mark.long
def test_a_kink_is_no_jump_and_monte_carlo_reports_no_false_gradient():
    kinked, jumping = (
        run(f"problem: {{python: m.py:{name}, x: 20}}\nalgorithm: monte_carlo") for name in ("stock", "sale")
    )
    assert_agrees(rows(kinked, "gradient_1"), 5 * np.exp(-2 / 3) - 2)
    assert "gradient_1" not in set(jumping.summary.quantity)
    assert "misses jumps" in jumping.warnings[0]


@pytest.mark.parametrize("payoff", ["m.py:digital", "floor(x1 - K + 1)"])
def test_a_payoff_that_jumps_in_a_parameter_is_refused(payoff):
    event = f"{{name: gaussian_event, mean: [0], parameters: {{K: 4}}, payoff: '{payoff}', event: x1, threshold: 3.5}}"
    with pytest.raises(ConfigError, match="jumps in the parameter 'K'"):
        run(f"problem: {event}\nalgorithm: importance_sampling\nbudget: 2000")


def test_risk_sensitivity_has_no_inner_bias_however_plentiful_the_data():
    data = np.random.default_rng(1).normal(-2, 1, 1000)
    write("d.csv", "\n".join(map(str, data)))
    results = run("""
        problem: {python: m.py:cost, x: 1, bounds: [0, 5]}
        inputs: {d: {family: normal, data: d.csv}}
        algorithm: {name: risk_sensitivity, outer: 200}
    """)
    posterior = stats.t(len(data) - 1, data.mean(), stats.sem(data))
    tail = posterior.expect(lb=posterior.ppf(0.9), ub=posterior.ppf(1 - 1e-12), conditional=True)
    assert_agrees(rows(results, "value"), tail + 1)
    assert_agrees(rows(results, "gradient_1"), tail + 2)


@pytest.mark.parametrize(("slope", "is_held"), [(5, True), (0, False)])
def test_a_solution_on_a_bound_has_no_error_only_if_a_clear_slope_holds_it(slope, is_held):
    write("line.py", f"def f(x, rng, size):\n    return x[0] * rng.normal({slope}, 1, size) - 0.01 * x[0] ** 2")
    problem = "problem: {python: line.py:f, x: 0.5, bounds: [0, 1]}"
    results = run(f"{problem}\nalgorithm: retrospective\nbudget: {{simulations: 2000}}")
    assert (last(results, "x_1").stderr == 0) == is_held
    assert any("flat within the noise" in warning for warning in results.warnings) != is_held
