"""The problem E[payoff(X) 1{X in a union of polyhedra}], X Gaussian, and the toys of Bai, He, Lam, Jiang and Fu."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo, model_validator

from simopt_cli import limits
from simopt_cli.arrays import Array, checked_root
from simopt_cli.core.rare_event import Event, RareEvent
from simopt_cli.errors import SettingError, blamed
from simopt_cli.problems.payoff import Payoff, PayoffField, PythonPayoff
from simopt_cli.problems.polyhedra import Pieces, distinct, pieces_of
from simopt_cli.settings.evaluate import derivative
from simopt_cli.settings.fields import (
    Expression,
    Expressions,
    Formula,
    Matrix,
    Number,
    Scope,
    Settings,
    Vector,
    listed,
    scope_of,
    setting,
)
from simopt_cli.space.polytope import nearest_point
from simopt_cli.user_code.bundle import FilesField


class Polyhedron(Settings):
    matrix: Matrix = setting(..., "A, in A X >= lower.")
    lower: Vector = setting(..., "One bound for each row.")


class GaussianEvent(RareEvent):
    """E[payoff(X) 1{event(X) >= threshold}] for X ~ N(mean, covariance), with its gradient in `parameters`.

    Formulas call the coordinates x1, x2 and so on. A parameter in the payoff gets an IPA gradient, and one in the
    mean or covariance a likelihood-ratio gradient; gradient_1 is that of the first. Exact: by quadrature, for a smooth
    formula in one or two dimensions.
    """

    mean: Expressions = setting(
        [0, 0], "The mean, whose length is the dimension.", min_length=1, max_length=limits.DIMENSION
    )
    covariance: Annotated[list[Expressions], BeforeValidator(listed)] = setting(1, "A matrix, or one variance for all.")
    parameters: dict[str, Number] = setting({}, "Name to value, for each parameter to differentiate in.")
    files: FilesField = setting([], "Files that a Python payoff reads.")
    payoff: PayoffField = setting(1, "A formula, or file.py:function taking x and the parameters by name.")
    event: Expression | None = setting(None, "A max or min of linear formulas.")
    threshold: Number | None = setting(None, "The event is `event` >= threshold.")
    polyhedra: Annotated[list[Polyhedron], BeforeValidator(listed)] = setting(
        [], "Instead of `event`: a list of {matrix, lower}, whose union is the event.", max_length=limits.EVENT_PIECES
    )
    _built: "PolyhedralEvent" = PrivateAttr()

    @property
    def runs_user_code(self) -> bool:
        return isinstance(self.payoff, PythonPayoff)

    def hashes(self) -> dict[str, str]:
        return self.payoff.function.hashes() if isinstance(self.payoff, PythonPayoff) else {}

    def code_fingerprint(self) -> list[float]:
        points = self._built.centres[:1].T * [1.1, 1.5]
        return self._built.outcomes(points).ravel().tolist() if self.runs_user_code else []

    def gaussian_event(self) -> Event:
        return self._built

    @model_validator(mode="after")
    def _build(self, info: ValidationInfo) -> Self:
        scope, dimension = scope_of(info), len(self.mean)
        coordinates = {f"{stem}{index + 1}": index for stem in ("x", "X", "x_") for index in range(dimension)}
        coordinates |= {"x": 0} if dimension == 1 else {}
        for name in self.parameters.keys() & coordinates.keys():
            raise SettingError(("parameters", name), "this name is a coordinate of X")
        with blamed("payoff"):
            self.payoff.bind(scope, coordinates, self.parameters)
        mean, *mean_slopes = self._with_slopes("mean", [self.mean], scope)[:, 0]
        matrices = self._with_slopes("covariance", self.covariance, scope)
        covariance, *covariance_slopes = matrices * np.eye(dimension) if matrices[0].size == 1 else matrices
        with blamed("covariance"):
            root = checked_root(covariance, dimension)
        whiten = np.linalg.inv(root)
        scores = [
            (whiten @ shift, whiten @ spread @ whiten.T)
            for shift, spread in zip(mean_slopes, covariance_slopes, strict=True)
        ]
        key, pieces = self._pieces(scope, coordinates)
        halves = [(piece[:, :-1] @ root, -piece[:, -1] - piece[:, :-1] @ mean) for piece in pieces]
        points = [nearest_point(*half) for half in halves]
        found = [point for point in points if point is not None]
        self.require(key, found, "the event is empty: no point meets all the inequalities of any piece")
        self._built = PolyhedralEvent(mean, root, halves, self.payoff, scores)
        self._built.dimension, self._built.centres = dimension, distinct(found, 1e-9)
        self._built.notes = tuple(
            f"piece {number} of the event is empty" for number, point in enumerate(points, 1) if point is None
        )
        return self

    def _with_slopes(self, key: str, rows: list[list[Formula]], scope: Scope) -> Array:
        """The matrix of values, then its derivative in each parameter."""
        self.require(key, len({len(row) for row in rows}) == 1, "its rows must have one length")
        with blamed(key):
            bound = [formula.bind(scope, self.parameters) for row in rows for formula in row]
        trees = [[derivative(one.tree, name) if name else None for one in bound] for name in (None, *self.parameters)]
        values = [[one(self.parameters, tree) for one, tree in zip(bound, own, strict=True)] for own in trees]
        result = np.reshape(values, (len(trees), len(rows), -1))
        self.require(key, np.isfinite(result).all(), "must be finite")
        return result

    def _pieces(self, scope: Scope, coordinates: dict[str, int]) -> tuple[str, Pieces]:
        """The key that gives the event, and rows that are all >= 0 on a piece of it."""
        dimension, has_one = len(self.mean), bool(self.polyhedra) != (self.event is not None)
        self.require("event", has_one, "give either `event` with `threshold`, or `polyhedra`")
        if self.event is None:
            self.require("threshold", self.threshold is None, "belongs to `event`; polyhedra have `lower`")
            for position, piece in enumerate(self.polyhedra):
                with blamed("polyhedra", position):
                    rows, fits = len(piece.matrix), {len(row) for row in piece.matrix} == {dimension}
                    self.require("matrix", fits, f"each row needs {dimension} entries, to match the mean")
                    self.require("lower", len(piece.lower) == rows, f"needs one bound for each of the {rows} rows")
            return "polyhedra", [np.column_stack([piece.matrix, -np.array(piece.lower)]) for piece in self.polyhedra]
        if self.threshold is None:
            raise SettingError("threshold", "this key is required with `event`")
        for name in self.event.tree.names & self.parameters.keys():
            raise SettingError(
                "event", f"cannot depend on the parameter '{name}'; move that into the mean or covariance"
            )
        with blamed("event"):
            pieces = pieces_of(self.event.bind(scope, coordinates), coordinates, dimension)
        return "event", [piece - self.threshold * np.eye(dimension + 1)[-1] for piece in pieces]


@dataclass
class PolyhedralEvent(Event):
    mean: Array
    root: Array
    # For each piece, normals z >= offsets.
    halves: list[tuple[Array, Array]]
    payoff: Payoff
    # For each parameter, (u, M) such that the score is u . z + (z' M z - trace M) / 2.
    scores: list[tuple[Array, Array]]

    def contains(self, z: Array) -> Array:
        inside = np.zeros(z.shape[1], dtype=bool)
        for normals, offsets in self.halves:
            inside |= (normals @ z >= offsets[:, None]).all(axis=0)
        return inside

    def outcomes(self, z: Array) -> Array:
        result = self.payoff.with_derivatives(self.mean[:, None] + self.root @ z)
        for row, (shift, spread) in enumerate(self.scores, 1):
            if shift.any():
                result[row] += result[0] * (shift @ z)
            if spread.any():
                result[row] += result[0] * ((z * (spread @ z)).sum(axis=0) - np.trace(spread)) / 2
        return result

    def jumps(self, z: Array) -> list[str]:
        x = self.mean[:, None] + self.root @ z
        return [name for name in self.payoff.parameters if self.payoff.jumps_in(name, x)]

    def faces(self) -> Any:
        if isinstance(self.payoff, PythonPayoff):
            return None
        normals, offsets = zip(*self.halves, strict=True)
        return np.vstack(normals), np.concatenate(offsets)


class ToyIPA(GaussianEvent):
    """The paper's first toy: theta is in the payoff. Any key of `gaussian_event` may be changed."""

    parameters: dict[str, Number] = setting({"theta": 2}, "Name to value.")
    payoff: PayoffField = setting("theta^2 * x1^2 + x2^2 + 0.01", "A formula, or file.py:function.")
    event: Expression | None = setting("max(2 * x1 + x2, x1 + 2 * x2)", "A max or min of linear formulas.")
    threshold: Number | None = setting(7, "gamma.")


class ToyLR(ToyIPA):
    """The paper's second toy: theta is in the mean. Any key of `gaussian_event` may be changed."""

    mean: Expressions = setting(["theta", 0], "The mean.", min_length=1, max_length=limits.DIMENSION)
    parameters: dict[str, Number] = setting({"theta": 0}, "Name to value.")
    payoff: PayoffField = setting("x1^2 + x2^2 + 0.01", "A formula, or file.py:function.")
