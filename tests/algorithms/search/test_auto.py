"""`auto` on models with known answers. Its standing against peers is `make compare`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import count, last, run, simopt, write

from simopt_cli import ConfigError
from simopt_cli.algorithms.search.confirmation import _has_exact_constraints
from simopt_cli.algorithms.search.history import History

MODELS = """
    import zlib
    import numpy as np

    def noise(x, rng):
        return np.random.default_rng([zlib.crc32(repr(x).encode()), rng.integers(2**32)]).normal()

    def valley(x, rng):
        print(file=open("calls.log", "a"))
        return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2 + 0.02 * noise(x, rng)

    def wall(x, rng, beyond):
        return float(beyond) if x.sum() > 3 else ((x - 2) ** 2).sum() + 0.05 * noise(x, rng)

    def clinic(nurses, rate, rule, rng):
        wait = rng.exponential(12 / nurses) + np.log(rate / 0.01) ** 2 + 2 * (rule != "c")
        return {"wait": wait, "late": rng.random() < 1 / nurses**2}

    def shares(x, rng):
        assert abs(x.sum() - 1) < 1e-8
        return ((x - [0.7, 0.5, -0.5] + 0.1 * rng.normal(size=3)) ** 2).sum()

    def choice(a, b, rng):
        return (a != "p") + (b != "z") + 0.3 * noise((a, b), rng)

    def profit(order, rng, theta):
        return 5 * min(order, rng.exponential(1 / theta["demand"]["rate"])) - 2 * order

    def spread(x, rng):
        return x[0] ** 2 / 2 + (2 - x[0]) * rng.normal()

    def accident(x, rng):
        return 10 * x[0] + rng.normal() + 1000 * (rng.random() < 0.1 * (1 - x[0]) ** 2)

    def shop(x, rng):
        return rng.poisson(max(200 - 8 * x[0] - 10 * x[1], 0)) * (5 - x.sum())

    def area(x, rng, sd):
        return {"cost": x.sum() + 1e-9 * rng.normal(), "size": x.prod() + sd * rng.normal()}

    def plan(x, rng):
        return int(x[1:]) * 7 % 25 / 2 + 4 * noise(x, rng)
