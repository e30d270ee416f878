"""An experiment's config as it was written, with `--set` applied, that can say where any key came from."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from simopt_cli import limits
from simopt_cli.errors import ConfigError, SettingError, suggest
from simopt_cli.experiment.yaml_reader import KeyPath, read_yaml
from simopt_cli.files import decode, read_bytes
from simopt_cli.settings.fields import Scope

Section = TypeVar("Section", bound=BaseModel)
_PHRASES = {
    "missing": "this key is required",
    "model_type": "expected keys and values",
    "dict_type": "expected keys and values",
    "string_type": "expected text",
    "too_short": "must not be empty",
    "bool_parsing": "expected true or false",
}


@dataclass
class Document:
    content: dict[str, Any]
    path: Path | None = None
    origins: dict[KeyPath, str] = field(default_factory=dict)
    overrides: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, source: str | Path | Mapping[str, Any]) -> "Document":
        if isinstance(source, Mapping):
            return cls(copied(source))
        path = Path(source)
        saved = read_bytes(path, limits.CONFIG_BYTES)
        # Western text has its accents one at a time. In any other code page, a guess would garble titles and labels.
        only_unicode = b"\0" not in saved and re.search(rb"[\x80-\xff]{2}", saved)
        content, lines = read_yaml(decode(saved, str(path), "utf-8" if only_unicode else None), str(path))
        if not isinstance(content, dict):
            raise ConfigError(
                f"{path}:1: expected keys such as `problem` and `algorithm`; `simopt init` writes a starter"
            )
        return cls(content, path, {key: f"{path}:{line}" for key, line in lines.items()})

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    def override(self, assignment: str) -> None:
        """Applies `--set key.path=value`, where the value is YAML."""
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip()):
            raise ConfigError(f"--set {assignment}: expected key=value, such as replications=10")
        self.assign(key.strip(), read_yaml(text, f"--set {key}")[0], f"--set {assignment}")
        self.overrides.append(assignment)

    def assign(self, key: str, value: Any, origin: str) -> None:
        parts = key.split(".")
        if parts[0] == "sweep" and len(parts) > 2:  # a sweep's own keys hold dots
            parts = ["sweep", ".".join(parts[1:])]
        if parts[0] in ("problem", "algorithm") and parts[0] + "s" in self.content:
            raise ConfigError(f"{origin}: this config has `{parts[0]}s`; name one, as in {parts[0]}s.LABEL.key")
        try:
            path = put(self.content, parts, value)
        except ValueError as error:
            raise ConfigError(f"{origin}: {error}") from None
        self.origins = {known: place for known, place in self.origins.items() if known[: len(path)] != path}
        for length in range(1, len(path) + 1):
            self.origins.setdefault(path[:length], origin)

    def where(self, path: KeyPath) -> str:
        for length in range(len(path), 0, -1):
            if path[:length] in self.origins:
                return self.origins[path[:length]]
        return f"{self.path}:1" if self.path else "config"

    def error(self, path: KeyPath, message: str) -> ConfigError:
        key = key_of(path)
        return ConfigError(f"{self.where(path)}: {key + ': ' if key else ''}{message}")

    @contextmanager
    def blame(self, path: KeyPath) -> Iterator[None]:
        """Reports a validation error inside the block as a fault of the section at `path`."""
        try:
            yield
        except SettingError as error:
            raise self.error((*path, *error.path), error.message) from None
        except ValidationError as error:
            faults = [_fault(details) for details in error.errors()[:10]]
            raise ConfigError("\n".join(str(self.error((*path, *at), text)) for at, text in faults)) from None

    def validate(self, model: type[Section], raw: Any, path: KeyPath, scope: Scope) -> Section:
        with self.blame(path):
            return model.model_validate(raw, context=scope)


def key_of(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def _fault(details: ErrorDetails) -> tuple[KeyPath, str]:
    path, context = tuple(details["loc"]), details.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, SettingError):
        return (*path, *cause.path), cause.message
    if isinstance(cause, Exception):
        return path, str(cause)
    if details["type"] == "literal_error":
        valid = re.findall(r"'([^']*)'", context["expected"])
        if details["input"] is None:
            return path, f"has no value; choose from {', '.join(sorted(valid))}"
        return path, f"unknown value '{details['input']}'; {suggest(str(details['input']), valid)}"
    phrase = _PHRASES.get(details["type"]) or details["msg"].replace("Input should", "must")
    return path, phrase + (f", found {details['input']}" if "_than" in details["type"] else "")


def copied(raw: Any) -> Any:
    """A copy of the containers only: a Python function in a config stays itself."""
    if isinstance(raw, Mapping):
        return {str(key): copied(value) for key, value in raw.items()}
    return [copied(value) for value in raw] if isinstance(raw, list | tuple) else raw


def put(content: Any, parts: list[str], value: Any, parent: str | int = "") -> KeyPath:
    """Sets a nested key, creating the mappings on the way, and returns its path."""
    key: str | int = parts[0]
    rest = parts[1:]
    if isinstance(content, list):
        if not (parts[0].isdecimal() and int(key) < len(content)):
            raise ValueError(f"'{key}' is not a position in a list of {len(content)} (the first is 0)")
        key = int(key)
    elif not isinstance(content, dict):
        raise ValueError(f"'{key}' cannot be set inside the single value '{content}'")
    else:
        dotted = [length for length in range(2, len(parts) + 1) if ".".join(parts[:length]) in content]
        if dotted:  # a label such as `CVaR 0.9`
            key, rest = ".".join(parts[: dotted[-1]]), parts[dotted[-1] :]
        if rest and content.get(key) is None:
            content[key] = {}
    is_entry = key in ("problem", "algorithm") or parent in ("problems", "algorithms")
    if rest and is_entry and isinstance(content[key], str):
        content[key] = {"name": content[key]}
    if rest:
        return (key, *put(content[key], rest, value, key))
    content[key] = value
    return (key,)
