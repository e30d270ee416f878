"""An experiment's `sweep` section: variables for formulas, and paths into the other sections."""

import itertools
import json
import math
from dataclasses import dataclass
from typing import Any

from simopt_cli import limits
from simopt_cli.errors import blamed, suggest
from simopt_cli.experiment.document import Document
from simopt_cli.settings.fields import Scope, listed, number
from simopt_cli.settings.formula import FUNCTIONS
from simopt_cli.settings.free_values import is_label, refuse_splits
from simopt_cli.settings.steps import expanded, is_range

SECTIONS = ("problem", "problems", "algorithm", "algorithms", "inputs")
# Columns of summary.csv, and names that formulas already give a meaning.
_RESERVED = {*SECTIONS, *FUNCTIONS, "budget", "quantity", "metric", "value", "stderr", "exact", "replication"}
_RESERVED |= {"k", "previous", "seed", "replications"}
_TEXT = "put spaces around its sign, or sweep a label by a path such as problem.params.shift"


@dataclass(frozen=True)
class Choice:
    """One value of one sweep key: as written, as a table shows it, and as a number if it is one."""

    raw: Any
    text: str
    number: float | None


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


def _written(value: float) -> str:
    return f"{value:.12g}"


def _choices(document: Document, key: str, raw: Any) -> list[Choice]:
    path = ("sweep", key)
    section, dot, _ = key.partition(".")
    if dot and section not in SECTIONS:
        raise document.error(path, f"a path starts with a section; {suggest(section, SECTIONS)}")
    if not dot and (key in _RESERVED or not key.isidentifier()):
        raise document.error(path, "this cannot be a variable's name; choose another, or a path such as problem.x")
    with document.blame(("sweep",)), blamed(key):
        values = [*map(_written, expanded(raw, Scope()))] if is_range(raw) else listed(raw)
        refuse_splits(values)
    if raw is None or not values:
        raise document.error(path, "give at least one value")
    choices: dict[Any, Choice] = {}
    for position, value in enumerate(values):
        try:
            if is_label(value):
                raise ValueError(f"a variable takes numbers, and '{value}' could be a label or arithmetic; {_TEXT}")
            numeric: float | None = number(value, Scope())
        except ValueError as error:
            if not dot and not _is_decision(document, key):
                raise document.error((*path, position), str(error)) from None
            numeric = None
        is_nested = isinstance(value, list | dict)
        text = json.dumps(value, default=str, ensure_ascii=False).replace('"', "") if is_nested else str(value)
        if (identity := text if numeric is None else numeric) in choices:
            raise document.error((*path, position), f"the value {text} comes twice")
        choices[identity] = Choice(value, text, numeric)
    return list(choices.values())
