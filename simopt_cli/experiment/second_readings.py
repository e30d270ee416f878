"""Warnings of values in a config that its owner may have meant in another way than they are read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from simopt_cli.experiment.document import Document, key_of
from simopt_cli.experiment.yaml_reader import KeyPath
from simopt_cli.settings.fields import Quoted, Scope
from simopt_cli.settings.free_values import YesOrNo, free_value, is_percent, without_percent

_THREE_DECIMALS = re.compile(r"(?<![\w.])[0-9]+\.[0-9]{3}(?![\w.])")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{2}0")
_SEVERAL = re.compile(r"[^()]+,[^()]+|[0-9.]+\s*(-|\.\.+|to|:)\s*[0-9.]+")
_GROUPED = re.compile(r"[0-9]+,[0-9]+|[1-9][0-9]{0,2}(,[0-9]{3}){2,}|[1-9][0-9]{0,2}( [0-9]{3})+")


def second_readings(document: Document) -> list[str]:
    """The first for each key."""
    found: dict[KeyPath, str] = {}
    for path, text in [*_thousands(document), *_lists_without_brackets(document), *_model_values(document)]:
        found.setdefault(path, f"{key_of(path)}: {text}")
    return list(found.values())


def _scalars(raw: Any, path: KeyPath, into_lists: bool = True) -> Iterator[tuple[KeyPath, Any]]:
    """The plain items of a list have its path."""
    if isinstance(raw, dict | list):
        for key, value in raw.items() if isinstance(raw, dict) else enumerate(raw):
            if isinstance(raw, dict) or isinstance(value, dict):
                yield from _scalars(value, (*path, key), into_lists)
            elif into_lists:
                yield from _scalars(value, path)
    else:
        yield path, raw


def _thousands(document: Document) -> Iterator[tuple[KeyPath, str]]:
    """Unless a number such as 0.250 shows that its owner writes three decimals."""
    texts = ((path, raw) for path, raw in _scalars(document.content, ()) if type(raw) is str and path[-1] != "title")
    numbers = [(path, number) for path, text in texts for number in _THREE_DECIMALS.findall(text)]
    if all(_MAY_BE_THOUSANDS.fullmatch(number) for _, number in numbers):
        for path, number in numbers:
            small, large = f"{float(number):g}", number.replace(".", "")
            yield path, f"'{number}' is read as {small}, and not as {large}; write the one that you mean"


def _lists_without_brackets(document: Document) -> Iterator[tuple[KeyPath, str]]:
    for path, raw in _scalars(document.content, (), into_lists=False):
        if path[-3:-2] == ("decisions",) and path[-1] == "values" and type(raw) is str and _SEVERAL.fullmatch(raw):
            yield path, f"'{raw}' is one value; for several, write [a, b, c] or {{from: 1, to: 12, every: 1}}"


def _given_to_python(document: Document) -> Iterator[tuple[KeyPath, Any]]:
    """Params and listed values. A program gets text in any case."""
    many, sweep = document.content.get("problems"), document.content.get("sweep") or {}
    entries = many.items() if isinstance(many, dict) else enumerate(many) if isinstance(many, list) else ()
    problems: list[tuple[KeyPath, Any]] = [(("problems", key), one) for key, one in entries]
    for path, problem in problems or [(("problem",), document.content.get("problem"))]:
        if isinstance(problem, dict) and "python" in problem:
            yield (*path, "params"), problem.get("params")
            for name, one in (problem.get("decisions") or {}).items():
                yield (*path, "decisions", name), one.get("values") if isinstance(one, dict) else one
            yield from ((("sweep", key), values) for key, values in sweep.items() if ".params." in key)


def _model_values(document: Document) -> Iterator[tuple[KeyPath, str]]:
    for place, raw in _given_to_python(document):
        unquoted = {text for _, text in _scalars(raw, ()) if isinstance(text, str) and not isinstance(text, Quoted)}
        with suppress(ValueError):  # of a value that a sweep replaces
            for path, value in _scalars(free_value(raw, Scope()), place):
                if isinstance(value, str) and value in unquoted and (text := _other_reading(value)):
                    yield path, text


def _other_reading(value: str) -> str | None:
    if isinstance(value, YesOrNo):
        truth = str(bool(value)).lower()
        return f"'{value}' reaches the model as a word that counts as {truth}; write {truth}, or put the word in quotes"
    if value == "None":
        meant = "write null for Python's None"
    elif is_percent(value):
        meant = f"write {without_percent(value):g} or {value.rstrip('% ')} for a number"
    elif _GROUPED.fullmatch(value):
        meant = "write a number as 1500 or 1.5"
    else:
        return None
    return f"'{value}' reaches the model as text; {meant}, or put the text in quotes"
