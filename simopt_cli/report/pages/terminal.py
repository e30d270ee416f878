"""A report's page on the terminal."""

import click

from simopt_cli.console import Console, printable
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report.pages.content import Report
from simopt_cli.report.tables.table import markdown

ROWS_SHOWN = 60
_FAILURES_SHOWN = 5
_CHOICES_SHOWN = 6
_BRIEFS_SHOWN = 4


def show(report: Report, console: Console, rows: int = ROWS_SHOWN) -> None:

    for brief in report.briefs[:_BRIEFS_SHOWN]:
        click.echo(printable(brief.markdown()))
    # Of a single answer, the usual tables would only say the same again.
    cells, config = report.manifest["cells"], report.manifest["config"]
    is_single = len(cells) == len(report.briefs) == report.manifest["replications"] == 1 and "tables" not in config
    repeated = ("solution", "outputs") if is_single and len(report.summary.choices("budget", {})) == 1 else ()
    if repeated and (outputs := report.briefs[0].outputs) and len(outputs["rows"]) > 1:
        click.echo(printable(markdown(outputs, rows, from_top=True)))
    for name, shown in report.manifest["tables"].items():
        if shown["rows"] and name not in repeated:
            click.echo(printable(markdown(shown, rows, from_top=name == "alternatives")))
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
