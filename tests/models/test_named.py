"""Models as their owners write them: named decisions, several outputs, and any way of drawing random numbers."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Z, assert_agrees, last, rows, run, simopt, write

import simopt_cli
from simopt_cli import ConfigError, RunError
from simopt_cli.experiment import registry
from simopt_cli.plugin import Decisions, Model, Outputs, setting

CLINIC = """
    import collections, dataclasses, json, random, sys, typing

    Pair = collections.namedtuple("Pair", "wait late")
    Day = dataclasses.make_dataclass("Day", ["wait", "late"])

    def day(nurses: int, rule: typing.Literal["fifo", "priority"], seed, speed=2.0, staff=(1, 2), kind="dict"):
        assert (type(nurses), type(seed), type(speed), rule in ("fifo", "priority")) == (int, int, float, True)
        wait = random.Random(seed).expovariate(nurses * speed / 24) + (rule == "fifo") + sum(staff) - 3
        if kind == "series":
            import pandas
            return pandas.Series({"wait": wait, "late": wait > 10, "note": "text"})
        if kind != "dict":
            return {"tuple": Pair, "dataclass": Day}[kind](wait, wait > 10)
        return {"wait": wait, "late": wait > 10}

    if __name__ == "__main__":
        for line in [" ".join(sys.argv[1:])] if sys.argv[1:] else sys.stdin:
            seed, nurses, rule = line.split()[:3]
            print(json.dumps(day(int(nurses), rule, int(seed)), indent=1 if sys.argv[1:] else None), flush=True)
