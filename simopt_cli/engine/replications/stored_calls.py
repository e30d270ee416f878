"""Tells the user what has become of the stored calls: how many apply, and why others do not."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from simopt_cli.engine.calls.archive import Archive, count_calls
from simopt_cli.engine.calls.cell_calls import CellCalls
from simopt_cli.engine.calls.identity import Context
from simopt_cli.engine.calls.journal import Journal, Place
from simopt_cli.errors import listing

# Of a large sweep, so many journals and models say what changed.
_EXAMINED = 20


@dataclass
class Standing:
    applying: list[tuple[Journal, list[Place]]]
    outdated: list[tuple[Journal, list[Place]]]
    changes: list[str]

    @property
    def loss(self) -> str | None:
        if not (calls := count_calls(self.outdated)):
            return None
        lost = f"{calls:,} stored calls no longer apply" if calls > 1 else "1 stored call no longer applies"
        return f"{listing(self.changes, 4)} changed, so {lost}; nothing is deleted, and undoing that brings them back"


def standing_of(archive: Archive, cells: list[CellCalls], used_by: Collection[str] | None = None) -> Standing:
    """Of all stored calls, or of those `used_by` the cells with these keys."""
    askers: dict[str, dict[str, Context]] = defaultdict(dict)
    for cell in cells:
        for journal in cell.model.journals:
            askers[journal.name][str((cell.context["seed"], cell.context["inputs"]))] = cell.context
    models, standing = [*{id(cell.model): cell.model for cell in cells}.values()], Standing([], [], [])
    for journal in (journal for journal in archive.stored if journal.model and models):
        places = [one for one in journal.every_place() if used_by is None or one.cell in used_by or not one.cell]
        changes = {
            number: min((_changes(journal.contexts[number], own) for own in askers[journal.name].values()), key=len)
            for number in {place.context for place in places if askers[journal.name]}
        }
        standing.applying.append((journal, [place for place in places if changes.get(place.context) == []]))
        if outdated := [place for place in places if changes.get(place.context) != []]:
            standing.outdated.append((journal, outdated))
            if not changes and len(standing.outdated) <= _EXAMINED:
                changes[0] = min((model.changes_since(journal) for model in models[:_EXAMINED]), key=len)
            standing.changes = [
                *dict.fromkeys([*standing.changes, *(name for own in changes.values() for name in own)])
            ]
    return standing


def _changes(stored: Context, today: Context) -> list[str]:
    inputs = [f"inputs.{name}" for name, value in stored["inputs"].items() if today["inputs"].get(name, value) != value]
    return ["the seed"] * (stored["seed"] != today["seed"]) + inputs
