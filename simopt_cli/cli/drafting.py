"""`simopt init --from`: a config drafted from a function's source, which is read and not run."""

import ast
import importlib.util
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simopt_cli import limits
from simopt_cli.errors import ConfigError, suggest
from simopt_cli.files import read_bytes, write_atomically
from simopt_cli.models.signature import SUPPLIED
from simopt_cli.settings.free_values import YES_OR_NO
from simopt_cli.user_code.imports import module_files

_GUESSED = "  # guessed: check it"


@dataclass(frozen=True)
class Argument:
    name: str
    annotation: ast.expr | None
    default: ast.expr | None

    @property
    def value(self) -> Any:
        return _literal(self.default)


def init_from(reference: str) -> str:
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise ConfigError(f"--from {reference}: expected file.py:function or package.module:function")
    function, target = _definition(_source_file(source), name), Path(f"{name}.yaml")
    if target.exists():
        raise ConfigError(f"{target} exists already; move it, or run this in another folder")
    write_atomically(target, draft(reference, function))
    return f"wrote {target}; check its bounds and objective, then: simopt run {target}"


def _source_file(source: str) -> Path:
    if source.endswith(".py"):
        return Path(source)
    if local := module_files(Path(), source):
        return local[-1]
    with suppress(ImportError, ValueError):
        if (spec := importlib.util.find_spec(source)) and spec.origin:
            return Path(spec.origin)
    raise ConfigError(f"--from: there is no module {source}")


def _definition(path: Path, name: str) -> ast.FunctionDef:
    try:
        tree = ast.parse(read_bytes(path, limits.DATA_BYTES))
    except (SyntaxError, ValueError) as error:
        raise ConfigError(f"{path}:{getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}") from None
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    if name not in functions:
        raise ConfigError(f"{path} has no function '{name}'; {suggest(name, functions)}")
    return functions[name]


def draft(reference: str, function: ast.FunctionDef) -> str:
    arguments = [one for one in _arguments(function.args) if one.name not in SUPPLIED]
    lines = ["problem:", f"  python: {_scalar(reference)}"]
    if arguments and arguments[0].name == "x":
        lines += [f"  x: {[1] * _length_of_x(function)}{_GUESSED}", f"  bounds: [0, 10]{_GUESSED}"]
        decisions, arguments = {}, arguments[1:]
    else:
        decisions = {one.name: text for one in arguments if (text := _decision(one))}
        if not decisions:
            raise ConfigError(f"{reference} has no argument that could be a decision")
        lines += ["  decisions:", *(f"    {name}: {text}" for name, text in decisions.items())]
    others = [one for one in arguments if one.name not in decisions and (one.default is None or one.value is not None)]
    lines += ["  params:"] * bool(others)
    lines += [f"    {one.name}: " + (f"1{_GUESSED}" if one.default is None else _scalar(one.value)) for one in others]
    if outputs := _returned_names(function):
        first = outputs[0] if outputs[0].isidentifier() else f"`{outputs[0]}`"
        lines.append(
            f"  minimize: {_scalar(first)}  # or maximize; a formula of the decisions and {', '.join(outputs)}"
        )
    else:
        lines.append("  # minimize: a formula of the decisions and outputs, if the model returns several")
    lines.append("  # subject_to: [a + b <= 10]")
    if any(one.name == "theta" and one.default is None for one in _arguments(function.args)):
        lines.append("# inputs: {demand: {family: exponential, data: demand.csv}}  # what `theta` holds")
    return "\n".join([*lines, "budget: {simulations: 1000}", ""])


def _arguments(arguments: ast.arguments) -> list[Argument]:
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [*[None] * (len(positional) - len(arguments.defaults)), *arguments.defaults, *arguments.kw_defaults]
    pairs = zip([*positional, *arguments.kwonlyargs], defaults, strict=True)
    return [Argument(one.arg, one.annotation, default) for one, default in pairs]


def _decision(argument: Argument) -> str | None:
    """None for what is more likely a setting."""
    value, annotation = argument.value, ast.unparse(argument.annotation) if argument.annotation else ""
    start = "" if value is None else f", start: {_scalar(value)}"
    if "Literal[" in annotation and isinstance(argument.annotation, ast.Subscript):
        values = _literal(argument.annotation.slice)
        return f"{{values: {_scalar(list(values) if isinstance(values, tuple) else [values])}{start}}}"
    if annotation == "bool" or isinstance(value, bool):
        return f"{{values: [false, true]{start}}}"
    if annotation == "str" and argument.default is None:
        return f"{{values: [first, second]}}{_GUESSED}"
    numbers = list(value) if isinstance(value, list | tuple) else [1 if argument.default is None else value]
    if not numbers or not all(type(number) in (int, float) for number in numbers):
        return None
    whole = value is not None and all(type(one) is int for one in numbers)
    if annotation:
        whole = "float" not in annotation and (whole or bool(re.search(r"\bint\b", annotation)))
    reach = 10 if value is None else 3 * max(map(abs, numbers)) or 10
    low = min(*numbers, 1) if whole else 0
    if min(numbers) < 0:
        low = -reach
    size = f", size: {len(numbers)}" if isinstance(value, list | tuple) else ""
    return f"{{{'type: integer, ' if whole else ''}bounds: [{low:g}, {reach:g}]{size}{start}}}{_GUESSED}"


def _length_of_x(function: ast.FunctionDef) -> int:
    lengths = [1]
    for node in ast.walk(function):
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "x" and type(_literal(node.slice)) is int:
            lengths.append(_literal(node.slice) + 1)
        if isinstance(node, ast.Assign) and ast.unparse(node.value) == "x" and isinstance(node.targets[0], ast.Tuple):
            lengths.append(len(node.targets[0].elts))
    return max(lengths)


def _returned_names(function: ast.FunctionDef) -> list[str]:
    last = function.body[-1]
    returned = last.value if isinstance(last, ast.Return) else None
    if isinstance(returned, ast.Dict):
        return [name for name in map(_literal, returned.keys) if isinstance(name, str)]
    if isinstance(returned, ast.Call) and not returned.args:
        return [keyword.arg for keyword in returned.keywords if keyword.arg]
    return []


def _literal(node: ast.expr | None) -> Any:
    try:
        return ast.literal_eval(node) if node else None
    except (ValueError, TypeError):
        return None


def _scalar(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z_][\w./:]*\w", value)
    return (
        str(value)
        if is_word and value.lower() not in ("true", "false", "null", "none", *YES_OR_NO)
        else json.dumps(value, default=list)
    )
