"""Decisions, objectives and constraints, against known answers."""

import numpy as np
import pytest
from scipy import stats
from support import Z, cell_of, parsed

from simopt_cli import ConfigError
from simopt_cli.models.python import PythonModel

DECISIONS = """
    a: {type: integer, bounds: [0.5, 8], start: 8}
    b: {bounds: [0, 10], start: 9}
    staff: {type: integer, size: 3, bounds: [0, 9], start: [9, 0, 9]}
    rule: {values: [fifo, last in]}
    batch: {values: [8, 1, 2]}
"""


def statement(*lines, decisions=DECISIONS):
    text = "problem:\n  python: os:getpid\n  params: {cost: [1, 2, 3]}\n  decisions:" + decisions
    text += "".join(f"  {line}\n" for line in lines) + "algorithm: monte_carlo"
    return cell_of(text).problem.problem_statement


def feasible_start(constraints, decisions=DECISIONS):
    text = f"problem:\n  python: os:getpid\n  params: {{cost: [1, 2, 3]}}\n  subject_to: {constraints}\n  decisions:"
    return PythonModel.model_validate(parsed(text + decisions)["problem"]).problem_statement


@pytest.mark.parametrize(
    ("constraints", "holds"),
    [
        ("[a + b <= 5]", lambda a, b, **_: a + b <= 5 + 1e-9),
        ("[2 <= a < 3]", lambda a, **_: a == 2),
        ("[sum(staff) == 7, staff >= 2]", lambda staff, **_: staff.sum() == 7 and staff.min() >= 2),
        (
            "[sum(cost * staff) = 11, a + 0.3 * b == 4.1]",
            lambda a, b, staff, **_: staff @ [1, 2, 3] == 11 and abs(a + 0.3 * b - 4.1) < 1e-8,
        ),
        ("[a * b <= 2, b >= 1.5]", lambda a, b, **_: a == 1 and 1.5 - 1e-9 <= b <= 2 + 1e-9),
        ("[max(staff) <= 4, batch * a >= 60]", lambda staff, batch, a, **_: staff.max() <= 4 and batch * a == 64),
        ("['rule == \"last in\"']", lambda rule, **_: rule == "last in"),
    ],
)
def test_an_infeasible_start_is_moved_and_repairs_stay_feasible(constraints, holds):
    found, rng = feasible_start(constraints), np.random.default_rng(1)
    region = found.space.region
    points = [
        found.feasible_set.repaired(rng.uniform(region.low, region.high), found.start, region.width) for _ in range(10)
    ]
    assert all(holds(**found.space.typed(point)) for point in [found.start, *points])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "subject_to: [b <= 9, a + b >= 15, a <= 3]",
            r"subject_to\[2\]: .*empty.*'a <= 3' together with 'a \+ b >= 15'$",
        ),
        ("subject_to: [b >= 1, 2 * a == 5]", r"subject_to\[1\]: .*empty.*'2 \* a == 5'$"),
        ("subject_to: [b^2 >= 200]", r"a search found no decisions that meet 'b\^2 >= 200'"),
        ("subject_to: [a * b == 4]", "must be linear"),
        ("subject_to: [wait == 4]", "cannot be held exactly"),
        ("subject_to: [a + b]", "compares nothing"),
        ("minimize: 2 * rule", r"rule is not a number; use it as in \(rule == fifo\)"),
        ("minimize: (rule == fifi)", "did you mean 'fifo'"),
        ("minimize: staff", "add it up"),
        ("minimize: quantile(wait, 90)", "between 0 and 1"),
        ("minimize: mean wait", "backticks"),
        ("x: 1", "not both"),
    ],
)
def test_faults_are_named(line, message):
    with pytest.raises(ConfigError, match=message):
        statement(line)


@pytest.mark.parametrize(
    ("line", "exact"),
    [
        ("minimize: 2 * a + 10 * (rule == fifo) + batch + `wait (min)`", 16 + 10 + 2 + 1),
        ("minimize: quantile(`wait (min)`, 0.9)", np.log(10)),
        ("minimize: a + 2 * cvar(`wait (min)`, 0.9)", 8 + 2 * (1 + np.log(10))),
        ("maximize: cvar(profit, 0.9)", -stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1),
        ("maximize: cvar(profit, 0.1)", -stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1),
        ("minimize: probability(`wait (min)` > 2)", np.exp(-2)),
        ("minimize: mean(profit + 3) / mean(`wait (min)`)", 3),
    ],
)
def test_an_objective_and_its_standard_error(line, exact):
    found, rng, shape = statement(line), np.random.default_rng(1), (400, 2000)
    outputs = {"wait (min)": rng.exponential(size=shape), "profit": rng.normal(size=shape)}
    values, _ = found.judged(outputs, np.tile(found.start, (shape[0], 1)))
    means, errors = values.mean(axis=1), values.std(axis=1) / np.sqrt(shape[1])
    assert means.mean() == pytest.approx(exact, abs=Z * means.std() / 20 + 0.1 * errors.mean())
    assert errors.mean() == pytest.approx(means.std(), rel=Z / np.sqrt(800))
