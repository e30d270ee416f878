import numpy as np
import pytest
from scipy.stats import gamma, norm
from support import Z, assert_agrees, assert_mean, cell_of, last, rows, run, simulator_of, write

from simopt_cli.algorithms.descent.noise_ratio import NoiseRatio
from simopt_cli.algorithms.estimators.nested import NestedSamples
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


@pytest.mark.long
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


USERS_MODELS = """
    def bowl(a, b, theta, rng):
        demand = theta["d"].sample(rng)
        return (a - demand) ** 2 + (b - demand) ** 2

    def stock(a, b, theta, rng):
        return a - 4 * min(a, theta["d"].sample(rng))
"""


def on_data(model, decisions, family, data, more):
    write("model.py", USERS_MODELS)
    return f"""
        problem: {{python: "model.py:{model}", decisions: {decisions}}}
        inputs: {{d: {{family: {family}, data: {data.tolist()}}}}}
        post_replications: 0
        {more}
    """


@pytest.mark.parametrize("risk", ["cvar", "var", "mean_variance"])
@pytest.mark.long
def test_tuned_samples_reach_the_optimum_in_20000_calls(risk):
    data = norm.ppf((np.arange(400) + 0.5) / 400, 4, 1)[np.arange(400) * 7 % 400]
    more = f"algorithm: {{name: bayesian_risk, risk: {risk}, budget: {{simulations: 20000}}}}"
    results = run(on_data("bowl", "{a: {start: 1}, b: {start: 1}}", "normal", data, more))
    assert [last(results, name)["value"] for name in "ab"] == pytest.approx([4, 4], abs=0.3)


@pytest.mark.long
def test_the_simulators_noise_does_not_pass_for_the_posteriors_spread():
    """With independent inner runs of this size, the order comes out 30% too low."""
    data = np.random.default_rng(1).exponential(10, 400)
    rates = gamma(400, scale=1 / data.sum()).ppf(0.9 + (np.arange(100) + 0.5) / 1000)
    orders = np.linspace(5, 25, 2001)
    best = orders[(orders[:, None] + 4 * np.expm1(-np.outer(orders, rates)) / rates).mean(axis=1).argmin()]
    more = "algorithm: {name: bayesian_risk, budget: {simulations: 20000}}\n        replications: 12"
    found = last(run(on_data("stock", "{a: {bounds: [0, 100], start: 3}, b: 0}", "exponential", data, more)), "a")
    assert abs(found["value"] - best) < Z * found["stderr"] < 0.15 * best


@pytest.mark.parametrize(("noise", "is_spent_on_draws"), [(0.1, True), (10, False)])
def test_calls_go_to_new_draws_where_the_posterior_outweighs_the_noise(noise, is_spent_on_draws):
    rng, ratio = np.random.default_rng(0), NoiseRatio()
    for k in range(1, 100):
        ratio.observe(rng.normal(size=(40, 1)) + noise * rng.normal(size=(40, 5)), k)
    cell = cell_of("problem: quadratic\nalgorithm: bayesian_risk")
    sim = simulator_of(cell)
    scheduled = NestedSamples(cell.algorithm, sim).draw(100)
    sample = cell.algorithm._without_bias(scheduled, sim, ratio.independent_runs(100))
    assert (sample.rows > scheduled.rows) == sample.jackknife == is_spent_on_draws != sample.rows_share
    calls = sample.rows * sample.runs + (sample.for_mean.rows if sample.for_mean else 0)
    assert calls == pytest.approx(1.5 * scheduled.rows * scheduled.runs, rel=0.2)


@pytest.mark.parametrize("risk", ["cvar", "mean_variance", "expectation"])
def test_the_calls_of_tuned_samples_are_foreseen(risk):
    text = f"problem: quadratic\nalgorithm: {{name: bayesian_risk, risk: {risk}}}\nbudget: 100"
    cell, made = cell_of(text), last(run(text), "simulations")["value"]
    assert cell.algorithm.calls(cell.setup) == pytest.approx(made, rel=0.2)


def test_runs_that_rank_the_draws_alike_leave_no_inner_bias():
    """Each run scales the posterior's spread by its own factor, whose mean over the runs is unbiased."""
    rng = np.random.default_rng(0)
    values, risk = np.outer(rng.normal(size=40), rng.exponential(size=3)), Risk("cvar")
    assert risk.inner_bias(values, None)[0] > 0.01
    assert risk.inner_bias(values, None, of_ranking=True)[0] == pytest.approx(0, abs=1e-12)
