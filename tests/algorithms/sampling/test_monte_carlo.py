import numpy as np
import pytest
from scipy import stats
from support import last, least_share, rows, run, write

from simopt_cli import ConfigError

MODELS = """
    def shop(x, rng, size):
        return {"wait": rng.exponential(size=size), "late": rng.random(size) < 0.3, "staff": 3 + 0 * rng.random(size)}

    def safe(x, rng, size):
        return {"cost": rng.normal(size=size), "fail": rng.random(size) < 1e-9, "count": rng.poisson(3, size)}

    def sure(x, rng):
        return {"cost": 2 * x[0], "fail": 0.0}

    def insured(x, rng):
        return 5 + 1000 * (rng.random() < 1e-9)
"""


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


def sample(model, keys="", algorithm="monte_carlo", more="budget: 100"):
    return run(f"problem: {{python: m.py:{model}, x: 1, {keys}}}\nalgorithm: {algorithm}\n{more}")


def interval(results, quantity):
    ends = results.summary[(results.summary.quantity == quantity) & results.summary.metric.str.startswith("ci_")]
    return dict(zip(ends.metric, ends.value, strict=True))


NONE_IN_100 = stats.binomtest(0, 100).proportion_ci().high


@pytest.mark.parametrize("formula", ["fail", "probability(cost > 9)", "mean(fail) / mean(1 + 0 * cost)"])
def test_an_event_never_seen_has_an_interval_however_it_is_written(formula):
    found = interval(sample("safe", f"minimize: '{formula}'"), "value")
    assert found == pytest.approx({"ci_low": 0, "ci_high": NONE_IN_100})


def test_an_unseen_event_widens_a_sum_that_it_is_part_of():
    results = sample("safe", "minimize: cost + 1000 * fail")
    assert interval(results, "value")["ci_high"] == pytest.approx(
        interval(results, "cost")["ci_high"] + 1000 * NONE_IN_100
    )


def test_a_constraint_on_an_unseen_event_holds_after_the_runs_that_are_advised():
    results = sample("safe", "minimize: cost, subject_to: [fail <= 0.001]")
    assert last(results, "feasible").value == 0
    assert any("cannot confirm 'fail <= 0.001'; about 3,000 would" in one for one in results.warnings)
    results = sample("safe", "minimize: cost, subject_to: [fail <= 0.001]", more="budget: 3000")
    assert last(results, "feasible").value == 1


def test_a_model_with_no_noise_is_exact_and_stops_at_once():
    results = sample("sure", "deterministic: true", "{name: monte_carlo, precision: 1%}", "budget: 10000")
    assert (interval(results, "fail"), results.warnings) == ({"ci_low": 0, "ci_high": 0}, [])
    assert last(results, "simulations").value <= 16


def test_equal_runs_of_a_random_model_have_no_interval_and_say_why():
    results = sample("insured")
    assert (last(results, "value").value, interval(results, "value")) == (5, {})
    (warning,) = results.warnings
    assert "every run gave the same value" in warning


def test_a_ratio_over_nothing_is_named():
    assert any("value has no value" in one for one in sample("safe", "minimize: mean(cost) / mean(fail)").warnings)


@pytest.mark.long
def test_replications_do_not_average_away_the_step_of_a_quantile():
    results = sample("safe", "minimize: 'quantile(count, 0.9)'", more="budget: 100\nreplications: 200")
    mean = last(results, "value").value
    assert mean - 5 > 4 * last(results, "value", "sd").value / np.sqrt(200), "the mean must be clearly off"
    assert interval(results, "value")["ci_low"] <= 5


@pytest.mark.parametrize("precision", ["5%", 0.03])
def test_precision_stops_soon_after_every_output_is_that_narrow(precision):
    algorithm = f"{{name: monte_carlo, precision: {precision}}}"
    results = sample("shop", algorithm=algorithm, more="budget: 1e6")
    reaches = []
    for name in ("wait", "late", "staff"):
        value, ends = last(results, name).value, interval(results, name).values()
        reaches.append(max(abs(end - value) for end in ends) / (0.05 * value if precision == "5%" else precision))
    assert 0.85 < max(reaches) <= 1
    assert not results.warnings


@pytest.mark.long
def test_precision_keeps_its_coverage():
    algorithm = "{name: monte_carlo, precision: 0.15}"
    results = sample("shop", "minimize: wait, exact: {value: 1}", algorithm, "budget: 1e5\nreplications: 400")
    assert rows(results, "value", "coverage").value.item() >= least_share(0.95, 400)


def test_a_precision_out_of_reach_says_what_it_would_take():
    (warning,) = sample("shop", algorithm="{name: monte_carlo, precision: 0.01}", more="budget: 1000").warnings
    needed = int(warning.partition("about ")[2].split()[0].replace(",", ""))
    assert needed == pytest.approx((1.96 / 0.01) ** 2, rel=0.5)
    warnings = sample("safe", algorithm="{name: monte_carlo, precision: 1%}").warnings
    assert any("may be 0, so give `precision` as a length" in one for one in warnings)


def test_precision_stops_a_gaussian_event_too():
    config = "problem: {name: gaussian_event, event: x1, threshold: 2}\nbudget: 1e8\n"
    found = last(run(config + "algorithm: {name: monte_carlo, precision: 2%}"), "probability")
    assert 0.01 < 1.96 * found.stderr / found.value <= 0.02


@pytest.mark.parametrize("precision", ["0", "-2%", "much", "[1]", "'%'"])
def test_a_precision_that_is_no_width_is_refused(precision):
    with pytest.raises(ConfigError, match="precision"):
        sample("shop", algorithm=f"{{name: monte_carlo, precision: {precision}}}")


def test_a_chance_of_exactly_zero_is_never_confirmed():
    results = sample("safe", "minimize: cost, subject_to: [fail <= 0]")
    assert last(results, "feasible").value == 0
    assert any("which has no slack" in one for one in results.warnings)
