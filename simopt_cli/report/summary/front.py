"""A summary's one front for each cell that has several objectives, picked from its replications."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simopt_cli.algorithms.search.front.hypervolume import reference_point, volume
from simopt_cli.arrays import Array
from simopt_cli.engine.replications.decision_text import DIGITS, decision_texts
from simopt_cli.engine.replications.records import Record
from simopt_cli.report.manifest import CellEntry, Stored
from simopt_cli.report.summary.decisions import allowed_in
from simopt_cli.scoring.diagnosis.front import Design, ScoredFront

# A start that lies more ranges of the front than this beyond it is drawn at that distance.
_FARTHEST = 0.6
# A real decision is steady if it moves by less than this share of its range.
_STEADY = 0.01


@dataclass(frozen=True)
class TradeOff:
    entry: CellEntry
    record: Record
    # The replications that it was chosen from.
    candidates: int

    @property
    def front(self) -> ScoredFront:
        return self.record["front"]

    @property
    def designs(self) -> list[Design]:
        return self.front["designs"]

    @property
    def objectives(self) -> list[str]:
        return list(self.front["signs"])

    @property
    def warnings(self) -> list[str]:
        of_cell = [warning for warning, count in self.entry["warnings"].items() if not count]
        return [*dict.fromkeys([*self.record["warnings"], *of_cell])]

    @cached_property
    def numbers(self) -> Array:
        """By objective: the values, the lower ends and the upper ends of the designs. An unknown end is the value."""
        found = [
            [[one["objectives"][text][key] for one in self.designs] for key in ("value", "low", "high")]
            for text in self.objectives
        ]
        numbers = np.array(found, dtype=float)
        return np.where(np.isnan(numbers), numbers[:, :1], numbers)

    def texts(self, digits: int = DIGITS) -> list[list[str]]:
        """Of each decision of each design."""
        points = np.array([design["x"] for design in self.designs])
        return decision_texts(allowed_in(self.entry), points, digits=digits) if self.designs else []

    @cached_property
    def moving(self) -> list[int]:
        """The positions of the decisions that differ between the designs."""
        least = [
            _STEADY * one.get("width", 0) * (one["kind"] == "real" and not one.get("is_log"))
            for one in self.entry["coordinates"]
        ]
        points = np.array([design["x"] for design in self.designs] or [least])
        spreads = np.ptp(points, axis=0) - 1e-9 * np.abs(points).max(axis=0)
        # In a wide range the whole front may be narrow.
        return [*map(int, np.flatnonzero(spreads > (least if (spreads > least).any() else 0)))]

    @cached_property
    def drawn_start(self) -> tuple[Array, bool] | None:
        """Where a picture has it, and whether it truly lies further out."""
        if "start" not in self.front:
            return None
        values = np.array([own["value"] for own in self.front["start"]["objectives"].values()], dtype=float)
        low, high = np.nanmin(self.numbers, axis=(1, 2)), np.nanmax(self.numbers, axis=(1, 2))
        room = _FARTHEST * (high - low) if len(self.designs) > 1 else np.inf
        drawn = np.clip(values, low - room, high + room)
        return (drawn, bool((drawn != values).any())) if np.isfinite(values).all() else None


def trade_offs(cells: list[Stored]) -> list[TradeOff]:
    found = []
    for cell in cells:
        if records := [record for record in cell.records if "front" in record and not cell.entry["failure"]]:
            found.append(TradeOff(cell.entry, _best(records), len(records)))
    return found


def _best(records: list[Record]) -> Record:
    """By the hypervolume of the searches' own estimates, so that the choice does not flatter the fresh ones."""
    fronts = [[one["expected"] for one in record["front"]["designs"] if "expected" in one] for record in records]
    if len(records) == 1 or not any(fronts):
        return records[0]
    reference = reference_point(np.vstack([*filter(None, fronts)]))
    return records[int(np.argmax([volume(np.array(own), reference) if own else 0 for own in fronts]))]