"""


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


def solution(results, *names):
    return [last(results, name)["value"] for name in names]


@pytest.mark.long
def test_it_is_the_default_follows_a_curved_valley_and_goes_on_from_its_calls():
    config = "problem: {python: m.py:valley, x: [3, 3], bounds: [0, 10]}\npost_replications: 0\nfigures: {}"
    for calls in (700, 1000):
        results = run(config, out="out", overrides=[f"budget.simulations={calls}"])
    assert solution(results, "x_1", "x_2") == pytest.approx([1, 1], abs=0.15)
    assert count("calls.log") < 1.1 * len(pd.read_csv("out/runs.csv"))


@pytest.mark.long
@pytest.mark.parametrize("beyond", ["1e9", "'inf'", "'nan'"])
def test_it_steers_away_from_failures_and_penalties(beyond):
    problem = f"{{python: m.py:wall, x: [1, 1], bounds: [0, 10], params: {{beyond: {beyond}}}, on_failure: infeasible}}"
    first, second = solution(run(f"problem: {problem}\nbudget: {{simulations: 600}}"), "x_1", "x_2")
    assert first + second <= 3
    assert (first - 2) ** 2 + (second - 2) ** 2 < 0.6  # the least is 0.5, and the start has 2


@pytest.mark.long
def test_every_kind_of_decision_and_constraint():
    results = run("""
        problem:
          python: m.py:clinic
          decisions:
            nurses: {type: integer, bounds: [1, 12], start: 12}
            rate: {bounds: [1e-5, 10], scale: log}
            rule: {values: [a, b, c]}
          minimize: 3 * nurses + wait
          subject_to: [nurses <= 9, late <= 0.095]
        budget: {simulations: 3000}
        post_replications: 1000
    """)
    # Four are the fewest that meet the constraint, and its margin may ask for one more.
    assert solution(results, "nurses", "rule=c", "feasible") in ([4, 1, 1], [5, 1, 1])
    assert solution(results, "rate") == pytest.approx([0.01], rel=0.3)


@pytest.mark.long
@pytest.mark.parametrize("keys", ["bounds: [0, 1], subject_to: sum(x) == 1", "region: probability_simplex"])
def test_no_call_leaves_an_equality(keys):
    results = run(f"problem: {{python: m.py:shares, x: [0, 0, 1], {keys}}}\nbudget: {{simulations: 600}}")
    assert solution(results, "x_1", "x_2", "x_3") == pytest.approx([0.6, 0.4, 0], abs=0.04)


@pytest.mark.long
def test_listed_values_alone():
    decisions = "{a: {values: [q, r, p]}, b: {values: [x, y, w, z]}}"
    assert solution(run(f"problem: {{python: m.py:choice, decisions: {decisions}}}\nbudget: 200"), "a=p", "b=z") == [
        1,
        1,
    ]


def answers(problem, budget, count, name="x_1"):
    config = f"problem: {{{problem}}}\nbudget: {budget}\nreplications: {count}\npost_replications: 0\nfigures: {{}}"
    return run(config).replications.query("quantity == @name and budget == @budget").value.to_numpy()


@pytest.mark.long
def test_an_occasional_loss_is_not_overlooked():
    found = answers("python: m.py:accident, x: 0.5, bounds: [0, 1]", 1000, 8)
    means = 10 * found + 100 * (1 - found) ** 2  # 30 at the start, and 9.75 at best
    assert means.max() < 20 and np.median(means) < 11


@pytest.mark.long
def test_it_leaves_a_flat_start():
    found = answers("python: m.py:shop, x: [100, 50], bounds: [[0, 200], [0, 100]]", 300, 5)
    assert np.median(found) == pytest.approx(15, abs=2)


@pytest.mark.long
def test_it_picks_the_best_of_many_listed_plans():
    names = ", ".join(f"p{number}" for number in range(1, 26))
    assert answers(f"python: m.py:plan, decisions: {{x: {{values: [{names}]}}}}", 1500, 10, "x=p25").sum() >= 8


@pytest.mark.long
@pytest.mark.parametrize(("sd", "bounds", "most"), [(0, "[0.5, 8]", 4.02), (1, "[0.1, .inf]", 4.4)])
def test_a_cost_with_no_noise_ends_just_inside_its_constraint(sd, bounds, most):
    keys = f"x: [6, 6], bounds: {bounds}, params: {{sd: {sd}}}, minimize: cost, subject_to: size >= 4"
    first, second = (answers(f"python: m.py:area, {keys}", 400, 6, name) for name in ("x_1", "x_2"))
    assert (first * second >= 4).all() and (first + second < most).all()  # the least is 4, and the start has 12


@pytest.mark.long
def test_a_quantile_as_the_objective():
    results = run(
        "problem: {python: m.py:spread, x: 0, bounds: [-1, 2], minimize: 'quantile(value, 0.9)'}\nbudget: 8000"
    )
    assert solution(results, "x_1") == pytest.approx([stats.norm.ppf(0.9)], abs=0.15)


@pytest.mark.long
def test_a_whole_number_guards_against_scarce_data():
    """CVaR 0.9 over this posterior is best at an order of 13, and the estimate alone at 23."""
    results = run("""
        problem: {python: m.py:profit, decisions: {order: {type: integer, bounds: [0, 60]}}, sense: maximize}
        inputs: {demand: {family: exponential, data: [32, 9, 61, 11, 4, 54, 15, 17]}}
        algorithm: {risk: cvar}
        budget: {simulations: 60000}
    """)
    assert solution(results, "order") == pytest.approx([13], abs=3)


def test_nothing_to_vary_is_refused():
    with pytest.raises(ConfigError, match="every decision is fixed"):
        run("problem: {python: m.py:valley, x: [1, 1], bounds: [1, 1]}")


@pytest.mark.long
def test_progress_curves_and_solvability_profiles():
    from simopt_cli.report.summary.profiles import curve

    config = """
        problems: [quadratic, {name: mm1c, x: 1.4}]
        algorithms: [auto, stochastic_approximation]
        budget: {simulations: [50, 200]}
        replications: 2
        figures: {a: {kind: progress}, b: {kind: solvability, tolerance: 0.01, panels: problem}}
    """
    simopt("run", write("c.yaml", config), "-j1")
    results = run(config, out="results/c")
    found = curve(results._report.summary, {"algorithm": ["auto"], "problem": ["mm1c"]})
    rows = results.replications.query("algorithm == 'auto' and problem == 'mm1c' and budget == 200")
    gaps, gains = (rows[rows.quantity == name].value.to_numpy() for name in ("gap", "improvement"))
    assert found.shares.tolist() == [0, 0.25, 1]
    assert found.left[-1] == pytest.approx(gaps / (gaps + gains))
    assert found.solved(np.median(found.left[-1]))[[0, -1]].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("points", "excess", "is_exact"),
    [
        ([1, 2, 3, 4, 4], [0.3, 0.1, -0.2, -0.4, -0.4], True),
        ([1, 2, 3, 4, 4], [0.3, 0.1, -0.2, -0.4, -0.5], False),
        ([1, 2, 3, 4, 4], [0.9, -0.1, -0.1, -0.1, -0.1], False),
        ([1, 2, 3, 4, 5], [0.3, 0.1, -0.2, -0.4, -0.5], False),
    ],
    ids=["repeats", "noisy", "yes or no", "never repeated"],
)
def test_only_a_constraint_without_noise_is_settled_by_one_run(points, excess, is_exact):
    history = History(np.c_[points] * 1.0, np.c_[np.zeros(5), excess], np.arange(5), np.ones(5), np.zeros(5, bool))
    assert _has_exact_constraints(history) == is_exact
