"""What a stored call belongs to: a model, and the experiment that asked for it. Both are JSON in a journal."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.model import Model
from simopt_cli.experiment.cell import Cell, plugin_hash
from simopt_cli.files import digest
from simopt_cli.space.decisions import Coordinate, label_of
from simopt_cli.user_code.code_digest import file_digests


class ModelEntry(TypedDict):
    """All that can change the output of a call, and some settings that cannot."""

    settings: dict[str, Any]
    # The names of the numbers in a call's key: of x, and of theta.
    decisions: list[str]
    parameters: list[str | None]
    # By input: its family, and a hash of its data.
    inputs: dict[str, list[str | None]]
    code: dict[str, str]


class DecisionEntry(TypedDict):
    name: str
    # The labels of listed values. A key has the position of one.
    values: list[str]
    is_number: bool


class Context(TypedDict):
    """The cell that asked for some calls."""

    seed: int
    decisions: list[DecisionEntry]
    timeout: float
    # Hashes: of its labels; of its start; of all that guides its algorithm; and of each input's parameters or data.
    labels: str
    start: str
    question: str
    inputs: dict[str, str]


def parameter_names(cell: Cell) -> list[str | None]:
    """None for an array, of which a key has only a checksum."""
    families = {name: source.family for name, source in cell.inputs.items()}
    return [f"{name}_{key}" if one.scalar else None for name, one in families.items() for key in one.parameters]


def context_of(cell: Cell) -> Context:
    assert cell.called_model is not None
    model, coordinates = cell.called_model, cell.called_model.problem_statement.space.coordinates
    # Without an empty `solve` or `designs`, a question keeps the name that it has in stored journals.
    left_out = ("timeout", "exact", "files", *["solve"] * (not model.equation_texts))
    problem = {key: value for key, value in cell.settings["problem"].items() if key not in left_out}
    algorithm = {key: value for key, value in cell.settings["algorithm"].items() if (key, value) != ("designs", None)}
    # A stream's earlier epochs stay as they are when it grows.
    fixed = {} if cell.algorithm.streams_data else cell.inputs
    inputs = {name: digest([str(one.true), one.data_digest()])[:8] for name, one in fixed.items()}
    return Context(
        seed=cell.seed,
        decisions=[
            DecisionEntry(name=one.name, values=[*map(label_of, one.values)], is_number=one.is_ordered)
            for one in coordinates
        ],
        timeout=cell.timeout,
        labels=digest(cell.labels)[:8],
        start=digest(model.problem_statement.space.describe(model.start, None))[:8],
        question=digest([problem, cell.formula_numbers, algorithm, cell.seed, inputs])[:16],
        inputs=inputs,
    )


def translated(x: Array, stored: list[DecisionEntry], coordinates: Collection[Coordinate]) -> Array:
    """Stored points in today's coordinates. NaN stands for a value that is no longer listed."""
    places, columns = {one["name"]: (place, one) for place, one in enumerate(stored)}, []
    for coordinate in coordinates:
        place, old = places[coordinate.name]
        column = x[:, place]
        if old["values"] != [*map(label_of, coordinate.values)]:
            numbers, which = np.unique(column, return_inverse=True)
            values = [old["values"][int(number)] for number in numbers] if old["values"] else numbers.tolist()
            values = [*map(float, values)] if old["is_number"] else values
            column = np.array([coordinate.position_of(value) for value in values])[which]
        columns.append(column)
    return np.column_stack(columns)


@dataclass(frozen=True)
class Identity:
    """Today's model, to set against stored ones."""

    cell: Cell
    # That of the config.
    folder: Path

    @property
    def model(self) -> Model:
        assert self.cell.called_model is not None
        return self.cell.called_model

    @cached_property
    def entry(self) -> ModelEntry:
        cell = self.cell
        return ModelEntry(
            settings={"name": cell.names["problem"], "sense": self.model.sense, **self.model.call_settings()},
            decisions=[one.name for one in self.model.problem_statement.space.coordinates],
            parameters=parameter_names(cell),
            inputs={name: [one.settings.family, one.data_digest()] for name, one in cell.inputs.items()},
            code=self.model.digests() | plugin_hash(self.model, exact=False),
        )

    @cached_property
    def parts(self) -> dict[str, Any]:
        return self.parts_of(self.entry)

    def parts_of(self, entry: ModelEntry) -> dict[str, Any]:
        """What counts, apart from the files, under the names that the user knows it by."""
        parts = self.model.call_parts(entry["settings"], entry["decisions"]) | {"inputs": entry["parameters"]}
        for name, (family, data) in entry["inputs"].items():
            gets_data = name in self.cell.inputs and self.cell.inputs[name].family.gives_its_data
            parts[f"inputs.{name}"] = [family, data] if gets_data else [family]
        return parts

    def params_of(self, entry: ModelEntry) -> str:
        """A hash of some of the parts, in which two entries must agree if no setting has changed."""
        parts = self.model.call_parts(entry["settings"], entry["decisions"])
        return digest({name: value for name, value in parts.items() if "." in name})

    def changed_settings(self, stored: ModelEntry) -> list[str]:
        """A setting that a release adds is missing from what earlier ones stored."""
        old, new = self.parts_of(stored), self.parts
        known = [name for name in old | new if "." in name or (name in old and name in new)]
        return [name for name in known if old.get(name, ()) != new.get(name, ())]

    def changed_files(self, stored: ModelEntry, sources: dict[str, str], written: Collection[str]) -> list[str]:
        """`sources` were seen in use, and the model's own output is `written`."""
        old, new = sources | stored["code"], self.entry["code"]
        changed = [name for name, value in old.items() if name not in written and value not in self.digests_of(name)]
        # To list the files that a model has always read changes nothing.
        listed = () if stored["settings"].get("files") else self.entry["settings"].get("files", ())
        return changed + [name for name in new if not (name in old or name in written or Path(name).name in listed)]

    def digests_of(self, name: str) -> tuple[str, ...]:
        """Of what a file does, and of its bytes, as early journals have it."""
        if name in self.entry["code"]:
            return self.entry["code"][name], self.cell.code_hashes[name]
        try:
            return file_digests(self.folder / name)
        except OSError:
            return ()
