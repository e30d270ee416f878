"""The top of a reproduction's folder, from the papers that lie in it: verification.csv, README.md, report.html."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simopt_cli.report import text
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.pages import html
from simopt_cli.reproduce.rows import VerifiedCell, as_csv, listing, read_rows
from simopt_cli.reproduce.verdicts import VERDICTS
from simopt_cli.reproduce.verify import WOULD_DIFFER

_WORTHS = (
    "would each catch an error of 10% in our value",
    "would catch one of 50%",
    "would miss even that",
    "are plain counts",
    "are claims or words",
)


@dataclass
class _Grid:
    """A table's cells, laid out as the paper lays them out. Its columns and notes are ordered sets."""

    columns: dict[str, None] = field(default_factory=dict)
    rows: dict[str, dict[str, VerifiedCell]] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)


@dataclass(frozen=True)
class _PaperResults:
    name: str
    citation: str
    order: int
    errata: list[str]
    rows: list[VerifiedCell]
    # Each one's manifest and figures.
    experiments: list[tuple[dict[str, Any], dict[str, bytes]]]

    @classmethod
    def read(cls, path: Path, manifest: dict[str, Any]) -> "_PaperResults":
        experiments = [
            (described, {file: (path / name / file).read_bytes() for file in described["figures"]})
            for name in manifest["experiments"]
            if (described := read_manifest(path / name)) and "figures" in described
        ]
        rows = read_rows(path / "verification.csv")
        return cls(path.name, manifest["citation"], manifest["order"], manifest["errata"], rows, experiments)

    @property
    def counts(self) -> Counter[str]:
        return Counter(row.verdict for row in self.rows if row.kind != "check" or row.verdict == "differs")

    @property
    def grids(self) -> dict[str, _Grid]:
        grids: dict[str, _Grid] = {}
        for row in self.rows:
            grid = grids.setdefault(row.table, _Grid())
            grid.columns[row.column], grid.rows.setdefault(row.row, {})[row.column] = None, row
            if row.note:
                grid.notes[f"{row.verdict.capitalize()}: {row.note}."] = None
        return grids


def write(out: Path, quick: bool, note: Callable[[str], None]) -> str:
    """Returns the table of verdict counts."""
    with locked(out, note) as folder:
        papers = [
            _PaperResults.read(path, manifest)
            for path in sorted(out.iterdir())
            if path.is_dir()
            and (manifest := read_manifest(path) or {}).get("complete")
            and manifest.get("quick") == quick
        ]
        papers.sort(key=lambda paper: paper.order)
        title = "Quick reproduction" if quick else "Reproduction at the papers' own size"
        files = {
            "verification.csv": as_csv([row for paper in papers for row in paper.rows]),
            "README.md": _readme(title, papers, quick),
            "report.html": html.render(
                "papers.html", title=title, papers=papers, quick=quick, verdicts=VERDICTS, strength=strength(papers)
            ),
        }
        folder.publish({"papers": [paper.name for paper in papers], "quick": quick}, files)
    return f"{_counts(papers)}\n\n{strength(papers)}"


def _counts(papers: list[_PaperResults]) -> str:
    total = sum((paper.counts for paper in papers), Counter[str]())
    counts = [(paper.name, paper.counts) for paper in papers] + [("all", total)] * (len(papers) > 1)
    rows = [[name, str(count.total()), *(str(count[verdict]) for verdict in VERDICTS)] for name, count in counts]
    return text.markdown_table(["paper", "printed cells", *VERDICTS], rows)


def strength(papers: list[_PaperResults]) -> str:
    """What the counts are worth."""
    rows = [row for paper in papers for row in paper.rows if row.kind]
    agreeing = Counter(_worth(row) for row in rows if row.verdict == "agrees" and row.kind != "check")
    parts = [f"{agreeing[worth]} {worth}" for worth in _WORTHS if agreeing[worth]]
    text = f"Of the cells that agree, {'; '.join(parts)}. " if parts else ""
    text += "Tables are also judged as a whole, which catches smaller errors. " * bool(parts)
    if checks := [row.verdict for row in rows if row.kind == "check"]:
        text += f"Of {len(checks)} further checks against exact values alone, {checks.count('agrees')} agree. "
    if excused := sum(WOULD_DIFFER in row.note for row in rows):
        text += f"Of the undetermined cells, {excused} would differ if no missing setting had been declared."
    return text.strip()


def _worth(row: VerifiedCell) -> str:
    if row.kind != "estimate":
        return _WORTHS[3 if row.kind == "count" else 4]
    return _WORTHS[0 if row.detectable <= 0.1 else 1 if row.detectable <= 0.5 else 2]


def _readme(title: str, papers: list[_PaperResults], quick: bool) -> str:
    size = (
        "These runs are smaller than the papers', so their error bars are wider and they decide fewer cells. " * quick
    )
    parts = [
        f"# {title}",
        f"Written by `simopt reproduce{' --quick' * quick}`. {size}[verification.csv](verification.csv) has "
        "a row for each printed cell, and [report.html](report.html) has every table and figure.",
        _counts(papers),
        strength(papers),
    ]
    for paper in papers:
        name = paper.name
        links = [f"[{described['name']}]({name}/{described['name']})" for described, _ in paper.experiments]
        parts += [
            f"## {text.markdown(paper.citation)}",
            f"[Every cell]({name}/verification.md). Tables and figures: {', '.join(links)}.",
        ]
        for verdict, heading in (("differs", "Cells that differ"), ("erratum", "Errata in printed cells")):
            if found := [row for row in paper.rows if row.verdict == verdict]:
                parts += [
                    f"{heading}:",
                    listing(found, ("table", "row", "column", "published", "known", "ours", "note")),
                ]
        if paper.errata:
            parts += ["Errata in the text:", "\n".join(f"- {text.markdown(erratum)}" for erratum in paper.errata)]
        if reasons := Counter(row.note for row in paper.rows if row.verdict == "undetermined"):
            parts += [
                "Undetermined cells:",
                "\n".join(f"- {count}: {text.markdown(reason)}." for reason, count in reasons.items()),
            ]
    return "\n\n".join(parts) + "\n"
