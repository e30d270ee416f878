import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Z, assert_agrees, last, least_share, run, simopt, write

from benchmarks.coverage.trials import covers, prepared, record_of
from benchmarks.rare.cases import CASES
from simopt_cli import ConfigError

MODELS = """
    import numpy as np
    from scipy import stats

    def level(height, rng):
        return {"level": rng.normal(size=4).sum() / 2, "other": rng.normal(3)}

    def by_scipy(height, rng):
        return {"level": stats.norm.rvs(random_state=rng)}

    def by_input(height, theta, rng):
        return {"level": theta["flow"].sample(rng)}

    def series(height, rng):
        return {"level": list(rng.normal(size=rng.integers(20, 40)))}

    def by_seed(height, seed):
        return {"level": np.random.default_rng(seed).normal()}

    def by_global(height):
        return {"level": np.random.normal()}

    def bounded(height, rng):
        return {"level": rng.random()}

    def fails(height, rng):
        if (level := rng.normal()) < -2:
            raise RuntimeError("dry")
        return {"level": level}
"""


def config(model, height=4.5, event="level > height", calls=4000, keys=""):
    write("model.py", MODELS)
    return f"""
        problem: {{python: "model.py:{model}", decisions: {{height: {{start: {height}}}}}, {keys}}}
        algorithm: {{name: rare_event, event: "{event}"}}
        budget: {{simulations: {calls}}}
    """


def assert_finds(results, exact, quantity="probability", precision=0.3):
    found = last(results, quantity)
    assert_agrees(found, exact)
    assert found["stderr"] < precision * abs(exact)


@pytest.mark.long
def test_the_probability_its_gradient_and_how_the_event_happens():
    results = run(config("level", calls=8000), out="out")
    assert_finds(results, stats.norm.sf(4.5), precision=0.1)
    assert_finds(results, -stats.norm.pdf(4.5), "probability_gradient_height")
    assert last(results, "simulations")["value"] <= 8000
    assert not results.warnings
    table = pd.read_csv(next(Path("out").rglob("event.csv"))).set_index("output")
    assert table["given_mean"]["level"] == pytest.approx(stats.truncnorm.mean(4.5, np.inf), abs=0.05)
    assert [table["usual_mean"]["level"], table["given_mean"]["other"]] == pytest.approx([0, 3], abs=0.25)
    assert "How the event happens" in next(Path("out").rglob("report.html")).read_text(encoding="utf-8")


@pytest.mark.long
def test_draws_by_scipy_and_by_an_input_are_steered():
    assert_finds(run(config("by_scipy")), stats.norm.sf(4.5))
    flow = "    inputs: {flow: {family: exponential, parameters: {rate: 2}}}"
    assert_finds(run(config("by_input", 7) + flow), np.exp(-14))


@pytest.mark.parametrize(
    ("model", "event", "exact"),
    [
        ("series", "max(level) > height", 29.5 * stats.norm.sf(4.5)),
        ("level", "abs(level) > height", 2 * stats.norm.sf(4.5)),
        ("level", "(level > height - 1) * (other < 1)", stats.norm.sf(3.5) * stats.norm.sf(2)),
    ],
)
@pytest.mark.long
def test_an_event_may_take_a_series_or_have_parts(model, event, exact):
    assert_finds(run(config(model, event=event, calls=8000)), exact)


@pytest.mark.long
@pytest.mark.parametrize("model", ["by_seed", "by_global"])
def test_a_model_that_cannot_be_steered_gets_an_exact_interval_and_advice(model):
    results = run(config(model, calls=1000))
    assert any("takes `rng`" in warning for warning in results.warnings)
    assert last(results, "probability")["value"] == 0
    runs = 1000  # a share of so few could give no gradient, so none are kept back
    upper = stats.binomtest(0, runs).proportion_ci().high
    assert last(results, "probability", "ci_high")["value"] == pytest.approx(upper, rel=0.01)


@pytest.mark.long
def test_an_impossible_event_gets_an_upper_limit_alone():
    results = run(config("bounded", 2))
    assert last(results, "probability")["value"] == 0
    assert 0 < last(results, "probability", "ci_high")["value"] < 1e-4
    assert any("no run met the event" in warning for warning in results.warnings)


@pytest.mark.long
def test_a_certain_event_has_a_probability_of_one():
    assert last(run(config("bounded", -1, calls=700)), "probability")["value"] == pytest.approx(1)


@pytest.mark.long
def test_a_run_that_fails_is_not_in_the_event():
    assert_finds(run(config("fails", keys="on_failure: infeasible")), stats.norm.sf(4.5))


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("level + 1", "compares nothing"),
        ("height > 3", "names no output"),
        ("quantile(level, 0.9) > 3", "takes no statistic"),
        ("levl > height", "did you mean"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(event, cause):
    with pytest.raises(ConfigError, match=cause):
        run(config("level", event=event))


@pytest.mark.long
def test_steered_calls_are_spread_journalled_and_marked():
    write("rare.yaml", config("level", calls=1500))
    simopt("run", "rare.yaml", "--jobs", 2, "--out", "two")
    simopt("run", "rare.yaml", "--jobs", 1, "--out", "one")
    summaries = [next(Path(out).rglob("summary.csv")).read_text(encoding="utf-8") for out in ("one", "two")]
    assert summaries[0] == summaries[1]
    runs = pd.read_csv(next(Path("one").rglob("runs.csv")))
    assert runs["purpose"].str.startswith("steered").sum() > 1400
    assert not any(name.startswith("#") for name in runs)

    for record in Path("one").rglob("replications/*/[0-9]*.json"):
        assert json.loads(record.read_text(encoding="utf-8"))
        record.unlink()
    simopt("run", "rare.yaml", "--jobs", 1, "--out", "one")
    assert next(Path("one").rglob("summary.csv")).read_text(encoding="utf-8") == summaries[0]
    assert len(pd.read_csv(next(Path("one").rglob("runs.csv")))) == len(runs)


@pytest.mark.parametrize("case", [one for one in CASES.values() if one.published], ids=lambda one: one.name)
@pytest.mark.long
def test_the_studys_exact_answers_are_the_published_ones(case):
    assert case.probability == pytest.approx(case.published, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", ["four_regions", "unequal_regions", "claims", "long_sum", "shipments", "yes_or_no"])
def test_regions_counts_and_hundreds_of_draws(name):
    case, seeds = CASES[name], range(4)
    rows = [record_of(prepared(case.config(20_000) | {"seed": seed}))["rows"][-1] for seed in seeds]
    errors = np.array([[row[key]["probability"] for key in ("values", "stderr")] for row in rows]) / case.probability
    assert abs(errors[:, 0].mean() - 1) < Z * np.linalg.norm(errors[:, 1]) / len(seeds) < 0.25
    assert np.mean([covers("probability", case.probability, slack=0)(row) for row in rows]) >= least_share(0.95, 4)


def test_a_built_in_problem_is_steered_and_repeats_its_numbers():
    text = """
        problem: {name: sine, x: 0, noise_sd: 1}
        algorithm: {name: rare_event, event: value > 4.5}
        budget: 3000
    """
    assert_finds(results := run(text), stats.norm.sf(4.5))
    assert run(text).summary.equals(results.summary)
