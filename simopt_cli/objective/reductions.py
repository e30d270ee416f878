"""A formula's parts that turn a series, which is an output with many entries in each run, into one number."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.settings.evaluate import evaluate
from simopt_cli.settings.formula import COMPARISONS, Node, apply, named


def _unless_empty(reduce: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda entries: reduce(entries) if np.size(entries) else math.nan


def _place(number: Any) -> int | None:
    if not (np.isinf(number) or float(number).is_integer()):
        raise ValueError(f"{float(number):g} is no position in a series")
    return None if np.isinf(number) else int(number)


def _entry(entries: Any, number: Any) -> Any:
    place = _place(number)
    return entries[place] if place is not None and -len(entries) <= place < len(entries) else math.nan


# The operations whose result is one number.
OVER_ENTRIES: dict[str, Callable[..., Any]] = {
    "sum of": np.sum,
    "min of": _unless_empty(np.min),
    "max of": _unless_empty(np.max),
    "mean of": _unless_empty(np.mean),
    "probability of": _unless_empty(np.mean),
    "entry": _entry,
}
_ON_SERIES = OVER_ENTRIES | {
    "slice": lambda entries, first, end: entries[_place(first) : _place(end)],
    "vector": lambda *entries: np.array(entries),
}
_BINDING = {"all": 0, **dict.fromkeys(COMPARISONS, 1), "+": 2, "-": 2, "*": 3, "/": 3, "negate": 4, "^": 5}


@dataclass(frozen=True)
class Reduction:
    """Such as `max(queue[100:])`. It becomes an output of its own, under its text."""

    tree: Node
    # The outputs that it names; those whose entries it runs over; and those that it takes a slice or an entry of.
    outputs: frozenset[str]
    over: frozenset[str]
    indexed: frozenset[str]

    @classmethod
    def of(cls, tree: Node, outputs: frozenset[str]) -> "Reduction":
        return cls(tree, outputs, outputs & _open_names(tree.operands[0]), _indexed(tree))

    @cached_property
    def name(self) -> str:
        return _written(self.tree)

    def applies(self, series: Collection[str]) -> bool:
        return not self.over.isdisjoint(series) and self.indexed.issubset(series)

    def in_run(self, values: Mapping[str, Any]) -> float:
        """Raises ValueError."""
        try:
            with np.errstate(all="ignore"):
                return float(_value(self.tree, values))
        except ValueError as error:
            lengths = ", ".join(f"{name} has {np.size(values[name]):,}" for name in sorted(self.over))
            cause = f"its series differ in length ({lengths})" if "broadcast" in str(error) else error
            raise ValueError(f"{self.name} has no value: {cause}") from None


def _value(tree: Node, values: Mapping[str, Any]) -> Any:
    if not tree.operands:
        return evaluate(tree, values)
    parts = {f"#{place}": _value(operand, values) for place, operand in enumerate(tree.operands)}
    if tree.kind in _ON_SERIES:
        return _ON_SERIES[tree.kind](*parts.values())
    return evaluate(apply(tree.kind, *map(named, parts)), parts)


def _open_names(tree: Node) -> frozenset[str]:
    if tree.kind in OVER_ENTRIES:
        return frozenset()
    return frozenset().union(*map(_open_names, tree.operands)) if tree.operands else tree.names


def _indexed(tree: Node) -> frozenset[str]:
    own = tree.operands[0].names if tree.kind in ("slice", "entry") else frozenset()
    return own.union(*map(_indexed, tree.operands))


def _written(tree: Node, around: int = 0) -> str:
    kind, operands = tree.kind, tree.operands
    if not operands:
        return tree.name or f"{float(tree.number):.15g}"
    if kind not in _BINDING:
        first, *rest = (_written(one) for one in operands)
        if kind in ("slice", "entry"):
            return f"{first}[{':'.join('' if one == 'inf' else one for one in rest)}]"
        listed = ", ".join([first, *rest])
        return f"[{listed}]" if kind == "vector" else f"{kind.removesuffix(' of')}({listed})"
    own = _BINDING[kind]
    first, *rest = (_written(one, own + (place > 0 or kind not in "+-*/")) for place, one in enumerate(operands))
    text = f" {'and' if kind == 'all' else kind} ".join([first, *rest]) if rest else f"-{first}"
    return f"({text})" if own < around else text


def chosen(tree: Node, present: Collection[str]) -> Node:
    """With each reduction that is `present` as an output, and with the formula of plain numbers for any other."""
    if tree.kind == "or_else":
        return tree.operands[0] if tree.operands[0].name in present else chosen(tree.operands[1], present)
    return tree.mapped(lambda operand: chosen(operand, present))
