"""Reads an objective's formulas: `minimize`, `maximize` and `subject_to`. A name the config lacks is an output."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simopt_cli.errors import suggest
from simopt_cli.objective.reductions import Reduction
from simopt_cli.settings.fields import Scope
from simopt_cli.settings.formula import COMPARISONS, CONSTANTS, Node, apply, literal, named, parse
from simopt_cli.settings.free_values import without_percent
from simopt_cli.space.decisions import is_number, label_of
from simopt_cli.space.feasible_set import Relation
from simopt_cli.space.space import Space
from simopt_cli.stats.statistics import STATISTICS

_OVER_ENTRIES = ("sum", "min", "max")
_AVERAGES = ("mean", "probability")


def _is_over_entries(tree: Node) -> bool:
    return tree.kind in _OVER_ENTRIES and len(tree.operands) == 1


def _has_statistic(tree: Node) -> bool:
    return tree.kind in STATISTICS or any(map(_has_statistic, tree.operands))


@dataclass
class Reader:
    """Leaves trees whose names are the space's quantities, `pi`, `e`, outputs and reductions.

    Only a call tells whether an output is a series. So max(wait) is its reduction `or_else` the same of one number.
    """

    space: Space
    params: Mapping[str, Any]
    scope: Scope
    # Outputs may be series.
    takes_series: bool = False
    # The params and sweep variables that it has put in.
    substituted: set[str] = field(default_factory=set)
    reductions: dict[str, Reduction] = field(default_factory=dict)

    def objective(self, text: str) -> Node:
        tree = parse(text, of_outputs=True)
        if self._length(tree):
            raise ValueError(f"'{text}' is a vector; add it up with sum(...)")
        return self._resolved(tree, None)

    def event(self, text: str) -> Node:
        """A formula of one run, in which `mean` can only be that of a series."""
        tree = parse(text, of_outputs=True)
        if self._length(tree):
            raise ValueError(f"'{text}' is a vector; take the max(...) or the min(...) of one side")
        if tree.kind in STATISTICS or _has_statistic(resolved := self._resolved(tree, None, in_statistic=True)):
            raise ValueError("an event happens in one run, so it takes no statistic; write it as in level > height")
        return resolved

    def relations(self, text: str, position: int) -> list[Relation]:
        """One for each part of a chain, and for each entry of a vector."""
        tree = parse(text, of_outputs=True)
        parts = tree.operands if tree.kind == "all" else [tree]
        if tree.kind not in (*COMPARISONS, "all"):
            raise ValueError(f"'{text}' compares nothing; write it with <=, >= or ==")
        result = []
        for part in parts:
            length = self._length(part)
            for entry in range(length) if length else [None]:
                resolved = self._resolved(part, entry)
                if resolved.kind == "name":  # rule == fifo
                    resolved = apply(">=", resolved, literal(1))
                sides = resolved.operands[::-1] if resolved.kind.startswith(">") else resolved.operands
                kind = resolved.kind
                result.append(Relation(text, position, apply("-", *sides), kind == "==", kind in ("<", ">")))
        return result

    def _entries(self, name: str) -> list[Node]:
        """Those of a vector; none for any other name."""
        place, value = self.space.places.get(name), self.params.get(name)
        if isinstance(place, range):
            return [named(self.space.coordinates[position].name) for position in place]
        if place is None and isinstance(value, list) and all(map(is_number, value)):
            return [literal(repr(float(number))) for number in value]
        return []

    def _length(self, tree: Node) -> int:
        """Of the vectors in it that nothing adds up."""
        if _is_over_entries(tree) or tree.kind in ("entry", "slice"):
            return 0
        lengths = {len(self._entries(tree.name)), *map(self._length, tree.operands)} - {0, 1}
        if len(lengths) > 1:
            raise ValueError(f"it mixes vectors of the lengths {' and '.join(map(str, sorted(lengths)))}")
        return max(lengths, default=0)

    def _resolved(self, tree: Node, entry: int | None, in_statistic: bool = False) -> Node:
        if tree.kind == "name":
            return self._name(tree.name, entry)
        if tree.kind == "==" and (choice := self._choice(tree, entry)):
            return choice
        if tree.kind == "slice":
            raise ValueError("a slice is a series; take its mean, sum, min or max, as in mean(queue[100:])")
        is_average = tree.kind in _AVERAGES and self.takes_series and not self._length(tree)
        if tree.kind == "entry" or (is_average and in_statistic):
            return self._registered(self._reduction(tree))

        def of_numbers() -> Node:
            if not _is_over_entries(tree):
                return tree.mapped(lambda one: self._resolved(one, entry, in_statistic or tree.kind in STATISTICS))
            entries = range(self._length(tree.operands[0]) or 1)
            return apply(tree.kind, *(self._resolved(tree.operands[0], one, in_statistic) for one in entries))

        # Outside any statistic, sum(mean(wait) * staff) is a sum of statistics.
        is_per_run = _is_over_entries(tree) and self.takes_series and (in_statistic or not _has_statistic(tree))
        if not ((is_average or is_per_run) and (reduction := self._reduction(tree)).over):
            return of_numbers()
        own = self._registered(reduction)
        if not reduction.indexed & reduction.over:
            own = apply("or_else", own, *of_numbers().operands) if is_average else apply("or_else", own, of_numbers())
        return apply(tree.kind, own) if is_average else own

    def _reduction(self, tree: Node) -> Reduction:
        if not self.takes_series:
            raise ValueError("only a `python` or `command` model can return a series")
        own = self._in_one_run(tree)
        return Reduction.of(own, self.outputs_in(own))

    def _registered(self, reduction: Reduction) -> Node:
        if not reduction.outputs:
            raise ValueError("a statistic cannot hold another statistic, except the mean of a series")
        self.reductions[reduction.name] = reduction
        return named(reduction.name)

    def _in_one_run(self, tree: Node) -> Node:
        """Entry by entry, with vectors as series."""
        if tree.kind == "name":
            return apply("vector", *entries) if (entries := self._entries(tree.name)) else self._name(tree.name, None)
        if tree.kind == "==" and (choice := self._choice(tree, None)):
            length = self._length(tree)
            return apply("vector", *(self._resolved(tree, entry) for entry in range(length))) if length else choice
        if tree.kind in STATISTICS and tree.kind not in _AVERAGES:
            raise ValueError(
                f"{tree.kind} is taken over the runs, so a statistic cannot hold another statistic like it"
            )
        inner = tree.mapped(self._in_one_run)
        if tree.kind in ("entry", "slice") and not self.outputs_in(inner.operands[0]):
            name = tree.operands[0].name
            raise ValueError(f"{name} is no output, so it takes no [...]; a vector's first entry is {name}_1")
        return apply(f"{tree.kind} of", *inner.operands) if tree.kind in _AVERAGES or _is_over_entries(tree) else inner

    def _choice(self, tree: Node, entry: int | None) -> Node | None:
        """`rule == fifo` is the quantity `rule=fifo`."""
        left, right = tree.operands
        entries = self._entries(left.name) or [left]
        name = entries[(entry or 0) % len(entries)].name
        coordinate = next((one for one in self.space.coordinates if one.name == name and not one.is_ordered), None)
        if coordinate is None:
            return None
        position = coordinate.encoded(right.name or float(right.number))
        return named(f"{name}={label_of(coordinate.values[int(position)])}")

    def _name(self, name: str, entry: int | None) -> Node:
        if entries := self._entries(name):
            return entries[(entry or 0) % len(entries)]
        names = [one.name for one in self.space.coordinates]
        if not self.space.named and name.replace("x", "x_", 1) in names:
            return named(name.replace("x", "x_", 1))
        if name in names:
            coordinate = self.space.coordinates[names.index(name)]
            if not coordinate.is_ordered:
                raise ValueError(f"{name} is not a number; use it as in ({name} == {label_of(coordinate.values[0])})")
            return named(name)
        if name.partition("=")[0] in names and name not in (known := self.space.quantities(self.space.region.low)):
            raise ValueError(f"unknown name '{name}'; {suggest(name, known)}")
        value = without_percent(self.params.get(name, self.scope.variables.get(name)))
        if value is None or not is_number(value):
            return named(name)
        self.substituted.add(name)
        self.scope.used.add(name)
        return literal(repr(float(value)))

    def outputs_in(self, tree: Node) -> frozenset[str]:
        return tree.names - self.space.quantities(self.space.region.low).keys() - set(CONSTANTS)
