import numpy as np
import pytest
from support import Z, last, least_share, run, write

from simopt_cli.algorithms.selection.race import Race


def raced(means, rng, indifference, correlation=0.0, most=3000):
    """`means` has a row for each alternative: its loss, then its constraints."""
    race = Race(len(means), means.shape[1] - 1, 0.9, indifference)
    while not race.is_decided and race.count < most:
        count = max(race.count // 16, 1) if race.count else 10
        shared, own = rng.normal(size=(1, count, 1)), rng.normal(size=(len(race.contenders), count, means.shape[1]))
        race.add(means[race.contenders, None] + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    return race


@pytest.mark.long
@pytest.mark.parametrize(
    ("means", "indifference", "correlation"),
    [
        ([[0.5]] * 2 + [[0]] + [[0.5]] * 2, 0.5, 0),  # the least favourable case
        ([[0.5]] * 2 + [[0]] + [[0.5]] * 2, 0.5, 0.7),
        ([[1], [2], [0], [0.7]], None, 0),
        ([[-1, 0.6], [0.5, -1], [0, -0.6], [0.5, -0.6]], 0.5, 0),  # the cheapest is infeasible
    ],
)
def test_the_stated_probability_of_correct_selection_holds(means, indifference, correlation):
    rng, trials = np.random.default_rng(1), 300
    correct = np.mean(
        [raced(np.array(means, float), rng, indifference, correlation).leader() == 2 for _ in range(trials)]
    )
    assert correct >= 0.9 - Z / 2 * np.sqrt(0.9 * 0.1 / trials)


MODEL = """
    def f(staff, rule, rng):
        assert staff + (rule == "b") <= 7
        if staff == 1:
            raise RuntimeError("overflow")
        return {"wait": rng.exponential(12 / staff) + (rule != "c") + 0.3 * rng.normal() * staff / 7}
"""
CONFIG = """
    problem:
      python: m.py:f
      decisions: {staff: {type: integer, bounds: [1, 7]}, rule: {values: [a, b, c]}}
      minimize: 3 * staff + wait
      subject_to: [staff + (rule == b) <= 7, wait <= limit]
      params: {}
      on_failure: infeasible
    algorithm: select_best
    sweep: {limit: 3.5}
    post_replications: 500
"""


@pytest.mark.long
def test_the_best_feasible_alternative_is_found_and_the_rest_explained():
    write("m.py", MODEL)
    results = run(CONFIG)
    assert [last(results, name)["value"] for name in ("staff", "rule=c", "feasible")] == [4, 1, 1]
    verdicts = results.tables["alternatives"].set_index("alternative").verdict
    assert len(verdicts) == 20
    assert verdicts[[f"staff = {staff}, rule = c" for staff in (1, 2, 4, 6)]].tolist() == [
        "failed",
        "breaks wait <= limit",
        "selected",
        "worse",
    ]


@pytest.mark.long
def test_an_empty_feasible_set_and_a_tie_are_reported():
    write("m.py", MODEL)
    results = run(CONFIG, overrides=["sweep.limit=0.5"])
    assert "no alternative is feasible; 'wait <= limit'" in "".join(results.warnings)
    assert last(results, "feasible")["value"] == 0
    plans = "algorithm.alternatives={three: {staff: 3}, four: {staff: 4}, six: {staff: 6}}"
    results = run(CONFIG, overrides=["sweep.limit=99", plans, "problem.minimize=staff + wait", "budget=300"])
    assert "cannot be told from the one selected" in "".join(results.warnings)
    assert set(results.tables["alternatives"].alternative[:2]) == {"three", "four"}


PLANS = """
    def sure(plan):
        return (plan - 3) ** 2

    def insured(plan, rng):
        return 1.5 if plan == 1 else 1 + 100 * (rng.random() < 0.02)

    def twins(plan, rng, size):
        return rng.normal(size=(size, 6))[:, plan] + 5 * (plan not in (2, 4))
"""


def select(model, keys="", budget=10_000, more=""):
    write("plans.py", PLANS)
    problem = f"{{python: plans.py:{model}, decisions: {{plan: {{type: integer, bounds: [1, 5]}}}}}}"
    return run(f"problem: {problem}\nalgorithm: {{name: select_best, {keys}}}\nbudget: {budget}\n{more}")


def test_a_model_with_no_noise_needs_the_first_stage_alone():
    (answer,) = select("sure").answers
    assert (answer["decisions"], answer["simulations"], answer["runners_up"]) == ({"plan": 3}, 50, [])
    assert answer["objective"]["low"] == answer["objective"]["high"] == 0


@pytest.mark.long
def test_equal_first_runs_do_not_hide_a_rare_loss():
    results = select("insured", "indifference: 0.5", 100_000, "replications: 20\npost_replications: 0")
    assert (results.replications.query("quantity == 'plan'").value == 1).mean() >= least_share(0.95, 20)


def test_a_tie_is_listed_as_a_runner_up():
    (answer,) = select("twins", budget=500).answers
    (other,) = answer["runners_up"]
    assert {answer["decisions"]["plan"], other["decisions"]["plan"]} == {2, 4}
    assert other["difference"]["value"] > 0 > other["difference"]["value"] - Z * other["difference"]["stderr"]
