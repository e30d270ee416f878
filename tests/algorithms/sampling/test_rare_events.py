import numpy as np
import pytest
from scipy.stats import norm
from support import Z, assert_agrees, cell_of, last, rows, run, write

from simopt_cli import ConfigError


@pytest.mark.parametrize(
    ("problem", "value", "gradient", "efficiencies"),
    [
        ("toy_ipa", 0.0472156, 0.0377603, [3.757, 800.8, 3.313, 651.7]),
        ("{name: toy_ipa, threshold: 11}", 5.59537e-5, 4.47564e-5, [6.098, 1.398e6, 5.010, 1.104e6]),
        ("toy_lr", 0.0188954, 0.0425193, [2.957, 678.2, 18.83, 4519]),
        ("basket_option", 8.9018e-3, 6.5936e-3, [1.419, 170.2, 1.425, 49.97]),
        ("{name: basket_option, strike: 70}", 1.2472e-10, 2.0500e-10, [3.305, 6.749e9, 19.06, 9.263e9]),
    ],
)
def test_the_papers_problems(problem, value, gradient, efficiencies):
    results = run(
        f"problem: {problem}\nalgorithms: [importance_sampling, monte_carlo]\nbudget: 2000\nreplications: 200"
    )
    exact = [rows(results, name, "efficiency")["exact"].tolist() for name in ("value", "gradient_1")]
    assert exact[0] + exact[1] == pytest.approx(efficiencies, rel=1e-3)
    for name, expected in (("value", value), ("gradient_1", gradient)):
        assert last(results, name)["exact"] == pytest.approx(expected, rel=1e-4)
        for metric in ("mean", "variance"):
            assert_agrees(last(results, name, metric, algorithm="importance_sampling"))


def event(keys, budget="2e4"):
    return f"problem: {{name: gaussian_event, {keys}}}\nalgorithm: importance_sampling\nbudget: {budget}"


@pytest.mark.parametrize(
    ("keys", "probability"),
    [
        ("event: x1, threshold: 25", norm.sf(25)),
        ("event: min(x1, x2), threshold: 6", norm.sf(6) ** 2),
        ("event: max(x1, x2), threshold: 1", 1 - norm.cdf(1) ** 2),
        ("event: abs(x1), threshold: 8", 2 * norm.sf(8)),
        ("event: x1 + x2, threshold: -1", norm.sf(-(0.5**0.5))),
        ("covariance: [[1, 0.8], [0.8, 1]], event: x1 - x2, threshold: 4", norm.sf(4 / 0.4**0.5)),
        ("mean: [1, 0, 0, 0], polyhedra: {matrix: [[1, 1, 1, 1]], lower: 21}", norm.sf(10)),
    ],
    ids=["1e-138", "vertex", "overlap", "two sides", "holds the mean", "correlated", "four dimensions"],
)
def test_probabilities_with_closed_forms(keys, probability):
    found = last(run(event(keys)), "value")
    assert_agrees(found, probability)
    assert found["stderr"] < 0.1 * probability


def test_dominating_points_solve_the_quadratic_program():
    centres = cell_of("problem: toy_ipa\nalgorithm: importance_sampling").problem.gaussian_event().centres
    assert centres == pytest.approx(np.array([[2.8, 1.4], [1.4, 2.8]]))
    assert cell_of(event("event: min(x1 - 1, x2), threshold: 2")).problem.gaussian_event().centres[0] == pytest.approx(
        [3, 2]
    )


def test_gradients_in_the_payoff_the_mean_and_the_covariance():
    keys = "parameters: {a: 3, m: 0.5, s: 2}, mean: [m], covariance: s^2, payoff: a, event: x, threshold: 10.5"
    results = run(event(keys))
    for index, expected in enumerate([norm.sf(5), 3 * norm.pdf(5) / 2, 3 * norm.pdf(5) * 5 / 2], 1):
        assert_agrees(last(results, f"gradient_{index}"), expected)


