"""A summary's one recommended solution for each cell, picked from its replications."""

from dataclasses import dataclass

from simopt_cli.algorithms.selection.runners_up import RunnerUp
from simopt_cli.engine.replications.choice import chosen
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

    @property
    def is_unconfirmed(self) -> bool:
        """The run was stopped before the new runs that it needs."""
        return self.entry.get("confirms", False) and self.candidates > 1 and "confirmation" not in self.record

    def flag(self, name: str) -> bool | None:
        if self.is_unconfirmed:
            return None
        value = self._row_with(name)["values"].get(name)
        is_refuted = "confirmation" in self.record and not self._row_with("feasible")["values"]["feasible"]
        return None if value is None else bool(value) and not is_refuted

    def _row_with(self, name: str) -> Row:
        confirmation = self.record.get("confirmation")
        return confirmation["row"] if confirmation and name in confirmation["row"]["values"] else self.row

    def estimate(self, name: str) -> Estimate | None:
        row = self._row_with(name)
        return None if row["values"].get(name) is None else estimate_in_row(row, name)

    @property
    def start(self) -> dict[str, list[float | None]]:
        confirmation = self.record.get("confirmation")
        return self.diagnosis.get("start", {}) | (confirmation["start"] if confirmation else {})

    @property
    def runners_up(self) -> list[RunnerUp]:
        return self.diagnosis.get("runners_up") or self.record.get("details", {}).get("runners_up", [])

    @property
    def residuals(self) -> dict[str, str]:
        """The equation behind each of these quantities."""
        return {f"residual_{number}": text for number, text in enumerate(self.entry.get("equations", ()), 1)}

    @property
    def intervals(self) -> dict[str, Estimate]:
        """Of the decisions, where the method states how far they may be from the exact solution."""
        names = [one["name"] for one in self.entry["coordinates"]]
        return {name: estimate_in_row(self.row, name) for name in names if self.row["stderr"].get(name)}

    @property
    def outputs(self) -> list[str]:
        own = [*self.row.get("shares", {}), *self.start]
        others = {*_NO_OUTPUTS, *self.residuals}
        return [name for name in dict.fromkeys(own) if not name.startswith("slack_") and name not in others]

    @property
    def warnings(self) -> list[str]:
        of_cell = [warning for warning, count in self.entry["warnings"].items() if not count]
        failed = [f"{count:,} calls failed"] if (count := self.record.get("failed_calls")) else []
        replaced = self.diagnosis.get("fresh_warnings", ()) if "confirmation" in self.record else ()
        own = [warning for warning in self.record["warnings"] if warning not in replaced]
        return [*dict.fromkeys([*self.entry.get("doubts", ()), *own, *self.confirmation_warnings, *of_cell, *failed])]

    @property
    def confirmation_warnings(self) -> list[str]:
        if self.is_unconfirmed:
            return ["new runs have yet to confirm the recommended replication; the same command makes them"]
        return self.record["confirmation"]["warnings"] if "confirmation" in self.record else []


_NO_OUTPUTS = ("objective", "improvement")


def recommendations(cells: list[Stored]) -> list[Recommendation]:
    found = {}
    for cell in cells:
        records = [record for record in cell.records if "diagnosis" in record and not cell.entry["failure"]]
        if best := chosen(records, by_slacks="confirms" in cell.entry):
            # Cells with the same labels differ in their budget, and the largest comes last.
            found[tuple(cell.entry["labels"].values())] = Recommendation(
                cell.entry, best, best["diagnosis"], len(records)
            )
    return list(found.values())
