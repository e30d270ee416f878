"""An experiment's `sweep` section: variables for formulas, and paths into the other sections."""

import itertools
import json
import math
from dataclasses import dataclass
from typing import Any

from simopt_cli import limits
from simopt_cli.errors import suggest
from simopt_cli.experiment.document import Document
from simopt_cli.settings.fields import Number, Positive, Scope, Settings, listed, number, setting
from simopt_cli.settings.formula import FUNCTIONS

SECTIONS = ("problem", "problems", "algorithm", "algorithms", "inputs")
# Columns of summary.csv, and names that formulas already give a meaning.
_RESERVED = {*SECTIONS, *FUNCTIONS, "budget", "quantity", "metric", "value", "stderr", "exact", "replication"}
_RESERVED |= {"k", "previous", "seed", "replications"}


@dataclass(frozen=True)
class Choice:
    """One value of one sweep key: as written, as a table shows it, and as a number if it is one."""

    raw: Any
    text: str
    number: float | None


class Steps(Settings):
    first: Number = setting(..., "The first value.", alias="from")
    to: Number = setting(..., "The last value.")
    every: Positive = setting(..., "The distance between values.")


def read_sweep(document: Document, raw: dict[str, Any]) -> list[dict[str, Choice]]:
    """Every combination of the sweep's values, the last key changing fastest."""
    axes = {key: _choices(document, key, values) for key, values in raw.items()}
    count = math.prod(map(len, axes.values()))
    if count > limits.CELLS:
        raise document.error(("sweep",), f"{count:,} combinations pass the limit of {limits.CELLS:,} cells")
    return [dict(zip(axes, choices, strict=True)) for choices in itertools.product(*axes.values())]


def _is_decision(document: Document, key: str) -> bool:
    many = document.content.get("problems")
    problems = [document.content.get("problem"), *(many.values() if isinstance(many, dict) else listed(many))]
    return any(isinstance(one, dict) and key in (one.get("decisions") or ()) for one in problems)


def _choices(document: Document, key: str, raw: Any) -> list[Choice]:
    path = ("sweep", key)
    section, dot, _ = key.partition(".")
    if dot and section not in SECTIONS:
        raise document.error(path, f"a path starts with a section; {suggest(section, SECTIONS)}")
    if not dot and (key in _RESERVED or not key.isidentifier()):
        raise document.error(path, "this cannot be a variable's name; choose another, or a path such as problem.x")
    if isinstance(raw, dict) and "to" in raw:
        steps = document.validate(Steps, raw, path, Scope())
        count = min((steps.to - steps.first) / steps.every + 1e-9, limits.CELLS)
        raw = [f"{steps.first + index * steps.every:.12g}" for index in range(math.floor(max(count, -1)) + 1)]
    if raw is None or not listed(raw):
        raise document.error(path, "give at least one value")
    choices: dict[Any, Choice] = {}
    for position, value in enumerate(listed(raw)):
        try:
            numeric: float | None = number(value, Scope())
        except ValueError as error:
            if not dot and not _is_decision(document, key):
                raise document.error((*path, position), str(error)) from None
            numeric = None
        text = json.dumps(value, default=str).replace('"', "") if isinstance(value, list | dict) else str(value)
        if (identity := text if numeric is None else numeric) in choices:
            raise document.error((*path, position), f"the value {text} comes twice")
        choices[identity] = Choice(value, text, numeric)
    return list(choices.values())
