"""report.html: one page, with its images inside and no scripts."""

import base64
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.pages.brief import Brief
from simopt_cli.report.pages.content import Report
from simopt_cli.report.pages.section import Section
from simopt_cli.report.pages.terminal import ROWS_SHOWN
from simopt_cli.report.tables.table import legend


@cache
def _environment() -> Environment:
    loader = PackageLoader("simopt_cli.report.pages", "templates")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "png": lambda content: f"data:image/png;base64,{base64.b64encode(content).decode()}",
        "yaml": _as_yaml,
        "legend": legend,
        "cell_name": describe_labels,
    }
    return environment


def _as_yaml(content: Any) -> str:
    plain = json.loads(json.dumps(content, default=lambda value: getattr(value, "__name__", str(value))))
    written = yaml.dump(
        plain, Dumper=_Unquoted, sort_keys=False, default_flow_style=None, width=110, allow_unicode=True
    )
    return str(written)


class _Unquoted(yaml.SafeDumper):
    """A config keeps its numbers as text, which need no quotes."""

    yaml_implicit_resolvers: Any = {}  # noqa: RUF012

    def represent_data(self, data: Any) -> Any:
        return super().represent_data(data if isinstance(data, str | list | dict) else json.dumps(data))


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values) + "\n"


def _leading(report: Report) -> dict[str, Any]:
    """What every page of an experiment starts with."""
    manifest, briefs, gallery = report.manifest, report.briefs, report.gallery
    # A single answer shows its own warnings.
    answers: list[Brief | Section] = [*briefs, *report.sections]
    told = tuple(answers[0].warnings) if len(answers) == 1 and manifest["replications"] == 1 else ()
    return {
        "manifest": manifest,
        "notes": [note for note in manifest["notes"] if not note.startswith(told)],
        "leading": [(one, gallery.of_solutions.get(place, {})) for place, one in enumerate(briefs)],
        "sections": [(one, gallery.of_sections.get(place, {})) for place, one in enumerate(report.sections)],
        "series": [(one, gallery.of_series.get(place, {})) for place, one in enumerate(report.series)],
    }


def experiment_page(report: Report, images: Mapping[str, bytes]) -> str:
    shown = {"images": images, "checks": report.checks, "data_figures": report.gallery.of_data}
    shown["tables"] = [*report.shown_tables(beside_outputs=True).values()]
    return render("experiment.html", title=report.manifest["title"], **shown, **_leading(report))


def notebook_cell(report: Report, warnings: list[str]) -> str:
    """A fragment, whose style touches nothing else on the notebook's page."""
    report.draw_figures()
    tables = [
        shown | {"rows": shown["rows"][:ROWS_SHOWN], "title": _cut_title(shown)}
        for shown in report.shown_tables(beside_outputs=True).values()
        if shown["rows"]
    ]
    return render("notebook.html", images=report.gallery.images, tables=tables, warnings=warnings, **_leading(report))


def _cut_title(shown: ShownTable) -> str:
    return shown["title"] + f" (the first {ROWS_SHOWN} of {len(shown['rows'])} rows)" * (
        len(shown["rows"]) > ROWS_SHOWN
    )
