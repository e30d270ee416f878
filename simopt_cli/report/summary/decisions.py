"""A cell's decisions with their bounds and constraints, from the manifest alone, which is all that a report has."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from simopt_cli.report.manifest import CellEntry, CoordinateEntry
from simopt_cli.settings.formula import Node
from simopt_cli.space.decisions import Coordinate
from simopt_cli.space.feasible_set import FeasibleSet, Relation
from simopt_cli.space.space import Space


def space_of(entries: list[CoordinateEntry]) -> Space:
    return Space(tuple(map(_coordinate, entries)), {one["name"]: place for place, one in enumerate(entries)})


def allowed_in(entry: CellEntry) -> FeasibleSet:
    """The manifest of an earlier release has neither bounds nor relations."""
    relations = [Relation("", 0, _tree(tree), *flags) for tree, *flags in entry.get("relations", ())]
    return FeasibleSet(space_of(entry["coordinates"]), tuple(relations))


def _coordinate(one: CoordinateEntry) -> Coordinate:
    values = tuple(map(_number, one["values"]) if one["is_number"] else one["values"])
    low, high = one.get("low", -math.inf), one.get("high", math.inf)
    return Coordinate(one["name"], one["kind"], low, high, one.get("is_log", False), values)


def _number(label: str) -> float:
    return int(label) if label.lstrip("-").isdigit() else float(Fraction(label) if "/" in label else label)


def _tree(written: list[Any]) -> Node:
    kind, name, number, *operands = written
    return Node(kind, tuple(map(_tree, operands)), name, Decimal(number))
