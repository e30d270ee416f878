"""Tells the user what has become of the stored calls: how many apply, and why others do not."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from simopt_cli.engine.calls.archive import Archive, ModelCalls, Places, count_calls, is_another_model
from simopt_cli.engine.calls.cell_calls import CellCalls
from simopt_cli.engine.calls.identity import Context
from simopt_cli.engine.calls.journal import Journal
from simopt_cli.errors import listing
from simopt_cli.files import digest

# Of a large sweep, so many journals and models say what changed.
_EXAMINED = 20


@dataclass
class Standing:
    # By model, since two may have calls with the same key.
    applying: dict[str, Places] = field(default_factory=lambda: defaultdict(list))
    outdated: dict[str, Places] = field(default_factory=lambda: defaultdict(list))
    changes: list[str] = field(default_factory=list)

    @property
    def calls_that_apply(self) -> int:
        return sum(map(count_calls, self.applying.values()))

    @property
    def loss(self) -> str | None:
        if not (calls := sum(map(count_calls, self.outdated.values()))):
            return None
        lost = f"{calls:,} stored calls no longer apply" if calls > 1 else "1 stored call no longer applies"
        changes = listing([*dict.fromkeys(self.changes)], 4)
        return f"{changes} changed, so {lost}; nothing is deleted, and undoing that brings them back"


def standing_of(archive: Archive, cells: list[CellCalls], used_by: Collection[str] | None = None) -> Standing:
    """Of all stored calls, or of those `used_by` the cells with these keys."""
    askers: dict[str, dict[str, Context]] = defaultdict(dict)
    for cell in cells:
        for journal in cell.model.journals:
            askers[journal.name][str((cell.context["seed"], cell.context["inputs"]))] = cell.context
    models, standing, examined = [*{id(cell.model): cell.model for cell in cells}.values()], Standing(), 0
    for journal in archive.stored:
        places = [one for one in journal.every_place() if used_by is None or one.cell in used_by or not one.cell]
        if not (journal.model and models and places):
            continue
        model = digest(models[0].identity.parts_of(journal.model))
        if not askers[journal.name]:
            standing.outdated[model].append((journal, places))
            if (examined := examined + 1) <= _EXAMINED:
                standing.changes += _changes_of_model(journal, models[:_EXAMINED])
            continue
        changes = {
            number: min((_changes(journal.contexts[number], own) for own in askers[journal.name].values()), key=len)
            for number in {place.context for place in places}
        }
        standing.applying[model].append((journal, [place for place in places if not changes[place.context]]))
        standing.outdated[model].append((journal, [place for place in places if changes[place.context]]))
        standing.changes += (name for own in changes.values() for name in own)
    return standing


def _changes_of_model(journal: Journal, models: list[ModelCalls]) -> list[str]:
    """Against the one of today's models that is most like its own."""
    changes = (model.changes_since(journal) for model in models)
    return min(changes, key=lambda own: (is_another_model(own), len(own)))


def _changes(stored: Context, today: Context) -> list[str]:
    inputs = [f"inputs.{name}" for name, value in stored["inputs"].items() if today["inputs"].get(name, value) != value]
    return ["the seed"] * (stored["seed"] != today["seed"]) + inputs
