"""Decisions as people read them, on the progress line and in reports. docs/answers.md states the rule for digits."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.space.decisions import Coordinate, label_of
from simopt_cli.space.feasible_set import FeasibleSet
from simopt_cli.space.layout import Layout
from simopt_cli.space.space import Space

DIGITS, ALL_DIGITS = 3, 15
# Of a number's size: two that differ by less are the same design.
_SAME = 1e-12
_ZERO = 1e-13


def allowed_by(model: Model) -> FeasibleSet:
    """Its constraints on decisions, with that of a simplex."""
    allowed, shape = model.problem_statement.feasible_set, model.feasible.shape
    return allowed if shape == "box" else Layout(allowed, model.start, shape).feasible_set


def point_of(space: Space, values: Mapping[str, float | None]) -> Array:
    """The inverse of `Space.quantities`, with NaN for a decision that is missing."""

    def position(one: Coordinate) -> float | None:
        if one.kind != "listed":
            return values.get(one.name)
        if one.is_ordered:
            return one.position_of(values.get(one.name))
        return next((at for at, own in enumerate(one.values) if values.get(f"{one.name}={label_of(own)}") == 1), None)

    return np.array([*map(position, space.coordinates)], dtype=float)


def decision_texts(
    allowed: FeasibleSet,
    points: Array,
    errors: Array | float = math.nan,
    coarsest: Array | float = math.inf,
    digits: int = DIGITS,
) -> list[list[str]]:
    """Each decision of each of the `points`, which are shown together.

    `errors` are the decisions' own standard errors. Without one, the last digit is worth no more than `coarsest`.
    """
    space = allowed.space
    region, is_log = space.region, np.array([one.log for one in space.coordinates])
    width = np.where(is_log, np.inf, region.width)
    # A step to zero misses it by a few rounding errors of the range's size.
    is_zero = np.isfinite(width) & (np.abs(points) < _ZERO * width) & (region.low <= 0) & (region.high >= 0)
    points = region.clip(np.where(is_zero, 0, points))
    # The power of ten of each last digit. Minus infinity leaves a number as it is.
    powers = np.minimum(_power(np.minimum(np.abs(points), width)) + 1 - digits, _power(coarsest))
    powers = np.where(np.greater(errors, _SAME * np.abs(points)), last_power(errors), powers)
    powers[space.discrete | (points == region.low) | (points == region.high)] = -np.inf
    _tell_apart(points, powers)
    return [
        [
            number_text(number, power, number == exact) if one.kind == "real" else label_of(one.typed(number))
            for one, number, power, exact in zip(space.coordinates, *_rounded(allowed, x, own), x, strict=True)
        ]
        for x, own in zip(points, powers, strict=True)
    ]


def last_power(errors: Array | float) -> Any:
    """Of the last digit of a number with this standard error, which is the error's second."""
    return _power(errors) - 1


def _power(numbers: Array | float) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.floor(np.log10(numbers)))


def _tell_apart(points: Array, powers: Array) -> None:
    """Rounding moves a number by less than its last digit, so a gap of two such digits in one decision survives it."""
    for first in range(len(points) - 1):
        gaps = np.abs(points[first + 1 :] - points[first])
        needed = np.where(gaps > _SAME * np.abs(points[first]), _power(gaps / 2), np.nan)
        lacking = np.nan_to_num(np.maximum(powers[first + 1 :], powers[first]) - needed, nan=np.inf, posinf=np.inf)
        for row in np.flatnonzero((lacking > 0).all(axis=1) & np.isfinite(lacking).any(axis=1)):
            pair, place = [first, first + 1 + row], lacking[row].argmin()
            powers[pair, place] = np.minimum(powers[pair, place], needed[row, place])


def _rounded(allowed: FeasibleSet, x: Array, powers: Array) -> tuple[Array, Array]:
    """Within the bounds and the constraints that x meets, with more digits if it takes them."""
    space, is_met = allowed.space, allowed.violations(x) == 0
    while True:
        powers = np.where(powers > _power(np.abs(x)) - ALL_DIGITS, powers, -np.inf)
        point, is_rounded = _nearest(x, powers), np.isfinite(powers)
        at_fault = is_rounded & (space.region.clip(point) != point)
        if not at_fault.any():
            other_way = _nearest(point + np.sign(x - point) * 10**powers, powers)
            other_way = np.where(space.region.clip(other_way) == other_way, other_way, point)
            point = _repaired(allowed, is_met, x, point, other_way)
            broken = np.flatnonzero(is_met & (allowed.violations(point) > 0))
            names = {name for place in broken for name in allowed.relations[place].tree.names}
            at_fault = is_rounded & [one.name in names for one in space.coordinates]
        if not at_fault.any():
            return point, powers
        powers = powers - (at_fault & (powers == powers[at_fault].max()))


def _nearest(x: Array, powers: Array) -> Array:
    pairs = zip(x.tolist(), powers.tolist(), strict=True)
    return np.array([round(number, -int(power)) if math.isfinite(power) else number for number, power in pairs])


def _repaired(allowed: FeasibleSet, is_met: Array, x: Array, point: Array, other_way: Array) -> Array:
    """Rounds one decision after another the other way while that helps, the nearest to halfway first."""
    order = np.argsort(np.abs(other_way - x))
    while (excess := allowed.violations(point)[is_met].sum()) > 0:
        trials = np.where(np.eye(len(x), dtype=bool)[order], other_way, point)
        helps = allowed.violations(trials)[:, is_met].sum(axis=1) < excess * (1 - 1e-6)
        if not helps.any():
            break
        point = trials[helps.argmax()]
    return point


def number_text(number: float, power: float, is_exact: bool = False) -> str:
    """Down to the digit that is worth 10^power. An exact number has no zeros at its end."""
    number = float(number if math.isinf(power) else round(number, -int(power))) + 0.0
    if not math.isfinite(number):
        return str(number)
    is_whole, is_plain = is_exact or math.isinf(power), number == 0 or 1e-4 <= abs(number) < 1e9
    if is_plain:
        return repr(number).removesuffix(".0") if is_whole else f"{number:.{max(-int(power), 0)}f}"
    if is_whole:
        written = np.format_float_scientific(number, trim="-")
    else:
        written = f"{number:.{max(int(_power(abs(number)) - power), 0)}e}"
    return re.sub(r"e\+?(-?)0*", r"e\1", written)
