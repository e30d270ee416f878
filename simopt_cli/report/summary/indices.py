"""A summary's Sobol indices: those of each cell's first replication."""

from dataclasses import dataclass

from simopt_cli.algorithms.sensitivity.analysis import quantity
from simopt_cli.algorithms.sensitivity.effects import Effects
from simopt_cli.engine.replications.records import Record, estimate_in_row
from simopt_cli.report.manifest import CellEntry, CoordinateEntry, Stored
from simopt_cli.stats.estimate import Estimate


@dataclass(frozen=True)
class SobolIndices:
    entry: CellEntry
    record: Record
    replications: int

    @property
    def effects(self) -> dict[str, Effects]:
        """By response: the objective, then each output."""
        return dict(self.record["details"]["sensitivity"])

    @property
    def chief(self) -> list[str]:
        """The responses that the report is about."""
        return [response for response, own in self.effects.items() if own["is_chief"]]

    @property
    def decisions(self) -> dict[str, CoordinateEntry]:
        return {one["name"]: one for one in self.entry["coordinates"] if not one["is_fixed"]}

    @property
    def warnings(self) -> list[str]:
        of_cell = [warning for warning, count in self.entry["warnings"].items() if not count]
        return [*dict.fromkeys([*self.record["warnings"], *of_cell])]

    def name(self, response: str) -> str:
        """For a reader."""
        return self.effects[response].get("formula", response)

    @property
    def others(self) -> list[str]:
        """The responses that are neither chief nor the same as one that is."""
        chief = {*self.chief, *map(self.name, self.chief)}
        return [response for response in self.effects if response not in chief]

    def index(self, response: str, name: str) -> Estimate:
        return estimate_in_row(self.record["rows"][-1], quantity(response, name))

    def ranked(self, response: str) -> list[str]:
        """The decisions, from the largest total index down."""
        return sorted(self.decisions, key=lambda name: -self.index(response, f"total_{name}").value)


def sobol_indices(cells: list[Stored]) -> list[SobolIndices]:
    return [
        SobolIndices(cell.entry, first, len(cell.records))
        for cell in cells
        for first in cell.records[:1]
        if "sensitivity" in first.get("details", {}) and first["rows"] and not cell.entry["failure"]
    ]
