"""From stored replications to the files of a results folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from simopt_cli.engine.store import Store
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.experiment.config import Experiment
from simopt_cli.experiment.document import Document
from simopt_cli.experiment.presentation import Presentation
from simopt_cli.report import defaults, expect, html, manifest, tables, text
from simopt_cli.report.alternatives import alternatives_table
from simopt_cli.report.answers import Recommendation, recommendations
from simopt_cli.report.folder import FIXED_FILES, Folder, locked
from simopt_cli.report.junit import Check
from simopt_cli.report.manifest import Manifest, ShownTable, Stored
from simopt_cli.report.recommendation import Brief, brief
from simopt_cli.report.runs import runs_csv
from simopt_cli.report.summary import Summary
from simopt_cli.report.tables import Table
from simopt_cli.settings.fields import Scope

_FAILED_CALLS = "calls failed, and leaving them out may bias the result if their outputs would have been unusual"
_FAILED_CELL = "a cell failed. Any numbers for it are partial: the answers of one replication before the fault"
_MOST_BRIEFS, _MOST_PICTURED = 12, 4
_BAND = "The star is the solution. The band is two standard errors of the difference from it, on common random numbers."
_OF_PROGRESS = f"The objective of the search's answer as its calls grew. {_BAND}"
_OF_SLICES = f"One decision is varied, and the others stay at the solution as far as their constraints allow. {_BAND}"
_OF_SLICES += " A cross marks a point that seems to break a constraint on outputs."


@dataclass
class Report:
    manifest: Manifest
    summary: Summary
    tables: dict[str, Table] = field(default_factory=dict)
    # Each table's CSV, header first.
    numbers: dict[str, list[list[Any]]] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    # For a user's model: the content of answers.json, and the first few in words.
    answers: list[dict[str, Any]] = field(default_factory=list)
    briefs: list[Brief] = field(default_factory=list)
    # Messages about failed cells, and whether the config is at fault.
    failures: list[tuple[str, bool]] = field(default_factory=list)


def notes(described: Manifest) -> list[str]:
    """What a reader of the tables must know: failed and unfinished cells, and the algorithms' warnings."""
    total, cells, result = described["replications"], described["cells"], []
    if described["status"] in ("interrupted", "time limit"):
        done = sum(cell["finished"] for cell in cells)
        result.append(
            f"stopped ({described['status']}) after {done:,} of {total * len(cells):,} replications. A cell with none "
            "finished shows one replication's answer so far. The same command resumes"
        )
    places: dict[str, list[str]] = {}
    for cell in cells:
        where = describe_labels(cell["labels"])
        for warning, count in cell["warnings"].items():
            share = f", in {count} of {total} replications" if total > 1 and count else ""
            places.setdefault(warning, []).append(where + share)
        if failed := cell.get("failed_calls"):
            cause = cell["fault"].partition("\n")[0]
            places.setdefault(_FAILED_CALLS, []).append(f"{where}: {failed:,} failed, the first because {cause}")
        if cell["failure"]:
            places.setdefault(_FAILED_CELL, []).append(where)
    for warning, where_found in places.items():
        more = f"; and {len(where_found) - 3} more cells" if len(where_found) > 3 else ""
        result.append(f"{warning} ({'; '.join(where_found[:3])}{more})")
    return result


def planned_files(experiment: Experiment, latex: bool) -> list[str]:
    """The files that the report is sure to write. Others are left out if their names are taken."""
    config = experiment.config
    usual = ["solution" if cell.algorithm.solves else "estimates" for cell in experiment.cells]
    stems = map(text.file_stem, usual if config.tables is None else config.tables)
    endings = ["csv", "md", "tex"] if latex else ["csv", "md"]
    files = [f"{stem}.{ending}" for stem in stems for ending in endings]
    return [*FIXED_FILES, *files, *(f"{text.file_stem(name)}.png" for name in config.figures or ())]


