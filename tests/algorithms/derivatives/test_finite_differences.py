import numpy as np
import pytest
from support import Z, assert_agrees, last, rows, run

PAPER = """
    problem: sine
    algorithms:
      iterative forward: {name: iterative_fd, scheme: forward, step: 1 / k, perturbation: 1 / k^(1/4)}
      iterative central: {name: iterative_fd, step: 1 / k, perturbation: 1 / k^(1/6)}
      fixed forward: {name: fixed_fd, scheme: forward, perturbation: 1 / budget^(1/4)}
      fixed central: {name: fixed_fd, perturbation: 1 / budget^(1/6)}
      planned forward: {name: fixed_fd, scheme: forward, perturbation: 1 / budget^(1/4), planned_budget: 5000}
      planned central: {name: fixed_fd, perturbation: 1 / budget^(1/6), planned_budget: 5000}
      backward: {name: iterative_fd, scheme: backward, step: 0.75 / k, perturbation: 1 / k^(1/4)}
    budget: [100, 1000, 1e4]
    replications: 150
"""


@pytest.fixture(scope="module")
def paper():
    return run(PAPER)


def test_exact_mses_match_independent_values(paper):
    expected = {
        100: [0.170, 0.0183, 0.220, 0.0236, 1.42, 0.0855],
        10_000: [0.0167, 8.47e-4, 0.0218, 1.09e-3],
    }
    for budget, values in expected.items():
        found = rows(paper, "gradient_1", "mse", budget=budget)["exact"][: len(values)]
        assert found.tolist() == pytest.approx(values, rel=5e-3)


def test_simulated_moments_match_the_recursion(paper):
    for metric in ("mse", "bias", "variance"):
        assert_agrees(rows(paper, "gradient_1", metric))


def test_slopes_are_the_theorems(paper):
    slopes = paper.rates[paper.rates.metric == "mse_slope"].set_index("algorithm")
    for name, rate in {"iterative forward": -1 / 2, "iterative central": -2 / 3}.items():
        assert slopes.exact[name] == pytest.approx(rate, abs=0.01)
        assert_agrees(slopes.loc[name], rate)


def test_one_run_knows_its_own_standard_error(paper):
    alone = run(PAPER, overrides=["replications=1"])
    own, exact = rows(alone, "gradient_1", budget=10_000), rows(paper, "gradient_1", "sd", budget=10_000)
    assert own["stderr"].tolist() == pytest.approx(exact["exact"].tolist(), rel=0.1)


def test_common_numbers_cancel_additive_noise_in_every_coordinate():
    results = run("""
        problem: {name: sine, x: [0, 1, 2]}
        algorithm: {name: fixed_fd, random_numbers: common, perturbation: 0.1}
        budget: 10
    """)
    found = [last(results, f"gradient_{index}")["value"] for index in (1, 2, 3)]
    assert found == pytest.approx(np.cos([0, 1, 2]) * np.sin(0.1) / 0.1)
    assert last(results, "simulations")["value"] == 60


@pytest.mark.parametrize(("amplitude", "noise"), [(1, 1), (100, 0.01), (1, 10)])
@pytest.mark.long
def test_auto_is_within_twice_the_best_constant(amplitude, noise):
    results = run(f"""
        problem: {{name: sine, amplitude: {amplitude}, noise_sd: {noise}}}
        algorithms:
          auto: iterative_fd
          hand: {{name: iterative_fd, step: 1 / k, perturbation: d * ({noise} / {amplitude})^(1/3) / k^(1/6)}}
        sweep: {{d: [1, 1.5, 2]}}
        budget: 1e4
        replications: 150
    """)
    auto = last(results, "gradient_1", "mse", algorithm="auto")
    assert auto["value"] - Z * auto["stderr"] < 2 * rows(results, "gradient_1", "mse", algorithm="hand")["exact"].min()
    assert last(results, "simulations", algorithm="auto")["value"] == 20_000
