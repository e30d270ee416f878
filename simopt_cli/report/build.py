"""Builds a report: from stored replications to the files of a results folder."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

from simopt_cli.engine.replications.store import Store
from simopt_cli.errors import ConfigError, RunError
from simopt_cli.experiment.cell import Cell, describe_labels
from simopt_cli.experiment.config import Experiment
from simopt_cli.experiment.document import Document
from simopt_cli.experiment.presentation import Presentation
from simopt_cli.report import manifest, text
from simopt_cli.report.folder import FIXED_FILES, Folder, locked
from simopt_cli.report.manifest import Manifest, ShownTable, Stored
from simopt_cli.report.pages import html
from simopt_cli.report.pages.answers import answer_content
from simopt_cli.report.pages.brief import brief
from simopt_cli.report.pages.content import Report
from simopt_cli.report.pages.trade_off import front_content, front_section
from simopt_cli.report.pages.what_matters import indices_section
from simopt_cli.report.summary import defaults, expect
from simopt_cli.report.summary.front import TradeOff, trade_offs
from simopt_cli.report.summary.indices import SobolIndices, sobol_indices
from simopt_cli.report.summary.output_series import output_series
from simopt_cli.report.summary.recommendation import MOST_TOLD, recommendations
from simopt_cli.report.summary.summary import Summary
from simopt_cli.report.tables import table
from simopt_cli.report.tables.alternatives import alternatives_table
from simopt_cli.report.tables.event import event_table
from simopt_cli.report.tables.front import front_table
from simopt_cli.report.tables.indices import indices_table
from simopt_cli.report.tables.runs import runs_of
from simopt_cli.report.tables.solution import usual_tables
from simopt_cli.settings.fields import Scope

_FAILED_CALLS = "calls failed, and leaving them out may bias the result if their outputs would have been unusual"
_FAILED_CELL = "a cell failed. Any numbers for it are partial: the answers of one replication before the fault"
_MOST_SECTIONS = 4
_FRONT, _INDICES = "front", "indices"
_ADVICE = re.compile(r"(?<=about )[0-9,]+")
_IN_LATEX = f"in the .tex files: {table.UNICODE_LATEX}"


def notes(described: Manifest) -> list[str]:
    """What a reader of the tables must know: failed and unfinished cells, and the algorithms' warnings."""
    total, cells, result = described["replications"], described["cells"], []
    if described["status"] in ("interrupted", "time limit"):
        done = sum(cell["finished"] for cell in cells)
        result.append(
            f"stopped ({described['status']}) after {done:,} of {total * len(cells):,} replications. A cell with none "
            "finished shows one replication's answer so far. The same command resumes"
        )
    result += _of_the_input(described)
    places: dict[str, list[str]] = {}
    for cell in cells:
        where = describe_labels(cell["labels"])
        for warning, count in _merged(cell["warnings"]).items():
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


def _of_the_input(described: Manifest) -> list[str]:
    """The warnings of the config and of the data, which hold for every answer."""
    of_data = [f"inputs.{one['name']}: {warning}" for one in described.get("data", ()) for warning in one["warnings"]]
    return [*described.get("warnings", ()), *of_data]


