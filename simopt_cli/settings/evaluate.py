"""Values and derivatives of a setting's formula, over numbers or arrays."""

import decimal
import math
import operator
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from simopt_cli.settings.formula import Node, apply, literal

Values = Mapping[str, Any]
_CONSTANTS = {"e": math.e, "pi": math.pi}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negate": operator.neg,
    "abs": abs,
}
_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, ">=": operator.ge, ">": operator.gt}


def _compared(test: Callable[..., Any], a: Any, b: Any) -> Any:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


_FLOAT: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{name: getattr(np, name) for name in ("cos", "exp", "log", "log10", "log2", "sign", "sin", "sqrt")},
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "sum": lambda *values: reduce(np.add, values),
    "all": lambda *values: reduce(np.multiply, values),
    # 1 or 0, and NaN if either side is.
    **{sign: partial(_compared, test) for sign, test in _TESTS.items()},
    "if_equal": lambda a, b, then, otherwise: np.where(a == b, then, otherwise),
}
_DECIMAL: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "log2": lambda value: value.ln() / Decimal(2).ln(),
    "sqrt": Decimal.sqrt,
    "min": min,
    "max": max,
    "ceil": lambda value: Decimal(math.ceil(round(value, 40))),
    "floor": lambda value: Decimal(math.floor(round(value, 40))),
}


def evaluate(tree: Node, values: Values) -> Any:
    """Overflow gives inf and an undefined result NaN, for the caller to refuse."""
    with np.errstate(all="ignore"):
        return _float(tree, values)


def _float(tree: Node, values: Values) -> Any:
    if tree.kind == "number":
        return np.float64(tree.number)
    if tree.kind == "name":
        return np.asarray(values[tree.name] if tree.name in values else _CONSTANTS[tree.name], dtype=float)
    if tree.kind in ("ceil", "floor"):
        return _rounded(tree, values)
    if tree.kind == "or_else":  # a name, and what stands in if that has no value
        return _float(tree.operands[tree.operands[0].name not in values], values)
    return _FLOAT[tree.kind](*[_float(operand, values) for operand in tree.operands])


def _rounded(tree: Node, values: Values) -> Any:
    """Floating point makes ceil(1.1 * 50) 56, so arguments next to a whole number are redone with 70 digits."""
    argument = np.asarray(_float(tree.operands[0], values))
    result = np.array(np.ceil(argument) if tree.kind == "ceil" else np.floor(argument))
    size = np.abs(argument)
    borderline = (np.abs(argument - np.rint(argument)) <= 1e-9 * np.maximum(size, 1)) & (size < 2**53)
    if not borderline.any():
        return result
    columns = {name: np.broadcast_to(values[name], argument.shape) for name in tree.names if name in values}
    with decimal.localcontext(prec=70, Emax=999, Emin=-999):
        for index in map(tuple, np.argwhere(borderline)):
            try:
                result[index] = _decimal(tree, {name: _meant(float(column[index])) for name, column in columns.items()})
            except (KeyError, ArithmeticError):  # pi, sin and cos have no decimal form
                nearest = np.rint(argument[index])
                if abs(argument[index] - nearest) <= 1e-14 * max(size[index], 1):
                    result[index] = nearest
    return result


def _meant(number: float) -> Decimal:
    """The simple fraction or decimal that a float stands for."""
    if not number.is_integer():
        fraction = Fraction(number).limit_denominator(10**6)
        if float(fraction) == number:
            return Decimal(fraction.numerator) / fraction.denominator
    return Decimal(repr(number))


def _decimal(tree: Node, values: Mapping[str, Decimal]) -> Any:
    if tree.kind == "number":
        return tree.number
    if tree.kind == "name":
        return values[tree.name]
    return _DECIMAL[tree.kind](*[_decimal(operand, values) for operand in tree.operands])


def derivative(tree: Node, name: str) -> Node:
    """The derivative wherever it exists; that of a step function is zero."""
    if name not in tree.names or tree.kind in ("ceil", "floor", "all", *_TESTS):
        return literal(0)
    if tree.kind == "name":
        return literal(1)
    slopes = [derivative(operand, name) for operand in tree.operands]
    if tree.kind in ("+", "-", "negate", "sum"):
        return apply(tree.kind, *slopes)
    if tree.kind in ("min", "max"):
        result = slopes[0]
        for operand, slope in zip(tree.operands[1:], slopes[1:], strict=True):
            result = apply("if_equal", tree, operand, slope, result)
        return result
    terms = [
        apply("*", _partial(tree, position), slope)
        for position, slope in enumerate(slopes)
        if name in tree.operands[position].names
    ]
    return reduce(lambda left, right: apply("+", left, right), terms)


def _partial(tree: Node, position: int) -> Node:
    """The derivative of an operation in one of its operands."""
    first, last = tree.operands[0], tree.operands[-1]
    match tree.kind, position:
        case "*", _:
            return tree.operands[1 - position]
        case "/", 0:
            return apply("/", literal(1), last)
        case "/", 1:
            return apply("negate", apply("/", tree, last))
        case "^", 0:
            return apply("*", last, apply("^", first, apply("-", last, literal(1))))
        case "^", 1:
            return apply("*", tree, apply("log", first))
        case "exp", _:
            return tree
        case "sqrt", _:
            return apply("/", literal("0.5"), tree)
        case "abs", _:
            return apply("sign", first)
        case "sin", _:
            return apply("cos", first)
        case "cos", _:
            return apply("negate", apply("sin", first))
        case "log", _:
            return apply("/", literal(1), first)
        case _:
            base = literal(tree.kind.removeprefix("log"))
            return apply("/", literal(1), apply("*", first, apply("log", base)))
