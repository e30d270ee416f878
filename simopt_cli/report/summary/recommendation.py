"""A summary's one recommended solution for each cell, picked from its replications."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simopt_cli.algorithms.selection.runners_up import RunnerUp
from simopt_cli.arrays import Array
from simopt_cli.engine.replications.choice import chosen
from simopt_cli.engine.replications.decision_text import ALL_DIGITS, DIGITS, decision_texts
from simopt_cli.engine.replications.records import Record, Row, estimate_in_row
from simopt_cli.report.manifest import CellEntry, Stored
from simopt_cli.report.summary.decisions import allowed_in
from simopt_cli.scoring.diagnosis.convergence import Diagnosis
from simopt_cli.space.decisions import Coordinate, label_of
from simopt_cli.stats.estimate import Estimate


@dataclass(frozen=True)
class Recommendation:
    entry: CellEntry
    record: Record
    diagnosis: Diagnosis
    # The replications that it was chosen from.
    candidates: int
    # The solutions of other cells with the same decisions, from which it must differ in print.
    rivals: tuple[list[float], ...] = ()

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
    def texts(self) -> list[str]:
        """Of each entry of x."""
        return self._texts[0]

    @property
    def shown_decisions(self) -> list[dict[str, str]]:
        """Its own by name, and then those of each runner-up."""

        def by_name(decisions: dict[str, Any], texts: list[str]) -> dict[str, str]:
            triples = zip(self.entry["coordinates"], self._entries(decisions), texts, strict=True)
            left = (text if one["kind"] == "real" else label_of(value) for one, value, text in triples)
            return {
                name: f"[{', '.join(next(left) for _ in value)}]" if self._is_vector(name) else next(left)
                for name, value in decisions.items()
            }

        return [
            *map(by_name, [self.diagnosis["decisions"], *(one["decisions"] for one in self.runners_up)], self._texts)
        ]

    def _is_vector(self, name: str) -> bool:
        """A listed value may be a list too."""
        return all(one["name"] != name for one in self.entry["coordinates"])

    def _entries(self, decisions: dict[str, Any]) -> list[Any]:
        return [entry for name, value in decisions.items() for entry in (value if self._is_vector(name) else [value])]

    @cached_property
    def _texts(self) -> list[list[str]]:
        allowed, x = allowed_in(self.entry), self.diagnosis["x"]
        others = [
            [*map(Coordinate.position_of, allowed.space.coordinates, self._entries(one["decisions"]))]
            for one in self.runners_up
        ]
        points = np.array([x, *others, *self.rivals], dtype=float)
        points = np.where(np.isnan(points), x, points)  # a listed object whose label JSON has changed
        errors = np.array([self.row["stderr"].get(one["name"]) for one in self.entry["coordinates"]], dtype=float)
        known = [one for name in self.row["stderr"] if (one := self.estimate(name)) and math.isfinite(one.stderr)]
        digits = _NOISELESS_DIGITS if known and not any(map(_is_noisy, known)) else DIGITS
        if "contenders" in self.row["values"]:  # the user listed the alternatives
            digits = ALL_DIGITS
        return decision_texts(allowed, points, errors, self._coarsest(), digits)

    def _coarsest(self) -> Array:
        """For each decision: a change that the survey shows to move the objective by less than its standard error."""
        objective, slices = self.estimate("objective"), self.diagnosis.get("slices", {})
        noise = objective.stderr if objective and _is_noisy(objective) else math.inf
        found = np.full(len(self.diagnosis["x"]), math.inf)
        for place, (one, chosen_at) in enumerate(zip(self.entry["coordinates"], self.diagnosis["x"], strict=True)):
            if (curve := slices.get(one["name"])) and np.ptp(curve["at"]):
                gaps, changes = np.abs(np.subtract(curve["at"], chosen_at)), np.abs(np.array(curve["change"], float))
                nearest = [at for at in np.argsort(gaps) if gaps[at] > 1e-3 * gaps.max() and changes[at] > 0][:2]
                found[place] = min([np.ptp(curve["at"]) / 10, *(noise * gaps[nearest] / changes[nearest])])
        return found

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
_NOISELESS_DIGITS = 6
# No more recommendations than this are put into words.
MOST_TOLD = 12


def _is_noisy(estimate: Estimate) -> bool:
    return bool(estimate.stderr > 1e-9 * abs(estimate.value))


def recommendations(cells: list[Stored]) -> list[Recommendation]:
    found = {}
    for cell in cells:
        records = [record for record in cell.records if "diagnosis" in record and not cell.entry["failure"]]
        if best := chosen(records, by_slacks="confirms" in cell.entry):
            # Cells with the same labels differ in their budget, and the largest comes last.
            found[tuple(cell.entry["labels"].values())] = Recommendation(
                cell.entry, best, best["diagnosis"], len(records)
            )
    every = list(found.values())
    return [replace(one, rivals=_rivals(one, every)) for one in every]


def _rivals(one: Recommendation, every: list[Recommendation]) -> tuple[list[float], ...]:
    alike = (other for other in every[:MOST_TOLD] if other.entry["coordinates"] == one.entry["coordinates"])
    return tuple(other.diagnosis["x"] for other in alike if other is not one)
