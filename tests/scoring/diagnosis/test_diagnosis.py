import json
from itertools import compress
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import Z, last, rows, run, simopt, write

MODELS = """
    import numpy as np

    def bowl(x, rng, size):
        return ((x - 3 + 0.3 * rng.normal(size=(size, len(x)))) ** 2).sum(axis=1)

    def valley(x, rng, size):
        return 50 * (x[0] - x[1]) ** 2 + 0.05 * (x[0] + x[1] - 10) ** 2 + rng.normal(size=size)

    def noise(x, rng, size):
        return np.random.default_rng([rng.integers(2**62), abs(hash(x[0]))]).normal(size=size)

    def stairs(x, rng):
        return (round(x[0]) - 7) ** 2 + rng.normal()

    def rare(x, rng, size):
        return (x[0] - 1) ** 2 + rng.normal(size=size) + 1000 * (rng.random(size) < 0.005)

    def cost(x, rng, theta, size):
        scarce, plenty = (rng.normal(theta[name]["mean"], theta[name]["sd"], size) for name in ("scarce", "plenty"))
        return x[0] * (scarce + plenty) + x[0] ** 2

    def shop(staff, price, rule, rng):
        wait = rng.exponential(20 / staff) + (rule == "fifo")
        return {"wait": wait, "cost": 2 * staff + (price - 4) ** 2}

    def balance(x, rng):
        return x - 5 + rng.normal(size=len(x))
"""
SHOP = """
    problem:
      python: m.py:shop
      decisions:
        {staff: {type: integer, bounds: [1, 20], start: 15}, price: {bounds: [0, 9]}, rule: {values: [fifo, x]}}
      minimize: cost + wait
      subject_to: [staff <= 18, wait <= 30]
    budget: 1000
"""


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


def solve(problem, algorithm="stochastic_approximation", calls=2000, more=""):
    return run(f"problem: {{python: m.py:{problem}}}\nalgorithm: {algorithm}\nbudget: {{simulations: {calls}}}\n{more}")


def test_a_solved_problem_says_so_without_a_warning():
    results = solve("bowl, x: [0, 9]")
    (answer,) = results.answers
    assert (answer["converged"], answer["feasible"], results.warnings) == (True, True, [])
    gain = last(results, "improvement")
    assert abs(gain.value - (45 - ((np.array(answer["decisions"]["x"]) - 3) ** 2).sum())) < Z * gain.stderr


@pytest.mark.parametrize(
    ("problem", "algorithm", "warning"),
    [
        ("bowl, x: 0", "{name: stochastic_approximation, step: 0.01 / k^0.8}", "still improving"),
        ("valley, x: [1, 1]", "{name: stochastic_approximation, step: 0.004 / k^0.6}", "still improving"),
        ("stairs, x: 2", "{name: stochastic_approximation, step: 1 / k^0.8, perturbation: 0.1 / k}", "never moved"),
        ("bowl, x: 2, bounds: [-9, 9]", "{name: stochastic_approximation, step: 5}", "worse than its start"),
        ("noise, x: 1, bounds: [0, 5]", "stochastic_approximation", "saw only noise"),
    ],
)
def test_a_poor_answer_is_named(problem, algorithm, warning):
    results = solve(problem, algorithm)
    assert last(results, "converged").value == 0
    assert any(warning in one for one in results.answers[0]["warnings"]), results.warnings


def test_a_bound_that_holds_the_solution_is_named():
    results = solve("bowl, x: [1, 1], bounds: [[0, 9], [0, 2]]")
    assert last(results, "converged").value == 1
    assert [one.partition(";")[0] for one in results.warnings] == [
        "the solution rests on a bound (x_2 on its upper one)"
    ]


@pytest.mark.long
def test_a_root_is_diagnosed_too():
    assert solve("balance, x: 0, sense: root", "retrospective").answers[0]["converged"]
    assert "do not hold" in str(solve("balance, x: 0, bounds: [0, 2], sense: root", "retrospective").warnings)


@pytest.mark.long
def test_a_rare_loss_that_the_fresh_runs_miss_is_allowed_for():
    results = solve("rare, x: 0, bounds: [-3, 3]", more="replications: 12\npost_replications: 200")
    objectives = results.replications.query("quantity == 'objective'").value
    assert (objectives < 1).any(), "some replication must miss the loss"
    assert any("extreme runs" in one and "12 of 12" in one for one in results.warnings)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["stochastic_approximation", "bayesian_risk"])
