"""What a page leads with where the answer is no single solution: a front, or Sobol indices."""

from dataclasses import dataclass

from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.tables.table import markdown


@dataclass(frozen=True)
class Section:
    title: str
    # In characters, for the terminal.
    picture: str
    # Each is a heading and a sentence.
    facts: list[tuple[str, str]]
    warnings: list[str]
    tables: list[ShownTable]

    def markdown(self, rows: int) -> list[str]:
        picture = ["```text", self.picture, "```", ""] if self.picture else []
        facts = [f"- {text.markdown_line(f'{heading}: {sentence}')}" for heading, sentence in self.facts]
        lead = "\n".join([f"### {text.markdown(self.title)}", "", *picture, *facts, ""])
        return [lead, *(markdown(table, rows, from_top=True) for table in self.tables)]