"""
DECISIONS = "decisions: {nurses: {type: integer, bounds: [1, 6], start: 2}, rule: {values: [fifo, priority]}}"
PYTHON = f"'{sys.executable}', -S, m.py"


@pytest.fixture(autouse=True)
def clinic(empty_folder):
    write("m.py", CLINIC)


@pytest.mark.long
def test_every_kind_of_result_gives_the_same_numbers():
    results = run(f"""
        problems:
          dict: &base {{python: m.py:day, {DECISIONS}, minimize: 3 * nurses + wait, subject_to: late <= 0.5}}
          series: {{<<: *base, params: {{kind: series}}}}
          tuple: {{<<: *base, params: {{kind: tuple}}}}
          dataclass: {{<<: *base, params: {{kind: dataclass}}}}
          kept: {{command: [{PYTHON}], mode: persistent, {DECISIONS}, minimize: 3 * nurses + wait}}
          once: {{command: [{PYTHON}, "{{seed}}", "{{nurses}}", "{{rule}}"], {DECISIONS}, minimize: 3 * nurses + wait}}
        algorithm: monte_carlo
        budget: 70
    """)
    for quantity, exact in (("value", 13), ("wait", 7)):
        assert rows(results, quantity)["value"].tolist() == pytest.approx([last(results, quantity)["value"]] * 6)
        assert_agrees(last(results, quantity), exact)
    # The true slack is 5.5 standard errors.
    assert rows(results, "feasible")["value"].tolist() == [1] * 4


def test_a_sweep_is_a_scenario_study_with_paired_errors():
    config = f"problem: {{python: m.py:day, {DECISIONS}}}\nalgorithm: monte_carlo\nbudget: 50"
    results = run(config + "\nsweep: {nurses: [2, 3], rule: [fifo, priority]}", out="out")
    runs = pd.read_csv("out/runs.csv").set_index(["nurses", "rule"]).sort_index().wait
    paired = runs.loc[3, "priority"].to_numpy() - runs.loc[2, "fifo"].to_numpy()
    found = results.tables["differences"].iloc[-1]
    assert (found["wait"], found["wait stderr"]) == pytest.approx((paired.mean(), paired.std(ddof=1) / np.sqrt(50)))
    assert found["wait stderr"] < last(results, "wait")["stderr"]


def test_differences_report_every_output_and_skip_fixed_decisions():
    decisions = "decisions: {nurses: 2, rule: fifo, speed: {bounds: [0.1, 10], scale: log, start: 2}}"
    results = run(f"""
        problem: {{python: m.py:day, {decisions}, minimize: wait + speed}}
        algorithm: {{name: fixed_fd, perturbation: 0.05, random_numbers: common}}
        budget: 2000
    """)
    assert_agrees(last(results, "wait_gradient_speed"), -3)
    assert_agrees(last(results, "gradient_speed"), -2)
    assert_agrees(last(results, "wait"), 7)
    assert "gradient_nurses" not in set(results.summary.quantity)


@pytest.mark.long
def test_gradient_methods_take_log_scales_fixed_decisions_and_vectors():
    def model(rate, fixed, shifts, rng):
        return np.log(rate / 1e-3) ** 2 + ((shifts - fixed) ** 2).sum() + 0.1 * rng.normal()

    decisions = {"rate": {"bounds": [1e-6, 1e3], "scale": "log"}, "fixed": {"bounds": [2, 2]}, "shifts": {"size": 2}}
    config = {"problem": {"python": model, "decisions": decisions}, "budget": {"simulations": 3000}}
    results = simopt_cli.run(config | {"algorithms": ["stochastic_approximation", "retrospective"]}, jobs=1)
    for name, best in (("rate", 1e-3), ("fixed", 2), ("shifts_2", 2)):
        assert rows(results, name)["value"].tolist() == pytest.approx([best] * 2, rel=0.02)


class Stock(Model):
    """A plug-in with named decisions and outputs."""

    decisions: Decisions = setting({"rule": {"values": ["lean", "full"]}}, "Its decisions.")

    def simulate(self, request):
        level = np.where(request.decision("rule") == "full", 3, 1)[:, None]
        return Outputs({"held": level, "short": np.maximum(request.rng.exponential(size=request.shape) - level, 0)})


def test_a_plug_in_has_named_decisions_and_outputs(monkeypatch):
    load = registry.load
    monkeypatch.setattr(registry, "load", lambda kind, name: Stock if name == "stock" else load(kind, name))
    monkeypatch.setattr("simopt_cli.experiment.cell.installed_hash", lambda *_: {})
    results = run(
        "problem: {name: stock, minimize: held + 20 * short}\nalgorithm: select_best\npost_replications: 2000"
    )
    assert last(results, "rule=full")["value"] == 1
    assert_agrees(last(results, "short"), np.exp(-3))


@pytest.mark.parametrize(
    ("keys", "algorithm", "error", "message"),
    [
        (
            "minimize: wait",
            "retrospective",
            ConfigError,
            "cannot honour whole-number decisions or listed values; .* can",
        ),
        ("minimize: wiat", "select_best", ConfigError, "neither a decision nor an output.*did you mean 'wait'"),
        ("timeout: 9", "select_best", ConfigError, "say what to `minimize`"),
        ("subject_to: nurses >= 3", "monte_carlo", ConfigError, "nurses = 2, rule = fifo breaks 'nurses >= 3'"),
        ("params: {speed: 0.0}", "monte_carlo", RunError, "at nurses = 2, rule = fifo"),
    ],
)
def test_faults_are_named(keys, algorithm, error, message):
    with pytest.raises(error, match=message):
        run(f"problem: {{python: m.py:day, {DECISIONS}, {keys}}}\nalgorithm: {algorithm}")


@pytest.mark.parametrize("draw", ["random.gauss(0, 1)", "np.random.normal()"])
@pytest.mark.long
def test_global_generators_repeat_and_are_common(draw):
    write(
        "g.py",
        f"import random, numpy as np\nrandom.seed(4)\nnp.random.seed(4)\ndef f(x):\n    return 2 * x[0] + {draw}",
    )
    config = "problem: {python: g.py:f, x: 0}\nreplications: 2\nbudget: 3000\nalgorithms: "
    one, two = (
        run(config + "[monte_carlo, {name: iterative_fd, random_numbers: common}]", jobs=jobs) for jobs in (1, 2)
    )
    assert one.summary.equals(two.summary) and not one.warnings
    assert 0 < last(one, "value", "sd")["value"] < Z / np.sqrt(3000)
    assert last(one, "gradient_1")["value"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("source", "params", "value"),
    [
        ("def f(x, rng, theta=0.25): return theta + 0 * rng.random()", "{}", 0.25),
        ("def f(x, rng, size=50): return size", "{}", 50),
        ("def f(x, rng, size=50): return [3] * size", "{}", 3),
        ("def f(x, rng, size=50): return size", "{size: 7}", 7),
        ("def f(x, rng, jobs): return jobs.pop()", "{jobs: [4, 5]}", 5),
        ("def f(x, rng, params): return params.pop('a')", "{a: 6}", 6),
    ],
)
def test_a_model_keeps_its_own_defaults_and_cannot_change_params(source, params, value):
    write("g.py", source)
    results = run(f"problem: {{python: g.py:f, x: 1, params: {params}}}\nalgorithm: monte_carlo\nbudget: 20")
    assert last(results, "value")["value"] == value


@pytest.mark.parametrize(
    ("body", "algorithm", "warning"),
    [
        ("return rng.normal(x[0]), 1.5", "monte_carlo", "disagrees with differences"),
        ("random.seed(42); return (x[0] - random.random()) ** 2", "stochastic_approximation", "same random numbers"),
        ("random.seed(42); return x[0] * random.random()", "iterative_fd", "same random numbers"),
    ],
)
def test_a_run_warns_of_a_fixed_seed_and_of_a_false_gradient(body, algorithm, warning):
    write("g.py", f"import random\ndef f(x, rng):\n    {body}")
    results = run(f"problem: {{python: g.py:f, x: 1}}\nalgorithm: {algorithm}\nbudget: 30")
    assert warning in "".join(results.warnings)
    assert algorithm != "monte_carlo" or "gradient_1" not in set(results.summary.quantity)


@pytest.mark.long
def test_a_draft_from_a_signature_runs():
    simopt("init", "--from", "m.py:day")
    draft = Path("day.yaml").read_text()
    for part in ("nurses: {type: integer", 'values: ["fifo", "priority"]', "size: 2", "kind: dict", "minimize: wait"):
        assert part in draft
    assert "wait" in simopt("run", "day.yaml", "--set", "budget.simulations=60", "--set", "figures={}", "-j1").stdout
    assert "exists already" in simopt("init", "--from", "m.py:day", status=2).stderr
