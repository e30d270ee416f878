"""The `decisions` of a problem, as a config gives them and as coordinates of x."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ModelWrapValidatorHandler,
    PlainSerializer,
    PrivateAttr,
    WithJsonSchema,
    model_validator,
)

from simopt_cli import limits
from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.settings.fields import Count, Positive, Settings, listed, scope_of, setting
from simopt_cli.settings.free_values import FreeValue, free_value, without_percent
from simopt_cli.settings.steps import expanded, is_range, steps
from simopt_cli.space.region import Bounds

Kind = Literal["real", "integer", "listed"]


def label_of(value: Any) -> str:
    """A listed value as text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        return str(value)
    if value is None or isinstance(value, bool | int | float | list | dict):
        return json.dumps(value, default=label_of, ensure_ascii=False).replace('"', "")
    return str(getattr(value, "__name__", value))


def as_json(value: Any) -> Any:
    """A decision's value as JSON can hold it. Any other object becomes its label."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    is_plain = value is None or isinstance(value, bool | int | str) or (is_number(value) and math.isfinite(value))
    return value if is_plain else label_of(value)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Coordinate:
    """One number of x. For a listed decision it is the position of the value."""

    name: str
    kind: Kind
    low: float
    high: float
    log: bool = False
    values: tuple[Any, ...] = ()
    # Its values are steps between two bounds.
    is_stepped: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    @cached_property
    def is_ordered(self) -> bool:
        return all(map(is_number, self.values))

    @property
    def has_indicators(self) -> bool:
        """Each value is a quantity of its own, such as `rule=fifo`."""
        return self.kind == "listed" and not self.is_stepped

    def typed(self, number: float) -> Any:
        if self.kind == "real":
            return float(number)
        return self.values[round(number)] if self.kind == "listed" else round(number)

    def encoded(self, value: Any) -> float:
        """Raises ValueError unless the coordinate can take this value."""
        value = without_percent(value) if self.is_ordered else value
        if self.kind == "listed":
            if is_number(value) and value in self.values:
                return self.values.index(value)
            if is_number(value) and self.is_stepped:
                nearest = min(self.values, key=lambda step: abs(step - value))
                raise ValueError(f"{value:g} is not one of the steps of {self.name}; the nearest is {nearest:g}")
            labels = list(map(label_of, self.values))
            if label_of(value) not in labels:
                raise ValueError(
                    f"'{label_of(value)}' is not a value of {self.name}; {suggest(label_of(value), labels)}"
                )
            return labels.index(label_of(value))
        if not is_number(value) or (self.kind == "integer" and value != round(value)):
            raise ValueError(f"{self.name} must be a {'whole ' * (self.kind == 'integer')}number, found {value}")
        if not self.low <= value <= self.high:
            raise ValueError(f"{value:g} lies outside the bounds of {self.name}, [{self.low:g}, {self.high:g}]")
        return float(value)

    def position_of(self, value: Any) -> float:
        """As `encoded`, whatever the bounds. NaN if it is not listed, or no number."""
        if self.kind != "listed":
            return float(value) if is_number(value) else math.nan
        try:
            return self.encoded(value)
        except ValueError:
            return math.nan

    @property
    def middle(self) -> float:
        """The start where none is given."""
        if self.is_fixed:
            return self.low
        if self.kind == "listed":
            return (len(self.values) - 1) // 2 if self.is_ordered else 0
        if math.isinf(self.high - self.low):
            inward = 1 if math.isinf(self.high) else -1
            end = self.low if inward > 0 else self.high
            centre = 0.0 if math.isinf(end) else end + inward * max(abs(end), 1)
        else:
            centre = math.sqrt(self.low * self.high) if self.log else (self.low + self.high) / 2
        return math.floor(centre) if self.kind == "integer" else centre


_Listed = Annotated[
    list[Any],
    BeforeValidator(lambda raw, info: free_value(expanded(raw, scope_of(info)), scope_of(info))),
    PlainSerializer(lambda values: [*map(label_of, values)]),
    WithJsonSchema({}),
]
_Start = Annotated[FreeValue, PlainSerializer(lambda value: None if value is None else label_of(value))]


class Decision(Settings):
    type: Literal["real", "integer"] = setting("real", "Any number, or a whole one.")
    bounds: Bounds | None = setting(None, "[low, high]; for a vector, also a pair for each entry. Equal ones fix it.")
    scale: Literal["linear", "log"] = setting("linear", "Log searches by ratios, for a range over several decades.")
    step: Positive | None = setting(None, "It takes only the lower bound plus multiples of this.")
    values: _Listed | None = setting(None, "Instead of bounds: the values to choose from, or {from, to, every}.")
    start: _Start = setting(None, "Where a search starts, or an estimate is made; by default, the middle.")
    fixed: bool = setting(False, "It stays at its start.")
    size: Count | None = setting(None, "It is a vector of this length.", le=limits.DIMENSION)
    _is_range: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _note_range(cls, raw: Any, read: ModelWrapValidatorHandler[Self]) -> Self:
        decision = read(raw)
        if isinstance(raw, dict):
            decision._is_range = is_range(raw.get("values"))
        return decision

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.values is not None:
            for key in self.model_fields_set & {"bounds", "scale", "step"}:
                raise SettingError(key, f"give `values` or `{key}`, not both")
            if not self.values or len(set(map(label_of, self.values))) < len(self.values):
                raise SettingError("values", "give at least one value, and none twice")
        if self.bounds and len(self.bounds) not in (1, self.size):
            raise SettingError("bounds", f"{len(self.bounds)} pairs of bounds for a `size` of {self.size or 1}")
        return self

    def coordinates(self, name: str) -> list[Coordinate]:
        names = [f"{name}_{entry}" for entry in range(1, self.size + 1)] if self.size else [name]
        if self.values is not None:
            values = tuple(sorted(self.values) if all(map(is_number, self.values)) else self.values)
            return [Coordinate(own, "listed", 0, len(values) - 1, False, values, self._is_range) for own in names]
        pairs = self.bounds or [[None, None]]
        return [self._numeric(own, *pairs[entry % len(pairs)]) for entry, own in enumerate(names)]

    def _numeric(self, name: str, low: float | None, high: float | None) -> Coordinate:
        if self.type == "integer":
            low, high = low and math.ceil(low), high and math.floor(high)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if low > high:
            raise SettingError("bounds", "no whole number lies between them")
        if self.scale == "log" and low <= 0:
            raise SettingError("bounds", "a log scale needs a lower bound above zero")
        if self.step is None or (self.step == 1 and self.type == "integer"):
            return Coordinate(name, self.type, low, high, self.scale == "log")
        with blamed("step"):
            if math.isinf(high - low) or self.scale == "log":
                raise ValueError("it needs both `bounds`, and a linear scale")
            if self.type == "integer" and not self.step.is_integer():
                raise ValueError("must be a whole number for `type: integer`")
            values = tuple(steps(low, high, self.step))
        return Coordinate(name, "listed", 0, len(values) - 1, values=values, is_stepped=True)

    def held(self, coordinates: list[Coordinate]) -> list[Coordinate]:
        if not self.fixed:
            return coordinates
        return [replace(one, low=at, high=at) for one, at in zip(coordinates, self.starts(coordinates), strict=True)]

    def starts(self, coordinates: list[Coordinate]) -> list[float]:
        if self.start is None:
            return [coordinate.middle for coordinate in coordinates]
        with blamed("start"):
            return encode(coordinates, self.start, vector=bool(self.size))


def encode(coordinates: list[Coordinate], value: Any, vector: bool) -> list[float]:
    """One value may stand for every entry of a vector."""
    values = listed(value) if vector else [value]
    if len(values) not in (1, len(coordinates)):
        raise ValueError(f"{len(values)} values for a vector of {len(coordinates)}")
    return [coordinate.encoded(values[entry % len(values)]) for entry, coordinate in enumerate(coordinates)]


def _decision(raw: Any) -> Any:
    if isinstance(raw, list | tuple):
        raise ValueError("a list could be bounds or values; write {bounds: [...]} or {values: [...]}")
    if is_range(raw):
        return {"values": raw}
    if raw is None:
        return {}
    return raw if isinstance(raw, dict | Decision) else {"values": [raw]}


# A bare value is a fixed decision.
DecisionField = Annotated[Decision, BeforeValidator(_decision), WithJsonSchema({})]
Decisions = dict[str, DecisionField]