def _merged(counts: dict[str, int]) -> dict[str, int]:
    """Warnings that differ only in the runs that they advise count as one, with the median advice."""
    alike: dict[str, list[str]] = {}
    for warning in counts:
        alike.setdefault(_ADVICE.sub("", warning), []).append(warning)
    merged = {}
    for warnings in alike.values():
        ordered = sorted(warnings, key=lambda warning: (len(warning), warning))
        each = [warning for warning in ordered for _ in range(max(counts[warning], 1))]
        merged[each[len(each) // 2]] = sum(counts[warning] for warning in warnings)
    return merged


def planned_files(experiment: Experiment, latex: bool) -> list[str]:
    """The files that the report is sure to write. Others are left out if their names are taken."""
    config = experiment.config
    usual = {_usual_table(cell) for cell in experiment.cells}
    own = usual & {_FRONT, _INDICES}
    stems = text.file_stems(usual if config.tables is None else {*config.tables, *own}).values()
    endings = ["csv", "md", "tex"] if latex else ["csv", "md"]
    files = [f"{stem}.{ending}" for stem in stems for ending in endings]
    return [*FIXED_FILES, *files, *(f"{stem}.png" for stem in text.file_stems(config.figures or ()).values())]


def _usual_table(cell: Cell) -> str:
    if cell.algorithm.solves:
        return _FRONT if "several_objectives" in cell.problem.demands() else "solution"
    return _INDICES if cell.algorithm.spans_bounds else "estimates"


def build(
    described: Manifest,
    cells: list[Stored],
    document: Document,
    store: Store,
    folder: Folder | None,
    latex: bool = False,
) -> Report:
    """If a table or figure names something that the run did not produce, the summary is still written."""
    shaping = {key: value for key, value in document.content.items() if key in Presentation.model_fields}
    presentation = document.validate(Presentation, shaping, (), Scope())
    with document.blame(()):
        summary = Summary(cells, described["replications"], presentation.derived)
    recommended = recommendations(cells)
    report = Report(described, summary, answers=[answer_content(one, _of_the_input(described)) for one in recommended])
    report.runs = runs_of(described, store.archive, summary.label_columns)
    report.briefs = [brief(one, len(recommended) == 1) for one in recommended[:MOST_TOLD]]
    fronts, indices = trade_offs(cells), sobol_indices(cells)
    every: list[TradeOff | SobolIndices] = [*fronts, *indices]
    leading, is_alone = every[:_MOST_SECTIONS], len(cells) == 1
    report.sections = [
        front_section(one, is_alone) if isinstance(one, TradeOff) else indices_section(one, is_alone) for one in leading
    ]
    report.answers += [front_content(one, _of_the_input(described)) for one in fronts]
    report.series = output_series(cells, recommended)
    described |= {"title": presentation.title or described["name"], "notes": notes(described)}
    described["notes"] += [
        f"{warning} (the recommendation of {describe_labels(one.entry['labels'])})"
        for one in recommended[:MOST_TOLD]
        for warning in one.confirmation_warnings
    ]
    described |= {"tables": {}, "figures": {}}
    files: dict[str, bytes | str] = {"summary.csv": text.as_csv(summary.rows())}
    files["rates.csv"] = text.as_csv(summary.rate_rows())
    if report.answers:
        files["answers.json"] = json.dumps(report.answers, indent=1, ensure_ascii=False) + "\n"
    gallery, stems = report.gallery, text.file_stems([*(presentation.tables or ())])

    def add_table(name: str, shown: ShownTable, numbers: list[list[Any]]) -> None:
        described["tables"][name], report.numbers[name], stem = shown, numbers, stems.get(name, name)
        files.update({f"{stem}.csv": text.as_csv(numbers), f"{stem}.md": table.markdown(shown)})
        if latex:
            files[f"{stem}.tex"] = written = table.latex(shown)
            if text.beyond_latin(written) and _IN_LATEX not in described["notes"]:
                described["notes"].append(_IN_LATEX)

    try:
        for name, spec in (defaults.tables(summary) if presentation.tables is None else presentation.tables).items():
            with document.blame(("tables", name)):
                made = report.tables[name] = table.Table.of(name, spec, summary)
            add_table(name, made.shown(), made.numbers())
        if presentation.tables is None:
            report.reworded = usual_tables(report.tables, summary, recommended, described["replications"])
            report.complete_brief()
        of_methods = {"alternatives": alternatives_table(summary), "event": event_table(summary)}
        of_methods |= {_FRONT: front_table(fronts, summary), _INDICES: indices_table(indices, summary)}
        for name, own in of_methods.items():
            if own and name not in report.tables:
                add_table(name, *own)
        if len(leading) == len(every):
            report.told = {_FRONT, _INDICES} - report.tables.keys()
        for position, expectation in enumerate(presentation.expect):
            with document.blame(("expect", position)):
                report.checks += expect.evaluate(expectation, summary)
        if summary.choices("quantity", {}):
            drawn = recommended, report.series, leading
            report.draw = partial(gallery.draw, presentation, summary, document, described, *drawn)
        if folder:
            report.draw_figures()
            files |= gallery.images
    finally:
        if folder:
            if report.runs.batches and "runs.csv" not in files:  # a table of that name keeps its file
                files["runs.csv"], described["runs_cut"] = (
                    text.columns_as_csv(report.runs.columns()),
                    report.runs.is_cut,
                )
            for name in folder.taken(files):
                del files[name]
                described["figures"].pop(name, None)
                described["notes"].append(f"{name} is left out, because a file of your own has that name")
            images = {name: content for name, content in files.items() if isinstance(content, bytes)}
            files["report.html"] = html.experiment_page(report, images)
            folder.publish(described, files)
    return report


def rebuild(path: Path, note: Callable[[str], None], latex: bool) -> Report:
    with locked(path, note) as folder:
        described, store = cast(Manifest, folder.manifest or {}), Store(path)
        try:
            cells = [manifest.from_store(entry, store, described["replications"]) for entry in described["cells"]]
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
        return build(described, cells, Document(described["config"], path / "manifest.json"), store, folder, latex)
