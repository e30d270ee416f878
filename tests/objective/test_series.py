"""Outputs that are series: in formulas, in the journal and in the report."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import Z, assert_agrees, count, last, run, same_files, simopt, write

from simopt_cli import ConfigError, RunError, limits
from simopt_cli.stats.warm_up import warm_up

MODELS = """
    import numpy as np
    import pandas as pd

    def known(a, price, rng, n=150):
        others = {"frame": pd.DataFrame({"w": [2, 4]}), "by_day": {2: 7, 1: 5}}
        return {"q": np.arange(n) * a, "sold": [1, 2, 3], "cap": 100, "none": []} | others

    def varying(a, rng):
        return {"wait": rng.exponential(a, rng.integers(50, 150)).tolist()}

    def bare(a, rng):
        return rng.exponential(a, 120)

    def batched(a, rng, size):
        return {"wait": rng.exponential(a, (size, 120))}

    def ragged(a, rng, size):
        return {"wait": [rng.exponential(a, n) for n in rng.integers(50, 150, size)]}

    def settling(a, rng):
        print(a, file=open("calls.log", "a"))
        return {"queue": (a - 3) ** 2 + 5 * np.minimum(np.arange(600) / 100, 1) + rng.normal(size=600), "cost": a}
"""
Q = 2.0 * np.arange(150)


def known(formula):
    write("m.py", MODELS)
    problem = {"python": "m.py:known", "decisions": {"a": 2}, "params": {"price": [3, 2, 1]}, "minimize": formula}
    return run(f"problem: {json.dumps(problem | {'deterministic': True})}\nalgorithm: monte_carlo\nbudget: 200")


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("max(q) - min(q) + a", Q.max() + 2),
        ("sum(q) + mean(q)", Q.sum() + Q.mean()),
        ("mean(q[100:]) + sum(q[:10]) + q[-1] + q[1]", Q[100:].mean() + Q[:10].sum() + Q[-1] + Q[1]),
        ("mean(q > cap) + probability(q <= 10)", (Q > 100).mean() + (Q <= 10).mean()),
        ("sum(max(q - 100 * a, 0))", np.maximum(Q - 200, 0).sum()),
        ("sum(price * sold) + sold_2", 10 + 2),
        ("max(q[1:] - q[:-1]) + sum(none)", 2),
        ("quantile(max(q - mean(q)), 0.5) + probability(max(q) > cap)", Q.max() - Q.mean() + 1),
        ("by_day[-1] + sum(by_day)", 7 + 12),
        ("mean(frame_w) / mean(cap) + max(cap)", 3 / 100 + 100),
    ],
)
def test_formulas_of_series(formula, expected):
    assert last(known(formula), "value").value == pytest.approx(expected)


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "error", "cause"),
    [
        ("q", ConfigError, r"'q' is a series; take one number from each run, as mean\(q\)"),
        ("quantile(sold, 0.9)", ConfigError, "'sold' is a series"),
        ("q[100:]", ConfigError, "a slice is a series"),
        ("max(qq)", ConfigError, "did you mean 'q'"),
        ("mean(cap[1:])", ConfigError, "'cap' is one number in each run"),
        ("sum(price[1:])", ConfigError, "price is no output"),
        ("mean(q[200:])", RunError, r"mean\(q\[200:\]\) has no value: q has 150 entries"),
        ("sum(q * sold)", RunError, "differ in length .q has 150, sold has 3"),
    ],
)
def test_what_has_no_meaning_names_its_cause(formula, error, cause):
    with pytest.raises(error, match=cause):
        known(formula)


@pytest.mark.long
@pytest.mark.parametrize("model", ["varying", "bare", "batched", "ragged"])
def test_a_series_of_any_length_in_any_form(model):
    write("m.py", MODELS)
    name = "value" if model == "bare" else "wait"
    results = run(f"""
        problem:
          python: m.py:{model}
          decisions: {{a: 2}}
          minimize: mean({name})
          subject_to: [mean({name}[20:] > 2) <= 50%, max({name}[:50]) <= 20]
        algorithm: monte_carlo
        budget: 400
    """)
    assert_agrees(last(results, "value"), 2)
    assert_agrees(last(results, "slack_1"), 0.5 - np.exp(-1))
    assert_agrees(last(results, "slack_2"), 20 - 2 * (1 / np.arange(1, 51)).sum())
    assert not results.warnings and f"{name}_1" not in set(results.summary.quantity)


@pytest.mark.long
def test_a_level_that_no_entry_passed_may_yet_be():
    write("m.py", MODELS)
    problem = "{python: m.py:varying, decisions: {a: 1}, minimize: probability(max(wait) > 40)}"
    results = run(f"problem: {problem}\nalgorithm: monte_carlo\nbudget: 200")
    assert last(results, "value", "ci_high").value == pytest.approx(stats.beta.ppf(0.975, 1, 200))


def test_a_program_returns_a_series():
    write("p.py", "import json\nprint(json.dumps({'level': list(range(300))}))")
    problem = "{command: [python3, p.py], x: 0, minimize: mean(level[100:]), deterministic: true}"
    assert last(run(f"problem: {problem}\nalgorithm: monte_carlo\nbudget: 2"), "value").value == 199.5


def settling(formula, rest="algorithm: monte_carlo\nbudget: 30", keys="", **options):
    write("m.py", MODELS)
    before = count("calls.log")
    problem = f"{{python: m.py:settling, decisions: {{a: {{bounds: [0, 10]}}}}, minimize: {formula}, {keys}}}"
    return run(f"problem: {problem}\n{rest}", **options), count("calls.log") - before


@pytest.mark.long
@pytest.mark.parametrize("policy", ["stop", "retry"])
def test_stored_series_serve_a_new_formula(policy):
    settling("cost", out="out")
    for formula in ("mean(queue[100:])", "max(queue)"):
        results, calls = settling(formula, keys=f"on_failure: {policy}", out="out")
        assert calls == 2
        fresh = settling(formula, keys=f"on_failure: {policy}", out="fresh", fresh=True)[0]
        assert results.summary.equals(fresh.summary) and same_files("out", "fresh", "runs.csv", "series.png")


@pytest.mark.long
def test_calls_whose_series_were_too_large_to_keep_resume_and_are_made_again_for_a_new_formula(monkeypatch):
    hook = "from simopt_cli import limits\nlimits.JOURNALLED_ENTRIES = 6000\n"
    monkeypatch.setitem(globals(), "MODELS", "\n".join(f"    {line}" for line in hook.splitlines()) + MODELS)
    monkeypatch.setattr(limits, "JOURNALLED_ENTRIES", 6000)
    settling("max(queue)", keys="on_failure: retry", out="out")
    assert settling("2 * max(queue)", keys="on_failure: retry", out="out")[1] == 2
    results, calls = settling("mean(queue[100:])", keys="on_failure: retry", out="out")
    assert calls == 20 + 3 and last(results, "failed_calls").value == 0
    assert_agrees(last(results, "value"), 9)


@pytest.mark.long
def test_the_report_plots_a_series_and_suggests_its_warm_up():
    search = "budget: {simulations: 150}"
    (answer,) = settling("mean(queue[100:])", search, out="one")[0].answers
    assert answer["decisions"]["a"] == pytest.approx(3, abs=0.1) and 90 <= answer["warm_up"]["queue"] <= 300
    (record,) = json.loads(next(Path("one").glob("replications/*/1-*.json")).read_text())["content"]
    for point, level in (("start", 9), ("solution", 5)):
        profile = record["series"]["queue"][point]
        error = 1 / np.sqrt(2 * profile["runs"])  # a point is the mean of two entries
        assert abs(profile["mean"][-1] - level) < Z * error
        assert np.mean(profile["margin"]) == pytest.approx(stats.t.ppf(0.975, profile["runs"] - 1) * error, rel=0.05)
    settling("mean(queue[100:])", search, out="two", jobs=2)
    assert same_files("one", "two", "series.png", "runs.csv", "answers.json")
    assert f"queue[{answer['warm_up']['queue']}:] drops it" in simopt("report", "one").stdout
    for source in ("one", "one/runs.csv"):
        again = f"algorithm: {{name: auto, start_from: {source}}}\nbudget: {{simulations: 20}}"
        assert settling("mean(queue[100:])", again)[0].answers[0]["decisions"]["a"] == pytest.approx(3, abs=0.1)


@pytest.mark.long
def test_a_notebook_shows_the_recommendation_and_its_figures():
    results, _ = settling("mean(queue[100:])", "budget: {simulations: 150}")
    page = results._repr_html_()
    assert repr(results).startswith("### Recommendation\n\na = ")
    assert "<h2>Recommendation</h2>" in page and page.count("data:image/png") >= 3 and "<html" not in page
    assert not list(Path().rglob("*.png"))


def test_mser_is_its_definition():
    rng = np.random.default_rng(1)
    for scale in (1, 10, 30, 60):
        entries = 1e6 + 8 * np.exp(-np.arange(503) / scale) + rng.normal(size=503)
        means = entries[:500].reshape(-1, 5).mean(axis=1)
        best = int(np.argmin([means[dropped:].var() / (100 - dropped) for dropped in range(95)]))
        assert warm_up(entries) == (5 * best if best <= 50 else None)
    assert warm_up(np.arange(200.0)) is None and warm_up(np.ones(200)) == 0
