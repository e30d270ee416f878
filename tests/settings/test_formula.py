import math
import random
from fractions import Fraction

import numpy as np
import pytest

from simopt_cli.settings.evaluate import derivative, evaluate
from simopt_cli.settings.fields import Scope, number
from simopt_cli.settings.formula import parse


def random_formula(rng, depth):
    """Text that Python reads the same way, once ^ is **."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["k", "k", "2.0", "0.5", "1e-1", "3.", ".25", "1_0.0"])
    first, second = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    shapes = [f"{first} {sign} {second}" for sign in "+-*/"]
    shapes += [f"-{first}", f"({first})", f"abs({first})^0.5", f"({first})^2", f"2^-sin({first})", f"cos({first})"]
    shapes += [f"min({first}, {second})", f"max({first},{second})", f"log(1 + abs({first}))", f"exp(sin({first}))"]
    return rng.choice(shapes)


def in_python(text, k):
    return eval(text.replace("^", "**"), {**vars(math), "k": k})


def test_random_formulas_have_the_value_that_python_gives():
    rng, compared = random.Random(1), 0
    for _ in range(1500):
        text, k = random_formula(rng, 4), rng.uniform(0.5, 3)
        try:
            expected = in_python(text, k)
        except ZeroDivisionError:
            continue
        assert evaluate(parse(text), {"k": k}) == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        compared += 1
    assert compared > 1400


def test_random_formulas_have_the_derivative_that_differences_give():
    rng, compared = random.Random(2), 0
    for _ in range(500):
        tree, k = parse(random_formula(rng, 3)), rng.uniform(0.5, 3)
        above, below = evaluate(tree, {"k": k + 1e-7}), evaluate(tree, {"k": k - 1e-7})
        slope = evaluate(derivative(tree, "k"), {"k": k})
        if np.isfinite([above, below, slope]).all():
            assert slope == pytest.approx((above - below) / 2e-7, rel=1e-3, abs=1e-4)
            compared += 1
    assert compared > 450


def test_random_text_is_read_or_refused_and_never_crashes():
    rng, refused = random.Random(3), 0
    pieces = [*"0123456789.e+-*/^(),_ k'\"[]{}:;\\\n\0é", "min", "ceil", "__import__", "1e999", "lambda"]
    for _ in range(4000):
        try:
            assert math.isfinite(number("".join(rng.choices(pieces, k=rng.randint(0, 8))), Scope()))
        except ValueError:
            refused += 1
    assert 2000 < refused < 4000


def test_ceil_and_floor_match_rational_arithmetic():
    k = np.arange(1, 2001)
    for factor in ("1.1", "0.7", "2.3", "0.35"):
        for name in ("ceil", "floor"):
            expected = [getattr(math, name)(Fraction(factor) * int(value)) for value in k]
            assert evaluate(parse(f"{name}({factor} * k)"), {"k": k}).tolist() == expected


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("10_000", 1e4), ("8/4/2", 1)]
)
def test_precedence(text, value):
    assert number(text, Scope()) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9^9^9^9", "too large"),
        ("0/0", "undefined"),
        ("(" * 500 + "1" + ")" * 500, "nested deeper"),
        ("1+" * 6000 + "1", "longer than the limit"),
        ("0,5", "a comma outside a function"),
        ("2 k", "operator"),
        ("sqr(4)", "did you mean 'sqrt'"),
        ("__import__('os')", "unknown function"),
    ],
    ids=lambda text: text[:16],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        number(text, Scope())
