"""Settings that are sequences: a constant, a formula in k, a list, a recurrence, or `auto`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.settings.fields import SCALAR, Formula, Scope, listed, number, scope_of

_BLOCK, _BLOCKS_KEPT = 256, 64
_TERMS_KEPT = 100_000
_TERMS_CHECKED = 10_000


@dataclass
class Sequence:
    """Terms for k = 1, 2, ... With `start`, the formula gives each term from `previous`."""

    key: str
    formula: Formula | None = None
    start: float | None = None
    items: list[float] | None = None
    whole: bool = False
    zero_allowed: bool = False
    siblings: dict[str, "Sequence"] = field(default_factory=dict)
    _early: list[float] = field(default_factory=list, compare=False)
    _latest: tuple[int, float] = field(default=(0, 0.0), compare=False)
    # They serve every replication.
    _blocks: dict[int, list[float]] = field(default_factory=dict, compare=False)

    @property
    def is_auto(self) -> bool:
        return self.formula is None and self.items is None

    def bind(self, scope: Scope, siblings: Mapping[str, "Sequence"], numbers: Mapping[str, float]) -> None:
        """Resolves the formula's names: the section's other keys first, then the sweep's variables."""
        if self.formula is None:
            return
        names = self.formula.tree.names
        others = {key: sibling for key, sibling in siblings.items() if key != self.key}
        self.siblings = {key: sibling for key, sibling in others.items() if key in names}
        self.formula.known.update({key: value for key, value in numbers.items() if key in names})
        with blamed(self.key):
            self.formula.bind(scope, ["k", *others, *numbers, *(["previous"] if self.start is not None else [])])
        for key, sibling in self.siblings.items():
            if sibling.is_auto:
                raise SettingError(self.key, f"names '{key}', which is auto; write out '{key}' too")
            if sibling.depends_on(self.key):
                raise SettingError(self.key, f"'{self.key}' and '{key}' are defined by each other")

    def depends_on(self, name: str) -> bool:
        in_formula = self.formula is not None and name in self.formula.tree.names
        return in_formula or any(sibling.depends_on(name) for sibling in self.siblings.values())

    @property
    def is_constant(self) -> bool:
        varies = self.items is not None or self.start is not None or self.depends_on("k")
        return not varies and all(sibling.is_constant for sibling in self.siblings.values())

    def terms(self, first: int, last: int) -> Array:
        """Terms `first` to `last` inclusive. One that is out of range is an error that names its k."""
        values = self.unchecked(first, last)
        valid = self._valid(values)
        if not valid.all():
            raise self._refusal(first + int(valid.argmin()), values[valid.argmin()])
        if len(values) <= last - first:
            raise SettingError(self.key, f"the list has {len(self.items or [])} terms, but the run needs {last}")
        return values

    def at(self, k: int) -> float:
        block, offset = divmod(k - 1, _BLOCK)
        if (cached := self._blocks.get(block)) is None:
            if len(self._blocks) == _BLOCKS_KEPT:
                self._blocks.popitem()
            values = self.unchecked(block * _BLOCK + 1, (block + 1) * _BLOCK)
            cached = self._blocks[block] = np.where(self._valid(values), values, np.nan).tolist()
        return cached[offset] if offset < len(cached) and cached[offset] >= 0 else float(self.terms(k, k)[0])

    def total(self, last: int, *factors: "Sequence") -> float:
        """The sum of the first terms, each times those of `factors`; of a very long run, roughly."""
        seen = min(last, _TERMS_KEPT)
        terms = np.prod([sequence.terms(1, seen) for sequence in (self, *factors)], axis=0) if seen else np.zeros(1)
        return float(terms.sum() + (last - seen) * terms[-1])

    def check(self, last: int) -> None:
        """Raises now what a run of `last` steps would most likely raise later."""
        if not self.is_auto:
            self.terms(1, min(last, _TERMS_CHECKED))
            if self.items is not None:
                self.terms(1, last)

    def unchecked(self, first: int, last: int) -> Array:
        """As `terms`, but an overflow is inf and a short list gives what it has."""
        if self.items is not None:
            return self._rounded(np.array(self.items[first - 1 : last]))
        if self.start is not None:
            return np.array([self._recurrence(k) for k in range(first, last + 1)])
        values = self._formula(first, last, {})
        return self._rounded(np.broadcast_to(values, last - first + 1))

    def _formula(self, first: int, last: int, extra: dict[str, float]) -> Any:
        assert self.formula is not None, "an auto sequence has no terms"
        values: dict[str, Any] = {"k": np.arange(first, last + 1, dtype=float), **extra}
        for key, sibling in self.siblings.items():
            terms = sibling.unchecked(first, last)
            values[key] = np.append(terms, np.full(last - first + 1 - len(terms), np.nan))
        return self.formula(values)

    def _recurrence(self, k: int) -> float:
        if not self._early:
            self._early.append(float(self._rounded(np.array(self.start))))
        if k <= len(self._early):
            return self._early[k - 1]
        # Only the first terms are kept, so that memory does not grow with the budget.
        reached, value = (
            self._latest if len(self._early) < self._latest[0] <= k else (len(self._early), self._early[-1])
        )
        for index in range(reached + 1, k + 1):
            value = self._rounded(np.asarray(self._formula(index, index, {"previous": value}))).item()
            if index <= _TERMS_KEPT:
                self._early.append(value)
        self._latest = (k, value)
        return value

    def _rounded(self, values: Array) -> Array:
        return np.asarray(np.ceil(values * (1 - 1e-14)) if self.whole else values)

    def _valid(self, values: Array) -> Array:
        return np.asarray(np.isfinite(values) & ((values >= 0) if self.zero_allowed else (values > 0)))

    def _refusal(self, k: int, value: float) -> SettingError:
        wanted = "zero or more" if self.zero_allowed else "above zero"
        return SettingError(self.key, f"is {value:g} at k = {k}; every term must be finite and {wanted}")

    def dump(self) -> Any:
        if self.formula is None:
            return self.items or "auto"
        return self.formula.dump() if self.start is None else {"start": self.start, "next": self.formula.dump()}