def test_a_python_payoff_gives_the_formulas_numbers():
    write("pay.py", "def payoff(x, theta):\n    return theta**2 * x[0] ** 2 + x[1] ** 2 + 0.01")
    own = run("problem: {name: toy_ipa, payoff: pay.py:payoff}\nalgorithm: importance_sampling\nbudget: 3000")
    assert_agrees(last(own, "value"), 0.0472156)
    assert_agrees(last(own, "gradient_1"), 0.0377603)


def test_no_hits_is_said_and_never_shown_as_zero():
    results = run("problem: {name: basket_option, strike: 70}\nalgorithm: monte_carlo\nbudget: 1000")
    assert np.isnan(last(results, "value")["value"])
    assert any("no sample hit the event" in warning for warning in results.warnings)


def test_an_empty_piece_is_reported():
    results = run(event("event: max(x1, min(x2, -x2)), threshold: 3"))
    assert any("piece 2 of the event is empty" in warning for warning in results.warnings)


def test_a_basket_of_one_is_black_scholes():
    results = run("""
        problem: {name: basket_option, spots: 50, volatilities: 0.3, rate: 0.05, maturity: 2, strike: 200}
        algorithm: importance_sampling
    """)
    d = (np.log(50 / 200) + (0.05 + 0.045) * 2) / (0.3 * 2**0.5)
    price = 50 * norm.cdf(d) - 200 * np.exp(-0.1) * norm.cdf(d - 0.3 * 2**0.5)
    for name, expected in (("value", price), ("gradient_1", norm.cdf(d))):
        assert last(results, name)["exact"] == pytest.approx(expected)
        assert_agrees(last(results, name))


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_a_correlated_basket_against_direct_simulation(average):
    spots, sigma, count = np.array([50, 60, 55]), np.array([0.2, 0.15, 0.3]), 400_000
    results = run(f"""
        problem: {{name: basket_option, average: {average}, spots: [50, 60, 55], volatilities: [0.2, 0.15, 0.3],
                  correlation: 0.4, maturity: 1, strike: 72}}
        algorithm: importance_sampling
    """)
    z = np.random.default_rng(1).multivariate_normal(np.zeros(3), 0.4 + 0.6 * np.eye(3), count)
    prices = spots * np.exp(0.02 - sigma**2 / 2 + sigma * z)
    mean = prices.mean(axis=1) if average == "arithmetic" else np.exp(np.log(prices).mean(axis=1))
    moves = (prices[:, 2] if average == "arithmetic" else mean) / (3 * 55)
    for name, sample in (("value", np.maximum(mean - 72, 0)), ("gradient_3", moves * (mean > 72))):
        found, sample = last(results, name), np.exp(-0.02) * sample
        assert abs(found["value"] - sample.mean()) < Z * np.hypot(found["stderr"], sample.std() / count**0.5)


def test_a_rare_arithmetic_basket_is_unbiased():
    results = run("problem: {name: basket_option, average: arithmetic, strike: 80}\nalgorithm: importance_sampling")
    assert last(results, "value")["exact"] < 1e-15
    for name in ("value", "gradient_1", "gradient_2"):
        assert_agrees(last(results, name))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ("name: toy_ipa, covariance: [[1, 2], [2, 1]]", "problem.covariance: .*positive definite"),
        ("name: toy_ipa, covariance: [[1, 0, 0], [0, 1, 0]]", "problem.covariance: must be 2 x 2"),
        ("name: toy_ipa, event: x1 * x2", "problem.event: must be built from linear terms"),
        ("name: toy_ipa, event: min(x1, -x1)", "problem.event: the event is empty"),
        ("name: basket_option, volatilities: [0.2, -0.1]", r"problem.volatilities\[1\]"),
        ("name: basket_option, volatilities: [1, 1, 1]", "problem.volatilities: 3 values for 2 spots"),
    ],
)
def test_bad_input_names_the_key(problem, message):
    with pytest.raises(ConfigError, match=message):
        cell_of(f"problem: {{{problem}}}\nalgorithm: importance_sampling")
