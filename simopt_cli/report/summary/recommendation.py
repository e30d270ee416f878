"""A summary's one recommended solution for each cell, picked from its replications."""

import math
from dataclasses import dataclass

from simopt_cli.engine.replications.records import Record, Row, estimate_in_row
from simopt_cli.report.manifest import CellEntry, Stored
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.stats.estimate import Estimate


@dataclass(frozen=True)
class Recommendation:
    entry: CellEntry
    record: Record
    diagnosis: Diagnosis
    # The replications that it was chosen from.
    candidates: int

    @property
    def row(self) -> Row:
        return self.record["rows"][-1]

    def flag(self, name: str) -> bool | None:
        value = self.row["values"].get(name)
        return None if value is None else bool(value)

    def estimate(self, name: str) -> Estimate | None:
        return None if self.row["values"].get(name) is None else estimate_in_row(self.row, name)

    @property
    def outputs(self) -> list[str]:
        own = [*self.row.get("shares", {}), *self.diagnosis.get("start", {})]
        return [name for name in dict.fromkeys(own) if not name.startswith("slack_") and name not in _NO_OUTPUTS]

    @property
    def warnings(self) -> list[str]:
        of_cell = [warning for warning, count in self.entry["warnings"].items() if not count]
        failed = [f"{count:,} calls failed"] if (count := self.record.get("failed_calls")) else []
        return [*self.record["warnings"], *of_cell, *failed]


_NO_OUTPUTS = ("objective", "improvement")


def recommendations(cells: list[Stored]) -> list[Recommendation]:
    """Of several replications: a feasible one, with the least loss on runs that its reported objective does not use."""

    def standing(record: Record) -> tuple[bool, float]:
        return not record["rows"][-1]["values"].get("feasible"), record["diagnosis"].get("rank", math.inf)

    found = {}
    for cell in cells:
        if records := [record for record in cell.records if "diagnosis" in record and not cell.entry["failure"]]:
            best = min(records, key=standing)
            # Cells with the same labels differ in their budget, and the largest comes last.
            found[tuple(cell.entry["labels"].values())] = Recommendation(
                cell.entry, best, best["diagnosis"], len(records)
            )
    return list(found.values())
