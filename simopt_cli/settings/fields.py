"""The base class of all settings, and the kinds of value that their keys take."""

import math
import re
from collections.abc import Collection, KeysView, ValuesView
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from simopt_cli import durations, limits
from simopt_cli.errors import SettingError, suggest
from simopt_cli.settings.evaluate import Values, evaluate
from simopt_cli.settings.formula import CONSTANTS, Node, parse


class Quoted(str):
    """A YAML scalar written in quotes: text, whatever it looks like."""


class Unquoted(str):
    """A YAML scalar that may be a word or a truth value, such as `no`, written without quotes."""


@dataclass
class Scope:
    """What a section is validated against: its folder and the sweep's variables."""

    folder: Path = Path()
    variables: dict[str, float] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


def scope_of(info: ValidationInfo) -> Scope:
    return info.context if isinstance(info.context, Scope) else Scope()


class Settings(BaseModel):
    """A config section: immutable, and unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, raw: Any) -> Any:
        if isinstance(raw, dict):
            known = [info.alias or name for name, info in cls.model_fields.items()]
            for key in raw:
                if key not in known:
                    raise SettingError(str(key), f"unknown key; {suggest(str(key), known)}")
        return raw


def setting(default: Any, description: str, **constraints: Any) -> Any:
    """A key with its default, written as in YAML (`...` if it is required), and its line in `simopt describe`."""
    return Field(default, description=description, **constraints)


@dataclass
class Formula:
    """A parsed formula with the variables that are already known."""

    text: str
    known: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, raw: Any) -> "Formula":
        if isinstance(raw, bool) or not isinstance(raw, str | Real):
            kind = {list: "a list", dict: "a mapping", type(None): "nothing"}.get(type(raw), repr(raw))
            raise ValueError(f"expected a number or a formula, found {kind}")
        formula = cls(str(raw))
        formula.tree  # noqa: B018 - a syntax error belongs to this key
        return formula

    @cached_property
    def tree(self) -> Node:
        return parse(self.text)

    def bind(self, scope: Scope, free: Collection[str] = ()) -> "Formula":
        """Takes the sweep's variables; any other name must be in `free`."""
        for name in sorted(self.tree.names - {*free, *self.known}):
            if name in scope.variables:
                self.known[name] = scope.variables[name]
                scope.used.add(name)
            elif name not in CONSTANTS:
                valid = [*free, *scope.variables]
                hint = suggest(name, valid) if valid else "a number is expected here, or a variable from `sweep`"
                raise ValueError(f"unknown name '{name}' in '{self.text}'; {hint}")
        return self

    def __call__(self, values: Values | None = None, tree: Node | None = None) -> Any:
        return evaluate(tree or self.tree, {**self.known, **(values or {})})

    def dump(self) -> Any:
        return {"formula": self.text, "with": self.known} if self.known else self.text

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.known)


def number(raw: Any, scope: Scope) -> float:
    value = float(Formula.read(raw).bind(scope)())
    if not math.isfinite(value):
        raise ValueError(f"'{raw}' is {'too large' if math.isinf(value) else 'undefined'}; expected a finite number")
    return value


def _number(raw: Any, info: ValidationInfo) -> float:
    return number(raw, scope_of(info))


def _whole(raw: Any, info: ValidationInfo) -> int:
    if re.fullmatch(r"[0-9]{1,40}", str(raw)):
        return int(raw)
    if isinstance(raw, str) and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", raw):
        raise ValueError(f"'{raw}' could be {float(raw):g} or {raw.replace('.', '')}; write the one that you mean")
    value = _number(raw, info)
    if abs(value - round(value)) > 1e-12 * abs(value):
        raise ValueError(f"expected a whole number, found {value:g}")
    return round(value)


def _seconds(raw: Any, info: ValidationInfo) -> float:
    if isinstance(raw, timedelta):
        return raw.total_seconds()
    if isinstance(raw, str) and (found := durations.seconds_in(raw)) is not None:
        return found
    try:
        return _number(raw, info)
    except ValueError as error:
        raise ValueError(f"{durations.EXPECTED}, or a formula; {error}") from None


def listed(raw: Any) -> Any:
    """A single value where a list is allowed is a list of one."""
    if hasattr(raw, "tolist"):
        raw = raw.tolist()
    if isinstance(raw, set | frozenset):  # its own order differs from one process to the next
        return sorted(raw, key=str)
    if isinstance(raw, range) and raw[limits.YAML_VALUES :]:
        raise ValueError(f"more than the limit of {limits.YAML_VALUES:,} values")
    return list(raw) if isinstance(raw, list | tuple | range | KeysView | ValuesView) else [raw]


def one_or_many(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


SCALAR: dict[str, Any] = {"type": ["number", "string"]}
Number = Annotated[float, BeforeValidator(_number), WithJsonSchema(SCALAR)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number), WithJsonSchema(SCALAR)]
Duration = Annotated[float, Field(gt=0), BeforeValidator(_seconds), WithJsonSchema(SCALAR)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number), WithJsonSchema(SCALAR)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole), WithJsonSchema(SCALAR)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole), WithJsonSchema(SCALAR)]
Vector = Annotated[list[Number], Field(min_length=1), BeforeValidator(listed), one_or_many(SCALAR)]
PositiveVector = Annotated[list[Positive], Field(min_length=1), BeforeValidator(listed), one_or_many(SCALAR)]
Matrix = Annotated[list[Vector], Field(min_length=1), BeforeValidator(listed), WithJsonSchema({})]
Text = Annotated[
    str, BeforeValidator(lambda raw: str(raw) if isinstance(raw, str | Real) else raw), WithJsonSchema(SCALAR)
]
Texts = Annotated[list[Text], BeforeValidator(listed), one_or_many(SCALAR)]
# A list of one is its entry.
TextOrTexts = Annotated[
    Texts, AfterValidator(lambda texts: texts[0] if len(texts) == 1 else texts), PlainSerializer(lambda texts: texts)
]
# Parsed but not bound: the section that holds it knows which names it may use.
Expression = Annotated[
    Formula,
    PlainValidator(lambda raw: Formula.read(raw)),
    PlainSerializer(Formula.dump),
    WithJsonSchema(SCALAR),
]
Expressions = Annotated[list[Expression], BeforeValidator(listed), one_or_many(SCALAR)]
