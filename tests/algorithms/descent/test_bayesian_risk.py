import numpy as np
import pytest
from scipy.stats import norm
from support import Z, assert_agrees, assert_mean, cell_of, last, rows, run, simulator_of

from simopt_cli.objective.risk import Risk

Q, TAIL = norm.ppf(0.75), norm.pdf(norm.ppf(0.75)) / 0.25
# At x = 1 the quadratic's mean output is N(-5, 20); these are the derivatives of its mean, variance and sd.
MEAN, VARIANCE, SD = 5, 48, 24 / 20**0.5


@pytest.mark.parametrize("gradient", ["pathwise", "central"])
@pytest.mark.parametrize(
    ("keys", "value", "slope"),
    [
        ("risk: expectation, outer: 100, inner: 1", -5, MEAN),
        ("risk: mean_variance, outer: 50, inner: 2", -5 + 0.5 * 20, MEAN + 0.5 * VARIANCE),
        ("risk: var, outer: 400, inner: 50", -5 + Q * 20**0.5, MEAN + Q * SD),
        ("risk: var, outer: 400, inner: 25, batches: 4", -5 + Q * 20**0.5, MEAN + Q * SD),
        ("risk: cvar, outer: 400, inner: 50", -5 + TAIL * 20**0.5, MEAN + TAIL * SD),
        ("risk: mean_var, outer: 400, inner: 50", -5 + Q * 5**0.5, MEAN + Q * SD / 2),
        ("risk: mean_cvar, outer: 400, inner: 50", -5 + TAIL * 5**0.5, MEAN + TAIL * SD / 2),
    ],
)
def test_nested_estimators_match_closed_forms(keys, value, slope, gradient):
    results = run(f"""
        problem: {{name: quadratic, x: 1}}
        algorithm: {{name: risk_sensitivity, level: 0.75, gradient: {gradient}, perturbation: 0.001, {keys}}}
        budget: 100
    """)
    for name, expected in (("value", value), ("gradient_1", slope)):
        assert last(results, name)["exact"] == pytest.approx(expected)
        assert_agrees(last(results, name))


def test_mean_variance_is_unbiased_at_the_smallest_sizes():
    rng, estimates = np.random.default_rng(1), []
    for _ in range(20_000):
        slopes = rng.normal(0, 1, (2, 1)) + rng.normal(0, 3, (2, 2))
        estimates.append(Risk("mean_variance", weight=1).estimate(2 * slopes, slopes[..., None]))
    assert_mean(estimates, [4, 4])


def test_the_tail_starts_at_the_right_entry_and_on_the_right_side():
    values = np.arange(170.0)[:, None]
    assert Risk("var", 0.7).estimate(values, None)[0] == 119
    assert Risk("cvar", 0.7).estimate(values, None)[0] == np.arange(119, 170).mean()
    assert Risk("cvar", 0.7, sign=-1).estimate(values, None)[0] == np.arange(51).mean()


def test_the_papers_gaps_on_the_quadratic():
    results = run("""
        problem: quadratic
        algorithm: {name: bayesian_risk, step: 0.05 / (1 + k)^0.8, risk: cvar, level: 0.75, outer: 100, inner: 20}
        budget: [10, 20, 50, 100]
        replications: 100
    """)
    assert last(results, "x_1")["exact"] == pytest.approx(0.4747751, abs=1e-6)
    assert last(results, "objective")["value"] - last(results, "gap")["value"] == pytest.approx(-2.3864695)
    assert_agrees(rows(results, "gap"), [1.186e-2, 0.162e-2, 0.033e-2, 0.018e-2])


@pytest.mark.parametrize(
    ("risk", "price", "within"),
    [
        (Risk("cvar", 0.5), 23.511, 0.01),
        (Risk("cvar", 0.9), 18.954, 0.01),
        (Risk("var", 0.7), 24.73, 0.04),
        (Risk("expectation"), 41.50, 0.02),
        (Risk("mean_variance", weight=0.1), 20.55, 0.01),
    ],
)
def test_the_markets_exact_prices(risk, price, within):
    cell = cell_of("problem: two_sided_market\nalgorithm: bayesian_risk")
    assert cell.problem.truth().risk_optimum(risk, simulator_of(cell).data.summaries)[0] == pytest.approx(
        price, abs=within
    )


def test_the_markets_true_and_plug_in_optima():
    cell = cell_of("problem: two_sided_market\nalgorithm: bayesian_risk")
    truth, true = cell.problem.truth(), {"customers": {"sensitivity": 0.1}, "providers": {"sensitivity": 0.05}}
    assert truth.optimum(true)[0] == pytest.approx(20.4697, abs=1e-4)
    assert truth.value(truth.optimum(true), true) == pytest.approx(-7.16, abs=1e-4)
    assert truth.optimum(simulator_of(cell).data.estimate)[0] == pytest.approx(211.48, abs=0.01)


@pytest.mark.long
def test_auto_finds_the_cvar_price():
    chains = "inputs: {customers: &chain {mcmc: {draws: 1e5}}, providers: *chain}"
    results = run(
        f"problem: two_sided_market\n{chains}\nalgorithm: bayesian_risk\nbudget: {{simulations: 5e5}}\nreplications: 6"
    )
    found = last(results, "x_1")
    assert abs(found["value"] - found["exact"]) < 0.05 + Z * found["stderr"] < 0.3


def test_a_negative_mle_is_reported():
    results = run("""
        problem: two_sided_market
        inputs: {customers: {data: [0.02, 0.02]}}
        algorithm: {name: bayesian_risk, risk: plug_in}
        budget: 3
    """)
    assert any("the MLE is negative" in warning for warning in results.warnings)


def test_ten_simplex_evaluations_on_a_fixed_sample_end_at_one_point():
    """The cell of Table 1 that has no sampling error. CVaR at x is -15 x + 10 x^2 + TAIL |x| sqrt(16 + 4 x^2)."""
    results = run("""
        problem: quadratic
        algorithm: {name: nelder_mead, risk: cvar, level: 0.75, outer: 100, inner: 20, sample: fixed}
        budget: 10
        replications: 5
    """)
    x = np.linspace(0, 1, 100_001)
    cvar = -15 * x + 10 * x**2 + TAIL * x * np.sqrt(16 + 4 * x**2)
    assert results.replications.query("quantity == 'x_1'").value.tolist() == pytest.approx([0.6] * 5)
    assert last(results, "gap").value == pytest.approx(cvar[60_000] - cvar.min(), abs=1e-8)


@pytest.mark.long
def test_the_jackknife_removes_a_bias_that_the_plain_estimator_shows():
    results = run("""
        problem: {name: quadratic, x: 1}
        algorithm: {name: risk_sensitivity, risk: cvar, level: 0.75, outer: 40, inner: 2}
        sweep: {algorithm.jackknife: [false, true]}
        budget: 6000
    """)
    plain, corrected = (row for _, row in rows(results, "value").iterrows())
    assert plain["value"] - (-5 + TAIL * 20**0.5) > Z * plain["stderr"]
    assert_agrees(corrected, -5 + TAIL * 20**0.5)
