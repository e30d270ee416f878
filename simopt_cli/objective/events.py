"""An event of a run, with a score that says how near the run came to it; and a limit on a rare event's probability."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.objective.reductions import chosen
from simopt_cli.settings.evaluate import evaluate
from simopt_cli.settings.formula import COMPARISONS, Node, apply, literal

# A probability above this is left to plain runs.
RARE = 1e-3
_JOINED = {"all": "min", "*": "min", "min": "min", "+": "max", "max": "max"}
_OPPOSITE = {"min": "max", "max": "min"}
# The score of a run that is in the event by a tie.
_BARELY = 1e-300


@dataclass(frozen=True)
class Event:
    """`tree` is above zero in it. With `is_complement`, the event is that it is not."""

    text: str
    tree: Node
    is_complement: bool = False

    @classmethod
    def of(cls, text: str, tree: Node) -> "Event":
        if not _is_yes_or_no(chosen(tree, ())):
            raise ValueError(f"'{text}' compares nothing; write the event with > or <, as in level > height")
        return cls(text, tree)

    @property
    def includes_ties(self) -> bool:
        return (chosen(self.tree, ()).kind in ("<=", "==", ">=")) != self.is_complement

    def margins(self, values: Mapping[str, Any]) -> list[Array]:
        """By how much each of its comparisons holds."""
        return [evaluate(part, values) for part in _parts(_margin(chosen(self.tree, values)))]

    def scores(self, values: Mapping[str, Any], units: Array) -> Array:
        """Above zero in the event. Margins count in their `units`, or the one with the smallest numbers would lead."""
        tree, margins = chosen(self.tree, values), map(np.divide, self.margins(values), units)
        nearness = _joined(_margin(tree), margins) * (-1 if self.is_complement else 1)
        holds = (evaluate(tree, values) > 0) != self.is_complement
        return np.where(holds, np.maximum(nearness, _BARELY), np.minimum(nearness, 0))


def _is_yes_or_no(tree: Node) -> bool:
    return tree.kind in (*COMPARISONS, "name") or (tree.kind in _JOINED and all(map(_is_yes_or_no, tree.operands)))


def _margin(tree: Node) -> Node:
    """As a min or max of single differences."""
    if tree.kind in _JOINED:
        return apply(_JOINED[tree.kind], *map(_margin, tree.operands))
    if tree.kind == "==":
        return apply("negate", apply("abs", apply("-", *tree.operands)))
    if tree.kind not in COMPARISONS:
        return apply("-", tree, literal(0))
    return _difference(*tree.operands[:: 1 if tree.kind[0] == ">" else -1])


def _difference(first: Node, second: Node) -> Node:
    if first.kind in _OPPOSITE:
        return apply(first.kind, *(_difference(one, second) for one in first.operands))
    if second.kind in _OPPOSITE:
        return apply(_OPPOSITE[second.kind], *(_difference(first, one) for one in second.operands))
    return apply("-", first, second)


def _parts(margin: Node) -> list[Node]:
    return [part for one in margin.operands for part in _parts(one)] if margin.kind in _OPPOSITE else [margin]


def _joined(margin: Node, parts: Iterator[Array]) -> Any:
    if margin.kind not in _OPPOSITE:
        return next(parts)
    return reduce(np.maximum if margin.kind == "max" else np.minimum, [_joined(one, parts) for one in margin.operands])


@dataclass(frozen=True)
class RareLimit:
    """The constraint that an event has a probability of at most `limit`."""

    event: Event
    limit: float

    @classmethod
    def of(cls, text: str, excess: Node) -> "RareLimit | None":
        """From a constraint's one side less its other, if that limits a rare event or the lack of a usual one."""
        for is_complement, (chance, bound) in enumerate([excess.operands, excess.operands[::-1]]):
            if chance.kind == "probability" and not bound.names:
                limit = float(evaluate(bound, {}))
                limit = 1 - limit if is_complement else limit
                if 0 < limit <= RARE * (1 + 1e-9):
                    return cls(Event(text, chance.operands[0], bool(is_complement)), limit)
        return None
