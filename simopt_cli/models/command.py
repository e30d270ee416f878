"""A model that is any program of the user's."""

import json
import re
import shutil
from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo, WithJsonSchema, model_validator

from simopt_cli import limits
from simopt_cli.arrays import Array, Theta
from simopt_cli.core.calls import Calls, Returned
from simopt_cli.errors import SettingError, SimulatorError, blamed, suggest
from simopt_cli.files import digest
from simopt_cli.inputs.source import Input
from simopt_cli.models.results import named_numbers
from simopt_cli.models.user_model import UserModel
from simopt_cli.settings.fields import scope_of, setting
from simopt_cli.space.decisions import label_of
from simopt_cli.user_code import imports, programs
from simopt_cli.user_code.bundle import Bundle
from simopt_cli.user_code.code_digest import file_digests
from simopt_cli.user_code.workspace import WORKSPACE

# Braces around anything but a value's name may be the program's own, as in JSON or a script for awk.
_BRACES = re.compile(r"(?<![{$])\{([^{}]+)\}(?!\})")
_NAME = re.compile(r"[^\W\d][\w.]*")


def _arguments(raw: Any) -> Any:
    if not isinstance(raw, list):
        raise ValueError('expected a list such as [./model, "{x}", "{seed}"]; no shell splits or expands it')
    # YAML reads an unquoted {x} as a mapping.
    return [
        f"{{{next(iter(item))}}}" if isinstance(item, dict) and list(item.values()) == [None] else str(item)
        for item in raw
    ]


def _word(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=label_of) if isinstance(value, dict) else label_of(value)


def _is_meant_as_placeholder(text: str, names: Collection[str]) -> bool:
    """A name, or one of these misspelt or with a format, as in {price:.2f}."""
    is_near = re.fullmatch(r"[\w. -]+", text) and get_close_matches(text, names, cutoff=0.8)
    return bool(_NAME.fullmatch(text) or is_near or re.sub(r":[0-9.,]*[defg]$", "", text).strip() in names)


def _parameters(theta: Theta) -> dict[str, list[str]]:
    return {
        f"{name}.{key}": [repr(item) for item in np.ravel(value).tolist()]
        for name, parameters in theta.items()
        for key, value in parameters.items()
    }