def build(
    described: Manifest, cells: list[Stored], document: Document, folder: Folder | None, latex: bool = False
) -> Report:
    """If a table or figure names something that the run did not produce, the summary is still written."""
    shaping = {key: value for key, value in document.content.items() if key in Presentation.model_fields}
    presentation = document.validate(Presentation, shaping, (), Scope())
    with document.blame(()):
        summary = Summary(cells, described["replications"], presentation.derived)
    recommended = recommendations(cells)
    report = Report(described, summary, answers=[one.content() for one in recommended])
    report.briefs = [brief(one, len(recommended) == 1) for one in recommended[:_MOST_BRIEFS]]
    described |= {
        "title": presentation.title or described["name"],
        "notes": notes(described),
        "tables": {},
        "figures": {},
    }
    files: dict[str, bytes | str] = {
        "summary.csv": text.as_csv(summary.rows()),
        "rates.csv": text.as_csv(summary.rate_rows()),
    }
    if recommended:
        files["answers.json"] = json.dumps(report.answers, indent=1, ensure_ascii=False) + "\n"
    pictures: list[dict[str, str]] = []

    def add_table(name: str, shown: ShownTable, numbers: list[list[Any]]) -> None:
        described["tables"][name], report.numbers[name], stem = shown, numbers, text.file_stem(name)
        files.update({f"{stem}.csv": text.as_csv(numbers), f"{stem}.md": tables.markdown(shown)})
        if latex:
            files[f"{stem}.tex"] = tables.latex(shown)

    try:
        for name, spec in (defaults.tables(summary) if presentation.tables is None else presentation.tables).items():
            with document.blame(("tables", name)):
                table = report.tables[name] = Table.of(name, spec, summary)
            add_table(name, table.shown(), table.numbers())
        if "alternatives" not in report.tables and (raced := alternatives_table(summary)):
            add_table("alternatives", *raced)
        for position, expectation in enumerate(presentation.expect):
            with document.blame(("expect", position)):
                report.checks += expect.evaluate(expectation, summary)
        if folder and summary.choices("quantity", {}):
            files |= _figures(presentation, summary, document, described)
            if presentation.figures is None and len(recommended) <= _MOST_PICTURED:
                pictures = [
                    _add_pictures(files, one, number, len(recommended)) for number, one in enumerate(recommended, 1)
                ]
    finally:
        if folder:
            _add_runs(files, described, cells, summary, folder)
            for name in folder.taken(files):
                del files[name]
                described["figures"].pop(name, None)
                described["notes"].append(f"{name} is left out, because a file of your own has that name")
            images = {name: content for name, content in files.items() if isinstance(content, bytes)}
            files["report.html"] = html.experiment_page(described, images, report.checks, report.briefs, pictures)
            folder.publish(described, files)
    return report


def _add_runs(
    files: dict[str, bytes | str], described: Manifest, cells: list[Stored], summary: Summary, folder: Folder
) -> None:
    """A table of the same name keeps its file."""
    if "runs.csv" not in files and (runs := runs_csv(cells, Store(folder.path), summary.label_columns)):
        files["runs.csv"], described["runs_cut"] = runs


def _add_pictures(files: dict[str, bytes | str], one: Recommendation, number: int, count: int) -> dict[str, str]:
    """Their file names, with their captions."""
    if "slices" not in one.diagnosis:
        return {}
    from simopt_cli.report import solution_figures

    ending, captions = f"-{number}.png" if count > 1 else ".png", {}
    for draw, caption in ((solution_figures.progress, _OF_PROGRESS), (solution_figures.slices, _OF_SLICES)):
        files[draw.__name__ + ending], captions[draw.__name__ + ending] = draw(one), caption
    return captions


def _figures(presentation: Presentation, summary: Summary, document: Document, described: Manifest) -> dict[str, bytes]:
    specs, images = defaults.figures(summary) if presentation.figures is None else presentation.figures, {}
    for name, spec in specs.items():
        from simopt_cli.report.figures import draw

        file = f"{text.file_stem(name)}.png"
        with document.blame(("figures", name)):
            images[file] = draw(name, spec, summary)
        described["figures"][file] = spec.title or name
    return images


def rebuild(path: Path, note: Callable[[str], None], latex: bool) -> Report:
    with locked(path, note) as folder:
        described = cast(Manifest, folder.manifest or {})
        try:
            cells = [manifest.from_store(entry, Store(path), described["replications"]) for entry in described["cells"]]
        except (KeyError, TypeError) as error:
            raise ConfigError(
                f"{path}/manifest.json is damaged ({error!r}); running the config again repairs it"
            ) from None
        for cell in cells:
            if len(cell.records) < cell.entry["finished"] * (not cell.entry["failure"]) or (
                cell.exact is None and described["status"] == "complete"
            ):
                where = describe_labels(cell.entry["labels"])
                raise RunError(
                    f"{path}: replications of {where} are missing or damaged; run the config again. Nothing changed"
                )
            if described["status"] == "running":  # it was killed
                cell.entry["finished"] = sum(not record["stopped"] for record in cell.records)
        if described["status"] == "running":
            described["status"] = "interrupted"
        return build(described, cells, Document(described["config"], path / "manifest.json"), folder, latex)
