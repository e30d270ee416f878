"""An experiment's whole config: its top-level keys, and the cells that they lead to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simopt_cli import limits
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.document import Document
from simopt_cli.experiment.expansion import Expansion
from simopt_cli.experiment.presentation import Presentation
from simopt_cli.experiment.second_readings import second_readings
from simopt_cli.experiment.sweep import read_sweep
from simopt_cli.inputs.account import Account, accounts
from simopt_cli.settings.fields import Count, Scope, Whole, setting


class Config(Presentation):
    problem: Any = setting(None, "A name, or a mapping with `name` and the problem's keys.")
    problems: Any = setting(None, "Instead of `problem`: label to problem.")
    algorithm: Any = setting(None, "A name, or a mapping with `name` and the algorithm's keys; by default, auto.")
    algorithms: Any = setting(None, "Instead of `algorithm`: label to algorithm.")
    inputs: dict[str, dict[str, Any]] = setting({}, "Name to an input distribution and its data.")
    sweep: dict[str, Any] = setting({}, "A variable, or a path such as problem.x, to its values.")
    budget: Any = setting(None, "Checkpoints in the algorithm's own steps, or {simulations: checkpoints}.")
    replications: Count = setting(1, "Independent runs of each cell.", le=limits.REPLICATIONS)
    seed: Whole = setting(1, "With the replication's index, it decides every random number.", lt=2**128)
    post_replications: Whole | None = setting(
        None,
        "Fresh runs that score a solution with no exact value; by default, in proportion to the budget.",
        le=limits.BATCH,
    )


@dataclass
class Experiment:
    document: Document
    config: Config
    cells: list[Cell]

    @property
    def name(self) -> str:
        return self.document.path.stem if self.document.path else "experiment"

    @cached_property
    def warnings(self) -> list[str]:
        return second_readings(self.document)

    @cached_property
    def data_accounts(self) -> list[Account]:
        return accounts(pair for cell in self.cells for pair in cell.inputs.items())

    @property
    def data_files(self) -> list[Path]:
        return sorted({source.file for cell in self.cells for source in cell.inputs.values() if source.file})


def load(
    source: str | Path | Mapping[str, Any],
    overrides: Iterable[str] = (),
    seed: int | None = None,
    growing: bool = False,
) -> Experiment:
    """Raises ConfigError for anything that would stop a cell. With `growing`, data files are still being written."""
    document = Document.read(source)
    for assignment in overrides:
        document.override(assignment)
    if seed is not None:
        document.override(f"seed={seed}")
    config = document.validate(Config, document.content, (), Scope(document.folder))
    expansion = Expansion(document, config.seed, config.post_replications, growing)
    cells = expansion.cells(read_sweep(document, config.sweep))
    labels = {key: {cell.labels[key] for cell in cells} for key in cells[0].labels}
    with document.blame(()):
        config.check_names(labels)
    return Experiment(document, config, cells)