class CommandModel(UserModel):
    """A program that prints one run's output (optionally with its gradient), or a JSON object. This runs your code.

    Each run's request is the line `seed x_1 ... x_d theta...` on standard input. Arguments may hold {seed}, a decision
    such as {nurses}, {x}, {x1}, an input's parameter such as {demand.rate}, or a key of `params`.
    """

    command: Annotated[list[str], BeforeValidator(_arguments), WithJsonSchema({"type": "array"})] = setting(
        ..., "The program and its arguments, run in the config's folder.", min_length=1
    )
    mode: Literal["once", "persistent"] = setting(
        "once", "A process for each run, or one that answers line after line."
    )
    _bundle: Bundle = PrivateAttr()
    # The files that are not carried to workers, each with its two digests; and the arguments that name no file yet.
    _outside: dict[str, tuple[Path, str, str]] = PrivateAttr()
    _absent: list[str] = PrivateAttr()

    @model_validator(mode="after")
    def _find_files(self, info: ValidationInfo) -> Self:
        folder, program = scope_of(info).folder, self.command[0]
        is_path = programs.is_path(program)
        found = shutil.which(str((folder / program).absolute()) if is_path else program)
        if found is None:
            hint = "it is not executable" if is_path else f"write ./{program} for a file beside the config"
            hint = hint if (folder / program).is_file() else "not found"
            raise SettingError("command", f"cannot run '{program}': {hint}")
        short = [text for text in self.command if len(text) < 200]
        named = [text for text in short if (folder / text).is_file()]
        self._absent = [text for text in short[1:] if text not in named]
        stays = [
            text for text in named if Path(text).is_absolute() or (folder / text).stat().st_size > limits.DATA_BYTES
        ]
        own = [folder / text for text in named if text not in stays]
        scripts = [path for path in own if path.suffix == ".py"]
        with blamed("command"):
            modules = imports.local_sources(scripts, [path.parent for path in scripts])
        self._bundle = Bundle.of(folder, [*own, *modules, *self.files])
        outside = [*stays, found] if not is_path else stays
        self._outside = {self._name_of(text): (Path(text), *file_digests(folder / text)) for text in outside}
        return self

    def hashes(self) -> dict[str, str]:
        return {name: exact for name, (*_, exact) in self._outside.items()} | self._bundle.hashes

    def digests(self) -> dict[str, str]:
        return {name: value for name, (_, value, _) in self._outside.items()} | self._bundle.digests

    @property
    def bundle(self) -> Bundle:
        return self._bundle

    def _name_of(self, argument: str) -> str:
        """As among the hashes, which hold no path of this machine."""
        path = Path(argument)
        return path.name if path.is_absolute() else Bundle.name_of(self._bundle.root / path, self._bundle.root)

    def named_files(self) -> dict[str, Path]:
        return super().named_files() | {name: self.user_folder() / path for name, (path, *_) in self._outside.items()}

    def written_files(self) -> set[str]:
        folder = WORKSPACE.folder(self.user_folder())
        return {self._name_of(text) for text in self._absent if (folder / text).is_file()}

    def call_parts(self, settings: dict[str, Any], decisions: list[str]) -> dict[str, Any]:
        """A key of `params` that no argument names is only for formulas."""
        passed = [name for text in settings.get("command", ()) for name in _BRACES.findall(text)]
        params = {name: value for name, value in settings.get("params", {}).items() if name in passed}
        return super().call_parts(settings | {"params": params}, decisions)

    def location(self) -> str:
        return " ".join(self.command)

    def place_in(self, stack: Sequence[tuple[str, int]]) -> str:
        return self.location()

    @property
    def timeout_hint(self) -> str:
        return "; does it flush its output?" if self.mode == "persistent" else ""

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        super().check_inputs(inputs)
        theta = {name: dict.fromkeys(source.family.keys_for_model, 0) for name, source in inputs.items()}
        changing = self._values(0, self.start, theta)
        for name in (name for text in self.command for name in _BRACES.findall(text) if name not in self.params):
            if self.mode == "persistent" if name in changing else _is_meant_as_placeholder(name, changing):
                hint = "a persistent program reads it from each line" if name in changing else suggest(name, changing)
                raise SettingError("command", f"{{{name}}} has no value here; {hint}")

    def _decided(self, x: Array) -> dict[str, list[str]]:
        typed = self.problem_statement.space.typed(x)
        is_vector = {name: isinstance(place, range) for name, place in self.problem_statement.space.places.items()}
        return {name: [*map(label_of, value if is_vector[name] else [value])] for name, value in typed.items()}

    def _values(self, seed: int, x: Array, theta: Theta) -> dict[str, list[str]]:
        decided = self._decided(x)
        values = {"seed": [str(seed)], "x": [text for texts in decided.values() for text in texts]}
        coordinates = zip(self.problem_statement.space.coordinates, values["x"], strict=True)
        for index, (coordinate, text) in enumerate(coordinates, 1):
            values |= dict.fromkeys((f"x{index}", f"x_{index}", coordinate.name), [text])  # noqa: RUF024
        params = {name: value if isinstance(value, list) else [value] for name, value in self.params.items()}
        return values | decided | _parameters(theta) | {name: [*map(_word, items)] for name, items in params.items()}

    def _answer(self, seed: int, x: Array, theta: Theta, folder: Path, version: str) -> str:
        values, arguments = self._values(seed, x, theta), []
        for text in self.command:
            if (whole := _BRACES.fullmatch(text)) and whole[1] in values:
                arguments += values[whole[1]]
            else:
                arguments.append(_BRACES.sub(lambda found: ",".join(values.get(found[1], [found[0]])), text))
        fields = [str(seed), *chain(*self._decided(x).values(), *_parameters(theta).values())]
        quoted = (json.dumps(text, ensure_ascii=False) if re.search(r'\s|^$|"', text) else text for text in fields)
        request = " ".join(quoted)
        try:
            if self.mode == "once":
                return programs.Program(arguments, folder).run_once(request)
            return programs.kept(arguments, folder, version).ask(request)
        except programs.ProgramError as error:
            raise SimulatorError(str(error), x, " ".join(arguments)) from None

    def call_maker(self, calls: Calls) -> Callable[[int], Any]:
        folder, version = WORKSPACE.folder(self.user_folder()), digest(self.hashes())
        thetas, seeds = self.thetas_by_row(calls.theta, len(calls)), calls.seeds.tolist()
        return lambda position: self._answer(seeds[position], calls.x[position], thetas[position], folder, version)

    def read_results(self, results: list[Any], calls: Calls) -> Returned:
        if results[0].startswith("{"):
            return Returned.of_named([self._named(text, x) for text, x in zip(results, calls.x, strict=True)], 1)
        width, dimension = int(np.prod(self.value_shape)), len(self.x)
        first = self._numbers(results[0], [width, width * (1 + dimension)], calls.x[0])
        numbers = np.array([self._numbers(line, [len(first)], x) for line, x in zip(results, calls.x, strict=True)])
        shape = (len(calls), 1, *self.value_shape)
        gradients = numbers[:, width:].reshape(*shape, dimension) if len(first) > width else None
        return Returned.of({"value": numbers[:, :width].reshape(shape), "gradient": gradients})

    def _named(self, text: str, x: Array) -> dict[str, Any]:
        try:
            fields = json.loads(text)
        except ValueError:
            fields = None
        if not (isinstance(fields, dict) and (named := named_numbers(fields, None))):
            raise SimulatorError(
                f"expected a JSON object of numbers, but the program printed '{text[:200]}'", x, self.location()
            )
        return named

    def _numbers(self, line: str, counts: list[int], x: Array) -> list[float]:
        # A bare comma between digits may be a decimal mark, so it separates nothing.
        try:
            numbers = [float(word) for word in re.split(r"[,;]?\s+|;", line)]
        except ValueError:
            numbers = []
        if len(numbers) not in counts:
            wanted = " or ".join(map(str, counts))
            cause = f"expected {wanted} numbers (decimal points, spaces between), but the program printed"
            raise SimulatorError(f"{cause} '{line[:200]}'", x, self.location())
        return numbers