def test_the_share_of_each_input_and_the_risk_are_those_of_the_exact_posterior(algorithm):
    rng = np.random.default_rng(1)
    scarce, plenty = rng.normal(-2, 1, 20), rng.normal(-2, 1, 2000)
    write("scarce.csv", "\n".join(map(str, scarce)))
    write("plenty.csv", "\n".join(map(str, plenty)))
    inputs = "inputs: {scarce: {family: normal, data: scarce.csv}, plenty: {family: normal, data: plenty.csv}}"
    results = solve("cost, x: 1, bounds: [0, 5]", algorithm, 20_000, inputs + "\npost_replications: 2000")
    (answer,) = results.answers
    (x,) = answer["decisions"]["x"]
    means = [stats.t(len(one) - 1, one.mean(), stats.sem(one)) for one in (scarce, plenty)]
    assert answer["objective_data_sd"] == pytest.approx(x * np.hypot(*(one.std() for one in means)), rel=0.05)
    assert answer["data_shares"]["scarce"] == pytest.approx(means[0].var() / sum(one.var() for one in means), abs=0.01)
    assert answer["true_objective"]["low"] < x * (x - 4) < answer["true_objective"]["high"]
    if algorithm == "bayesian_risk":
        draws = np.sort(sum(one.rvs(10**6, rng) for one in means))
        exact, found = x * draws[-(10**5) :].mean() + x**2, answer["objective"]
        assert abs(found["value"] - exact) < Z * found["stderr"]


@pytest.mark.long
def test_the_terminal_and_answers_json_lead_with_the_recommendation():
    write("c.yaml", SHOP)
    printed = simopt("run", "c.yaml", "-j1").stdout
    (answer,) = json.loads(Path("results/c/answers.json").read_text())
    assert answer["decisions"] == {"staff": 3, "price": pytest.approx(4, abs=0.3), "rule": "x"}
    assert type(answer["decisions"]["staff"]) is int
    assert answer["outputs"]["wait"]["low"] < 20 / 3 < answer["outputs"]["wait"]["high"]
    assert answer["constraints"][0]["slack"]["value"] == pytest.approx(30 - answer["outputs"]["wait"]["value"])
    leading = [
        "### Recommendation",
        "staff = 3, price = ",
        "Gain over",
        "staff <= 18: holds",
        "wait <= 30: holds",
        "Diagnosis",
    ]
    places = [printed.index(part) for part in leading]
    assert places == sorted(places)
    assert places[0] == 0
    before = Path("results/c/answers.json").read_bytes()
    simopt("report", "results/c")
    assert Path("results/c/answers.json").read_bytes() == before


def test_no_fresh_runs_means_no_verdict():
    results = solve("bowl, x: 0", more="post_replications: 0")
    assert results.answers[0]["converged"] is None
    assert len(rows(results, "x_1")) == 1


@pytest.mark.long
def test_the_default_search_gets_the_same_verdict_on_a_constraint_as_any_method():
    write("cover.py", "def f(stock, rng):\n    return {'short': rng.normal(5) - stock}")
    config = """
        problem:
          python: cover.py:f
          decisions: {stock: {bounds: [0, 10], start: 9}}
          minimize: stock
          subject_to: [short <= 0]
        budget: 100
        post_replications: 10
    """
    answers = [run(config, seed=seed).answers[0] for seed in range(10)]
    slacks = [answer["constraints"][0]["slack"] for answer in answers]
    scores = np.array([slack["value"] / slack["stderr"] for slack in slacks])
    is_unsettled = (scores > 0) & (scores < stats.t.ppf(0.9, 9))
    assert is_unsettled.any()
    assert not any(answer["feasible"] for answer in compress(answers, is_unsettled))


@pytest.mark.long
def test_the_runners_up_are_the_choices_that_make_no_difference():
    write(
        "desk.py",
        """
        def f(staff, rule, price, rng):
            return abs(staff - 4.5) * 4 + 9 * (rule == "c") + (price - 2) ** 2 + rng.normal()
        """,
    )
    write(
        "c.yaml",
        """
        problem:
          python: desk.py:f
          decisions:
            {staff: {type: integer, bounds: [1, 9], start: 9}, rule: {values: [c, a, b]}, price: {bounds: [0, 5]}}
        budget: 2000
        """,
    )
    assert "Cannot be told from it: " in simopt("run", "c.yaml", "-j1").stdout
    (answer,) = json.loads(Path("results/c/answers.json").read_text())
    own = answer["decisions"]
    expected = [own | {"staff": 9 - own["staff"]}, own | {"rule": {"a": "b", "b": "a"}[own["rule"]]}]
    assert sorted((one["decisions"] for one in answer["runners_up"]), key=str) == sorted(expected, key=str)


@pytest.mark.parametrize("inputs", ["", "inputs: {scarce: &one {family: normal, data: [1, 2, 4]}, plenty: *one}"])
def test_scoring_adds_at_most_a_quarter_from_500_calls(inputs):
    results = solve(
        ("cost" if inputs else "stairs") + ", x: 1, bounds: [0, 9]", "stochastic_approximation", 500, inputs
    )
    assert 550 < len(results.runs) <= 625
