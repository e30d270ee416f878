"""answers.json: each cell's one recommended solution. docs/answers.md describes the keys."""

import math
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from simopt_cli.engine.replications.records import Record, Row
from simopt_cli.report.manifest import CellEntry, Stored
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.stats.intervals import reaches


class Interval(TypedDict):
    value: float
    stderr: float | None
    low: float | None
    high: float | None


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

    def interval(self, name: str) -> Interval | None:
        value, error = self.row["values"].get(name), self.row["stderr"].get(name, 0.0)
        if value is None:
            return None
        if error is None:
            return Interval(value=value, stderr=None, low=None, high=None)
        shares = self.row.get("shares", {}).get(name)
        below, above = reaches(None if shares is None else np.array(shares))
        return Interval(value=value, stderr=error, low=value - below * error, high=value + above * error)

    @property
    def outputs(self) -> list[str]:
        own = [*self.row.get("shares", {}), *self.diagnosis.get("start", {})]
        return [name for name in dict.fromkeys(own) if not name.startswith("slack_") and name not in _NO_OUTPUTS]

    @property
    def warnings(self) -> list[str]:
        of_cell = [warning for warning, count in self.entry["warnings"].items() if not count]
        failed = [f"{count:,} calls failed"] if (count := self.record.get("failed_calls")) else []
        return [*self.record["warnings"], *of_cell, *failed]

    def content(self) -> dict[str, Any]:
        values, slacks = self.row["values"], enumerate(self.entry.get("constraints", ()), 1)
        content = {
            "labels": self.entry["labels"] | self.entry["numbers"],
            "replication": self.record["replication"],
            "simulations": int(values["simulations"] or 0),
            "decisions": self.diagnosis["decisions"],
            "objective": self.interval("objective"),
            "improvement": self.interval("improvement"),
            "outputs": {name: self.interval(name) for name in self.outputs},
            "constraints": [{"text": text, "slack": self.interval(f"slack_{number}")} for number, text in slacks],
            "feasible": self.flag("feasible"),
            "converged": self.flag("converged"),
        }
        if "objective_data_sd" in values:
            content["objective_data_sd"] = values["objective_data_sd"]
            content["true_objective"] = {end: values[f"true_objective_{end}"] for end in ("low", "high")}
            content["data_shares"] = self.diagnosis.get("data_shares", {})
        return content | {"warnings": self.warnings}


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
