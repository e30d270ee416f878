"""`simopt list`, `describe` and `init`."""

import inspect
import json
import re
import textwrap
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from simopt_cli.errors import ConfigError, suggest
from simopt_cli.experiment import registry
from simopt_cli.files import bundled, write_atomically


def _starters() -> dict[str, Path]:
    paths = sorted(bundled("configs").glob("*.yaml"), key=lambda path: (path.stem != "icfd", path))
    return {path.stem: path for path in paths}


def _title(path: Path) -> str:
    found = re.search(r"^title: (.*)", path.read_text(encoding="utf-8"), re.M)
    return found[1].strip('"') if found else ""


def listing() -> str:
    papers = sorted(bundled("experiments").glob("*/paper.yaml"))
    sections = {
        "Problems (simopt describe NAME)": {name: one[1] for name, one in registry.entries("problem").items()},
        "Algorithms (simopt describe NAME)": {name: one[1] for name, one in registry.entries("algorithm").items()},
        "Starters (simopt init NAME)": {name: _title(path) for name, path in _starters().items()},
        "Papers (simopt reproduce NAME)": {path.parent.name: _title(path) for path in papers},
    }
    return "\n\n".join(
        heading + "".join(f"\n  {name:<28} {summary}" for name, summary in entries.items())
        for heading, entries in sections.items()
    )


def describe(name: str) -> str:
    from simopt_cli.experiment import presentation
    from simopt_cli.experiment.config import Config
    from simopt_cli.inputs.settings import InputSettings
    from simopt_cli.space.decisions import Decision

    sections = {
        "config": Config,
        "decisions": Decision,
        "inputs": InputSettings,
        "tables": presentation.TableSpec,
        "figures": presentation.FigureSpec,
        "expect": presentation.Expectation,
    }
    if name in sections:
        return f"{name}\n\n{_keys(sections[name])}"
    for kind in ("problem", "algorithm"):
        if name in registry.entries(kind):
            try:
                model = registry.load(kind, name)
            except ValueError as error:
                raise ConfigError(str(error)) from None
            budget = ""
            if kind == "algorithm":
                budget = f"\n\n`budget` counts {model.unit}; by default {_shown(model.default_budget)}."
            return f"{name} ({kind})\n\n{inspect.cleandoc(model.__doc__ or '')}{budget}\n\n{_keys(model)}".rstrip()
    known = [*registry.entries("problem"), *registry.entries("algorithm"), *sections]
    raise ConfigError(f"unknown name '{name}'; {suggest(name, known)}")


def _keys(model: Any) -> str:
    lines = []
    for key, field in model.model_fields.items():
        kinds = [field.annotation, *get_args(field.annotation)]
        values = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
        choices = [choice if len(choice) > 1 else f'"{choice}"' for choice in values]
        explanation = (field.description or "") + (f" One of: {', '.join(choices)}." if len(choices) > 1 else "")
        lines.append(f"  {key}: {'(required)' if field.is_required() else _shown(field.default)}")
        lines += textwrap.wrap(explanation, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _shown(value: Any) -> str:
    return json.dumps(value, default=str).replace('"', "")


def init(name: str) -> str:
    """Copies the config with the files of the same name beside it, such as its model or its data."""
    starters = _starters()
    name = name.removesuffix(".yaml")
    if name not in starters:
        raise ConfigError(f"unknown starter '{name}'; {suggest(name, starters)}")
    files = sorted(starters[name].parent.glob(f"{name}.*"))
    for file in files:
        if Path(file.name).exists():
            raise ConfigError(f"{file.name} exists already; move it, or run this in another folder")
    for file in files:
        write_atomically(Path(file.name), file.read_bytes())
    return f"wrote {', '.join(file.name for file in files)}; next: simopt run {name}.yaml"
