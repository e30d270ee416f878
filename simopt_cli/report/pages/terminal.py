"""A report's page on the terminal."""

import click

from simopt_cli.console import Console, printable
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.pages.content import Report
from simopt_cli.report.tables.table import markdown

ROWS_SHOWN = 60
_FAILURES_SHOWN = 5
_CHOICES_SHOWN = 6
_BRIEFS_SHOWN = 4


def as_markdown(report: Report, rows: int = ROWS_SHOWN) -> list[str]:
    """The parts of the standard output."""
    parts, tables = [part for section in report.sections for part in section.markdown(rows)], report.shown_tables()
    parts += [brief.markdown() for brief in report.briefs[:_BRIEFS_SHOWN]]
    if report.is_single and (outputs := report.briefs[0].outputs) and len(outputs["rows"]) > 1:
        parts.append(markdown(outputs, rows, from_top=True))
    parts += [markdown(shown, rows, from_top=name == "alternatives") for name, shown in tables.items() if shown["rows"]]
    for one in report.series:
        if lines := [f"- {text.markdown_line(sentence)}" for sentence in one.advice]:
            parts.append("\n".join([f"### {text.markdown(one.title)}", "", *lines, ""]))
    return [*map(printable, parts)]


def show(report: Report, console: Console, rows: int = ROWS_SHOWN) -> None:
    for part in as_markdown(report, rows):
        click.echo(part)
    tuned = {cell["key"]: cell for cell in report.manifest["cells"] if cell["chosen"]}
    for cell in list(tuned.values())[:_CHOICES_SHOWN]:
        chosen = ", ".join(f"{key}: {str(value).lower()}" for key, value in cell["chosen"].items())
        console.note(f"auto chose, for {describe_labels(cell['labels'])}: {{{chosen}}}")
    for note in report.manifest["notes"]:
        console.warn(note)
    for check in report.checks:
        console.note(f"{'holds' if check.passed else 'FAILS'}: {check.name}: {check.detail}")
    for message, _ in report.failures[:_FAILURES_SHOWN]:
        console.note(f"error: {message}")
    if len(report.failures) > _FAILURES_SHOWN:
        console.note(f"error: {len(report.failures) - _FAILURES_SHOWN} more cells failed; manifest.json has each cause")
