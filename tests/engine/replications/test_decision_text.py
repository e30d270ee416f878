"""The digits to which decisions are shown."""

import numpy as np
import pytest
from support import cell_of, write

from simopt_cli.engine.replications.decision_text import decision_texts


def allowed(decisions, subject_to="[]"):
    write("m.py", "def f(rng, **decisions): ...")
    problem = f"problem: {{python: m.py:f, decisions: {decisions}, subject_to: {subject_to}}}"
    return cell_of(f"{problem}\nbudget: 100").setup.statement.feasible_set


@pytest.mark.parametrize(
    ("decision", "number", "expected"),
    [
        ("{bounds: [10, 80]}", 47.4632, "47.5"),
        ("{bounds: [10, 80]}", 47.0132, "47.0"),
        ("{bounds: [-80, -10]}", -47.4632, "-47.5"),
        ("{bounds: [1000, 1001]}", 1000.4632, "1000.46"),
        ("{bounds: [1e-6, 1e-3]}", 3.21456e-5, "3.21e-5"),
        ("{bounds: [0, 1e7]}", 4746321.7, "4750000"),
        ("{bounds: [0, 1e7]}", 0.0123456, "0.0123"),
        ("{bounds: [-5, 5]}", -4.4e-16, "0"),
        ("{bounds: [0, 1]}", 1.74e-14, "0"),
        ("{bounds: [1e-12, 1e7]}", 3.21456e-9, "3.21e-9"),
        ("{bounds: [1e-20, 1e20], scale: log}", 1.23456e-18, "1.23e-18"),
        ("{}", 4.74632e12, "4.75e12"),
        ("{bounds: [0.123456, 9]}", 0.123456, "0.123456"),
        ("{bounds: [0.123412, 9]}", 0.123441, "0.12344"),
        ("{bounds: [0, 9.996]}", 9.9951, "9.995"),
        ("{start: 1.23456789, fixed: true}", 1.23456789, "1.23456789"),
        ("{type: integer, bounds: [0, 1e7]}", 4746321, "4746321"),
        ("{bounds: [1000, 1001], step: 0.0625}", 3, "1000.1875"),
        ("{values: [0.123456789, 2]}", 0, "0.123456789"),
        ("{values: [fifo, priority]}", 1, "priority"),
    ],
)
def test_one_decision(decision, number, expected):
    assert decision_texts(allowed(f"{{a: {decision}, b: {{}}}}"), np.array([[number, 0.0]])) == [[expected, "0"]]


def test_the_digits_follow_a_standard_error():
    found = decision_texts(allowed("{a: {size: 3}}"), np.full((1, 3), 47.463218), np.array([12, 0.002, np.nan]))
    assert found == [["47", "47.4632", "47.5"]]


def test_only_designs_that_would_look_alike_get_more_digits():
    points = np.array([[47.4632, 1], [47.4671, 1], [47.4632, 2], [12.3456, 1], [12.3456, 1]])
    found = decision_texts(allowed("{a: {bounds: [0, 80]}, n: {type: integer}}"), points)
    assert [a for a, _ in found] == ["47.463", "47.467", "47.5", "12.3", "12.3"]


@pytest.mark.parametrize("relation", ["<=", "=="])
@pytest.mark.parametrize("size", [3, 12])
def test_shares_keep_their_sum_and_stay_short(relation, size):
    shares = allowed(f"{{w: {{bounds: [0, 1], size: {size}}}}}", f"[sum(w) {relation} 1]")
    points = np.random.default_rng(1).dirichlet(np.full(size, 5), 50)
    assert (np.array([[float(f"{one:.3g}") for one in x] for x in points]).sum(axis=1) > 1 + 1e-9).any()
    texts = decision_texts(shares, points)
    read = np.array(texts, dtype=float)
    assert shares.allows(read).all()
    assert read == pytest.approx(points, rel=0.01)
    assert max(len(one) for row in texts for one in row) <= len("0.00123")


def test_a_curved_constraint_holds_and_costs_no_other_decision_its_rounding():
    disc = allowed("{a: {}, b: {}, c: {}}", "[a^2 + b^2 <= 4]")
    angles = np.linspace(0.3, 1.2, 20)
    texts = decision_texts(disc, np.column_stack([2 * np.cos(angles), 2 * np.sin(angles), np.full(20, 47.4632)]))
    assert disc.allows(np.array(texts, dtype=float)).all()
    assert {c for *_, c in texts} == {"47.5"}
