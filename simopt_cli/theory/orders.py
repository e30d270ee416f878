"""A sequence's order of growth, which the theorems ask for, read from its formula. None if it cannot be told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Literal

from simopt_cli.settings.fields import Formula
from simopt_cli.settings.formula import Node
from simopt_cli.settings.sequences import Sequence

# A scale (t, r, p, q, s) is tower(k)^t * exp(r k) * k^p * log(k)^q * loglog(k)^s; tuples compare as scales grow.
Scale = tuple[float, ...]
TOWER: Scale = (1, 0, 0, 0, 0)
BELOW_TOWER: Scale = (0.5, 0, 0, 0, 0)
K: Scale = (0, 0, 1, 0, 0)
LOG_K: Scale = (0, 0, 0, 1, 0)
LOG_LOG_K: Scale = (0, 0, 0, 0, 1)
_NONE: Scale = (0, 0, 0, 0, 0)


@dataclass(frozen=True)
class Order:
    """coefficient * exp(sum of exponent * scale), so that k^2 is {LOG_K: 2} and 3^k is {K: log 3}."""

    coefficient: float
    exponents: Mapping[Scale, float] = field(default_factory=dict)
    # No smaller term was dropped, which matters under exp and where terms cancel.
    exact: bool = True

    def __bool__(self) -> Literal[True]:
        """So that `order and condition` is the condition, or None for an unknown order."""
        return True

    def __mul__(self, other: "Order") -> "Order":
        sums = {scale: self.of(scale) + other.of(scale) for scale in {*self.exponents, *other.exponents}}
        kept = {scale: value for scale, value in sums.items() if abs(value) > 1e-9}
        coefficient = self.coefficient * other.coefficient
        return Order(coefficient, kept if coefficient else {}, self.exact and other.exact)

    def __pow__(self, power: float) -> "Order":
        scaled = {scale: value * power for scale, value in self.exponents.items() if power}
        try:
            return Order(math.pow(self.coefficient, power), scaled, self.exact)
        except OverflowError:
            return Order(math.inf, scaled, exact=False)

    def __truediv__(self, other: "Order") -> "Order":
        return self * other**-1

    def of(self, scale: Scale) -> float:
        return self.exponents.get(scale, 0.0)

    @property
    def leading(self) -> Scale:
        return max(self.exponents, default=_NONE)

    @property
    def trend(self) -> int:
        """1 if it grows without bound, -1 if it vanishes, 0 if it tends to a constant."""
        if self.coefficient == 0:
            return -1
        return int(math.copysign(1, self.of(self.leading))) if self.exponents else 0

    @property
    def power(self) -> float | None:
        """p, if this is a multiple of k^p."""
        return self.of(LOG_K) if set(self.exponents) <= {LOG_K} else None

    @property
    def summable(self) -> bool:
        return (self * power_of_k(1) * Order(1, {LOG_LOG_K: 1})).trend < 0

    def partial_sums(self) -> "Order":
        """Only the order is right, not the coefficient."""
        if self.summable:
            return Order(1, exact=False)
        if self.leading >= K:
            return replace(self, exact=False)
        if self.leading > LOG_K:  # exp(k^p) with p < 1
            return replace(self * power_of_k(1 - self.leading[2]), exact=False)
        total = self * power_of_k(1)
        return replace(total if total.of(LOG_K) else total * Order(1, {LOG_LOG_K: 1}), exact=False)


def power_of_k(power: float) -> Order:
    return Order(1, {LOG_K: 1}) ** power


def order_of(sequence: Sequence, variable: str = "k") -> Order | None:
    """The order of a sequence as `variable` grows."""
    if sequence.formula is None:
        return None
    names: dict[str, Order | None] = {key: order_of(sibling, variable) for key, sibling in sequence.siblings.items()}
    names[variable] = power_of_k(1)
    try:
        if sequence.start is None:
            order = _order(sequence.formula.tree, sequence.formula, names)
        else:
            order = _recurrence(sequence, sequence.formula, names)
    except (ArithmeticError, ValueError):
        return None
    return _rounded(order, "ceil") if order and sequence.whole else order


def _recurrence(sequence: Sequence, formula: Formula, names: dict[str, Order | None]) -> Order | None:
    tree = formula.tree
    if "previous" not in tree.names:
        return _order(tree, formula, names)
    alone = not tree.names & set(names)
    terms = sequence.unchecked(1, 200)
    if alone and terms[-1] == terms[-2] and math.isfinite(terms[-1]) and terms[-1]:
        return Order(float(terms[-1]))
    while tree.kind in ("ceil", "floor"):
        tree = tree.operands[0]
    if tree.kind == "+" and Node("name", name="previous") in tree.operands:
        added = [operand for operand in tree.operands if "previous" not in operand.names]
        if added:
            increment = _order(added[0], formula, names)
            return (_rounded(increment, "ceil") if sequence.whole else increment).partial_sums() if increment else None
    growth = _order(tree, formula, {"previous": power_of_k(1)}) if alone else None
    if growth is None or growth.coefficient <= 0:
        return None
    grows = terms[-1] > terms[0]
    if growth.leading > LOG_K and growth.trend > 0 and grows:
        return Order(1, {TOWER: 1})
    if growth.power is not None and growth.power > 1 and grows:
        return Order(1, {(0, math.log(growth.power), 0, 0, 0): 1})
    if growth.power == 1 and growth.coefficient != 1 and (growth.coefficient > 1 or growth.exact):
        return Order(sequence.start or 1, {K: math.log(growth.coefficient)})
    return None


def _order(tree: Node, formula: Formula, names: Mapping[str, Order | None]) -> Order | None:
    if not tree.names & set(names):
        return Order(float(formula(tree=tree))) if "k" not in tree.names else None
    if tree.kind == "name":
        return names[tree.name]
    operands = [order for operand in tree.operands if (order := _order(operand, formula, names))]
    if len(operands) < len(tree.operands):
        return None
    first, last = operands[0], operands[-1]
    match tree.kind:
        case "*":
            return first * last
        case "/":
            return first / last
        case "+":
            return _sum(first, last)
        case "-":
            return _sum(first, last * Order(-1))
        case "negate":
            return first * Order(-1)
        case "abs":
            return replace(first, coefficient=abs(first.coefficient))
        case "sqrt":
            return first**0.5
        case "^" if not last.exponents and last.exact:
            return first**last.coefficient
        case "^":
            logarithm = _log(first)
            return _exp(logarithm * last) if logarithm else None
        case "exp":
            return _exp(first)
        case "log" | "log2" | "log10":
            logarithm = _log(first)
            return logarithm / Order(math.log(float(tree.kind[3:] or math.e))) if logarithm else None
        case "ceil" | "floor":
            return _rounded(first, tree.kind)
        case "min" | "max":
            return reduce(lambda a, b: a if _exceeds(a, b) == (tree.kind == "max") else b, operands)
    return None


def _sum(a: Order, b: Order) -> Order | None:
    if a.coefficient == 0 or b.coefficient == 0:
        return b if a.coefficient == 0 else a
    dominance = (a / b).trend
    if dominance:
        return replace(a if dominance > 0 else b, exact=False)
    total = a.coefficient + b.coefficient
    return Order(total, a.exponents, a.exact and b.exact) if abs(total) > 1e-12 * abs(a.coefficient) else None


def _exceeds(a: Order, b: Order) -> bool:
    difference = _sum(a, b * Order(-1))
    return difference is not None and difference.coefficient > 0


def _rounded(order: Order, direction: str) -> Order:
    if order.trend > 0:
        return replace(order, exact=False)
    value = order.coefficient if order.trend == 0 else math.copysign(0.5, order.coefficient) * bool(order.coefficient)
    return Order(math.ceil(value) if direction == "ceil" else math.floor(value))


def _log(order: Order) -> Order | None:
    if not order.exponents:
        return Order(math.log(order.coefficient), exact=order.exact) if order.coefficient != 1 else None
    tower, rate, power, logarithm, smaller = order.leading
    if smaller:
        return None
    exponents = {BELOW_TOWER: tower, K: rate, LOG_K: power, LOG_LOG_K: logarithm}
    exact = order.exact and order.coefficient == 1 and len(order.exponents) == 1
    return Order(order.of(order.leading), {scale: value for scale, value in exponents.items() if value}, exact)


def _exp(order: Order) -> Order | None:
    if order.trend <= 0:
        return Order(math.exp(order.coefficient) if order.trend == 0 else 1, exact=False)
    if not order.exact or not set(order.exponents) <= {K, LOG_K, LOG_LOG_K}:
        return None
    return Order(1, {(0, order.of(K), order.of(LOG_K), order.of(LOG_LOG_K), 0): order.coefficient})
