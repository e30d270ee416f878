"""A rare-event problem's polyhedra: read from a max/min of linear formulas, with their points nearest the origin."""

from collections.abc import Mapping
from functools import reduce
from itertools import product

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.settings.fields import Formula
from simopt_cli.settings.formula import Node, apply, literal

# The largest, over the arrays, of the smallest of the affine functions in an array's rows (slopes, then constant).
Pieces = list[Array]
_NOT_LINEAR = "must be built from linear terms with max, min and abs, such as max(2 * x1 + x2, x1 + 2 * x2)"


def pieces_of(formula: Formula, coordinates: Mapping[str, int], dimension: int, tree: Node | None = None) -> Pieces:
    """Raises ValueError unless the formula is piecewise linear in the coordinates."""
    tree = tree or formula.tree
    if not tree.names & coordinates.keys():
        return [np.append(np.zeros(dimension), _constant(formula, tree))[None]]
    if tree.kind == "name":
        return [np.eye(dimension + 1)[None, coordinates[tree.name]]]
    fixed = [not operand.names & coordinates.keys() for operand in tree.operands]
    if (tree.kind == "*" and any(fixed)) or (tree.kind == "/" and fixed[1]):
        factor, rest = tree.operands if fixed[0] else tree.operands[::-1]
        scale = _constant(formula, apply("/", literal(1), factor) if tree.kind == "/" else factor)
        pieces = [abs(scale) * piece for piece in pieces_of(formula, coordinates, dimension, rest)]
        return _negated(pieces) if scale < 0 else pieces
    if tree.kind not in ("+", "-", "negate", "abs", "max", "min"):
        raise ValueError(_NOT_LINEAR)
    parts = [pieces_of(formula, coordinates, dimension, operand) for operand in tree.operands]
    match tree.kind:
        case "+" | "-":
            second = parts[1] if tree.kind == "+" else _negated(parts[1])
            return [_limited_rows(a[:, None] + b) for a, b in _pairs(parts[0], second)]
        case "negate":
            return _negated(parts[0])
        case "min":
            return reduce(_smaller, parts)
        case "abs":
            parts.append(_negated(parts[0]))
    return [piece for part in parts for piece in part]


def _constant(formula: Formula, tree: Node) -> float:
    value = float(formula(tree=tree))
    if not np.isfinite(value):
        raise ValueError("a coefficient is not a finite number")
    return value


def _require_few(count: int) -> None:
    if count > limits.EVENT_PIECES:
        raise ValueError(f"more than the limit of {limits.EVENT_PIECES:,} pieces, or faces of one piece")


def _pairs(first: Pieces, second: Pieces) -> "product[tuple[Array, Array]]":
    _require_few(len(first) * len(second))
    return product(first, second)


def _limited_rows(rows: Array) -> Array:
    rows = rows.reshape(-1, rows.shape[-1])
    _require_few(len(rows))
    return rows


def _smaller(first: Pieces, second: Pieces) -> Pieces:
    return [_limited_rows(np.vstack(pair)) for pair in _pairs(first, second)]


def _negated(pieces: Pieces) -> Pieces:
    return reduce(_smaller, [list(-piece[:, None]) for piece in pieces])


def distinct(points: list[Array], tolerance: float) -> Array:
    kept: list[Array] = []
    for point in points:
        if all(np.linalg.norm(point - other) > tolerance for other in kept):
            kept.append(point)
    return np.array(kept)
