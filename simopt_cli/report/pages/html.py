"""report.html: one page, with its images inside and no scripts."""

import base64
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report.figures.gallery import Gallery
from simopt_cli.report.manifest import Manifest
from simopt_cli.report.pages.brief import Brief
from simopt_cli.report.summary.expect import Check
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


def experiment_page(
    manifest: Manifest,
    images: Mapping[str, bytes],
    checks: list[Check],
    briefs: list[Brief],
    gallery: Gallery,
) -> str:
    leading = [(one, gallery.of_solutions.get(place, {})) for place, one in enumerate(briefs)]
    # A single recommendation shows its own warnings.
    told = tuple(briefs[0].warnings) if len(briefs) == 1 and manifest["replications"] == 1 else ()
    notes = [note for note in manifest["notes"] if not note.startswith(told)]
    shown = {"images": images, "checks": checks, "leading": leading, "notes": notes, "data_figures": gallery.of_data}
    return render("experiment.html", title=manifest["title"], manifest=manifest, **shown)