def read_sequence(key: str, raw: Any, scope: Scope, **kind: bool) -> Sequence:
    sequence = Sequence(key, whole=kind.get("whole", False), zero_allowed=kind.get("zero_allowed", False))
    if isinstance(raw, dict):
        for name in raw:
            if name not in ("start", "next"):
                raise SettingError(name, f"unknown key; {suggest(name, ['start', 'next'])}")
        if len(raw) < 2:
            raise ValueError("a recurrence needs both `start` and `next`")
        sequence.start, sequence.formula = number(raw["start"], scope), Formula.read(raw["next"])
    elif isinstance(raw, list | tuple | np.ndarray):
        sequence.items = [number(item, scope) for item in listed(raw)]
        if not sequence.items:
            raise ValueError("the list is empty")
    elif raw != "auto":
        sequence.formula = Formula.read(raw)
    return sequence


def _reader(**kind: bool) -> PlainValidator:
    def read(raw: Any, info: ValidationInfo) -> Sequence:
        return read_sequence(info.field_name or "", raw, scope_of(info), **kind)

    return PlainValidator(read)


def sequences_of(section: Any) -> dict[str, Sequence]:
    return {key: value for key, value in section if isinstance(value, Sequence)}


_RECURRENCE = {
    "type": "object",
    "properties": {"start": SCALAR, "next": SCALAR},
    "required": ["start", "next"],
    "additionalProperties": False,
}
_SCHEMA = WithJsonSchema({"anyOf": [SCALAR, {"type": "array", "items": SCALAR}, _RECURRENCE]})
_DUMP = PlainSerializer(Sequence.dump)
PositiveSequence = Annotated[Sequence, _reader(), _DUMP, _SCHEMA]
# Counts: a fraction is rounded up.
SizeSequence = Annotated[Sequence, _reader(whole=True), _DUMP, _SCHEMA]
EffortSequence = Annotated[Sequence, _reader(whole=True, zero_allowed=True), _DUMP, _SCHEMA]
