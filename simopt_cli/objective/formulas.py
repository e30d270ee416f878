"""Reads an objective's formulas: `minimize`, `maximize` and `subject_to`. A name the config lacks is an output."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simopt_cli.errors import suggest
from simopt_cli.settings.fields import Scope
from simopt_cli.settings.formula import COMPARISONS, CONSTANTS, Node, apply, literal, named, parse
from simopt_cli.settings.free_values import without_percent
from simopt_cli.space.decisions import is_number, label_of
from simopt_cli.space.feasible_set import Relation
from simopt_cli.space.space import Space

_OVER_ENTRIES = ("sum", "min", "max")


@dataclass
class Reader:
    """Leaves trees whose names are the space's quantities, `pi`, `e` and outputs."""

    space: Space
    params: Mapping[str, Any]
    scope: Scope
    # The params and sweep variables that it has put in.
    substituted: set[str] = field(default_factory=set)

    def objective(self, text: str) -> Node:
        tree = parse(text, of_outputs=True)
        if self._length(tree):
            raise ValueError(f"'{text}' is a vector; add it up with sum(...)")
        return self._resolved(tree, None)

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
        if tree.kind in _OVER_ENTRIES and len(tree.operands) == 1:
            return 0
        lengths = {len(self._entries(tree.name)), *map(self._length, tree.operands)} - {0, 1}
        if len(lengths) > 1:
            raise ValueError(f"it mixes vectors of the lengths {' and '.join(map(str, sorted(lengths)))}")
        return max(lengths, default=0)

    def _resolved(self, tree: Node, entry: int | None) -> Node:
        if tree.kind == "name":
            return self._name(tree.name, entry)
        if tree.kind in _OVER_ENTRIES and len(tree.operands) == 1:
            entries = range(self._length(tree.operands[0]) or 1)
            return apply(tree.kind, *(self._resolved(tree.operands[0], entry) for entry in entries))
        if tree.kind == "==" and (chosen := self._choice(tree, entry)):
            return chosen
        return tree.mapped(lambda operand: self._resolved(operand, entry))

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
