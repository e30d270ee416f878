"""Describes the journals of release af13e8b, which had one for each algorithm and seed, and named none's model."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from simopt_cli.engine.calls.archive import Archive
from simopt_cli.engine.calls.entries import TRIALS, Entry
from simopt_cli.engine.calls.identity import Context, Identity, ModelEntry, context_of
from simopt_cli.engine.calls.journal import Journal
from simopt_cli.files import digest

# That release's hash of its own source.
_SOURCE = "3f78b241c56292f7a3c10bb8e4feb3c77ec7c438007b02c3f1a83c637a5ecb3a"
_MOST_NEW_KEYS = 3


def describe_early(archive: Archive, manifest: dict[str, Any] | None, identities: list[Identity]) -> None:
    """From the manifest, which the next run replaces; or else from a name that one of today's cells would have had."""
    early = {journal.name: journal for journal in archive.stored if journal.places and not journal.model}
    if not early:
        return
    packages = {name for identity in identities for name in identity.entry["code"]}
    for cell in manifest.get("cells", ()) if manifest else ():
        if manifest and (journal := early.pop(cell.get("journal"), None)):
            _describe(journal, _model_in(cell, packages), _context_in(cell, manifest["seed"]))
    for identity in identities:
        for name in early.keys() & set(_names(identity)):
            _describe(early.pop(name), identity.entry, context_of(identity.cell))


def _describe(journal: Journal, model: ModelEntry, context: Context) -> None:
    # Its failed calls are made again, since some only failed for the objective of their day.
    journal.append(Entry(TRIALS), context | {"timeout": 0})
    journal.describe(model, {}, ())


def _model_in(cell: dict[str, Any], packages: set[str]) -> ModelEntry:
    names, inputs = [one["name"] for one in cell["coordinates"]], cell["settings"]["inputs"]
    return ModelEntry(
        settings=cell["settings"]["problem"],
        decisions=names,
        parameters=cell["arguments"][len(names) :],
        inputs={name: [one["family"], cell["data_hashes"].get(name, "")] for name, one in inputs.items()},
        # Without the package of a plug-in's algorithm.
        code={name: value for name, value in cell["code_hashes"].items() if name in packages or "." in name},
    )


def _context_in(cell: dict[str, Any], seed: int) -> Context:
    labels = digest(cell["labels"])[:8]
    return Context(seed=seed, decisions=cell["coordinates"], timeout=0, labels=labels, start="", question="", inputs={})


def _names(identity: Identity) -> Iterator[str]:
    """The algorithm may have gained keys since, which are then at their defaults."""
    cell = identity.cell
    families = [source.family.identity() for source in cell.inputs.values() if not source.settings.likelihood]
    settings = identity.model.call_settings()
    for decision in (settings.get("decisions") or {}).values():
        del decision["step"]  # that release had no such key
    unset = cell.settings["algorithm"].keys() - cell.algorithm.model_fields_set - {"name"}
    for new in (keys for size in range(_MOST_NEW_KEYS + 1) for keys in combinations(unset, size)):
        algorithm = {key: value for key, value in cell.settings["algorithm"].items() if key not in new}
        yield digest([(cell.names["problem"], settings, families), algorithm, cell.code_hashes, cell.seed, _SOURCE])[
            :20
        ]
