"""The top of a reproduction's folder, from the papers that lie in it: verification.csv, README.md, report.html."""

import csv
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simopt_cli.report import text
from simopt_cli.report.folder import locked, read_manifest
from simopt_cli.report.pages import html
from simopt_cli.reproduce.verdicts import VERDICTS
from simopt_cli.reproduce.verify import WOULD_DIFFER, Row, as_csv, listing, readable

_WORTHS = (
    "would each catch an error of 10% in our value",
    "would catch one of 50%",
    "would miss even that",
    "are plain counts",
    "are claims or words",
)


def write(out: Path, quick: bool, note: Callable[[str], None]) -> str:
    """Returns the table of verdict counts."""
    with locked(out, note) as folder:
        manifests = [(path, read_manifest(path) or {}) for path in sorted(out.iterdir()) if path.is_dir()]
        finished = [
            (path, manifest)
            for path, manifest in manifests
            if manifest.get("complete") and manifest.get("quick") == quick
        ]
        papers = sorted((_paper(*pair) for pair in finished), key=lambda paper: paper["order"])
        title = "Quick reproduction" if quick else "Reproduction at the papers' own size"
        files = {
            "verification.csv": as_csv([row for paper in papers for row in paper["rows"]]),
            "README.md": _readme(title, papers, quick),
            "report.html": html.render(
                "papers.html", title=title, papers=papers, quick=quick, verdicts=VERDICTS, strength=strength(papers)
            ),
        }
        folder.publish({"papers": [paper["name"] for paper in papers], "quick": quick}, files)
    return f"{_counts(papers)}\n\n{strength(papers)}"


def _paper(path: Path, manifest: dict[str, Any]) -> dict[str, Any]:
    with (path / "verification.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    experiments = [
        (described, {file: (path / name / file).read_bytes() for file in described["figures"]})
        for name in manifest["experiments"]
        if (described := read_manifest(path / name)) and "figures" in described
    ]
    counts = Counter(row["verdict"] for row in rows if row.get("kind") != "check" or row["verdict"] == "differs")
    return manifest | {
        "name": path.name,
        "rows": rows,
        "counts": counts,
        "grids": _grids(rows),
        "experiments": experiments,
    }


def _grids(rows: list[Row]) -> dict[str, dict[str, Any]]:
    """Each table's cells, laid out as the paper lays them out."""
    grids: dict[str, dict[str, Any]] = {}
    for row in rows:
        grid = grids.setdefault(row["table"], {"columns": {}, "rows": {}, "notes": {}})
        grid["columns"][row["column"]] = None
        grid["rows"].setdefault(row["row"], {})[row["column"]] = readable(row)
        if row["note"]:
            grid["notes"][f"{row['verdict'].capitalize()}: {row['note']}."] = None
    return grids


def _counts(papers: list[dict[str, Any]]) -> str:
    total = sum((paper["counts"] for paper in papers), Counter[str]())
    counts = [(paper["name"], paper["counts"]) for paper in papers] + [("all", total)] * (len(papers) > 1)
    rows = [[name, str(count.total()), *(str(count[verdict]) for verdict in VERDICTS)] for name, count in counts]
    return text.markdown_table(["paper", "printed cells", *VERDICTS], rows)


def strength(papers: list[dict[str, Any]]) -> str:
    """What the counts are worth."""
    rows = [row for paper in papers for row in paper["rows"] if row.get("kind")]
    agreeing = Counter(_worth(row) for row in rows if row["verdict"] == "agrees" and row["kind"] != "check")
    parts = [f"{agreeing[worth]} {worth}" for worth in _WORTHS if agreeing[worth]]
    text = f"Of the cells that agree, {'; '.join(parts)}. " if parts else ""
    text += "Tables are also judged as a whole, which catches smaller errors. " * bool(parts)
    if checks := [row["verdict"] for row in rows if row["kind"] == "check"]:
        text += f"Of {len(checks)} further checks against exact values alone, {checks.count('agrees')} agree. "
    if excused := sum(WOULD_DIFFER in row["note"] for row in rows):
        text += f"Of the undetermined cells, {excused} would differ if no missing setting had been declared."
    return text.strip()


def _worth(row: Row) -> str:
    if row["kind"] != "estimate":
        return _WORTHS[3 if row["kind"] == "count" else 4]
    least = float(row["detectable"] or "inf")
    return _WORTHS[(least > 0.1) + (least > 0.5)]


def _readme(title: str, papers: list[dict[str, Any]], quick: bool) -> str:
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
        name = paper["name"]
        links = [f"[{described['name']}]({name}/{described['name']})" for described, _ in paper["experiments"]]
        parts += [
            f"## {text.markdown(paper['citation'])}",
            f"[Every cell]({name}/verification.md). Tables and figures: {', '.join(links)}.",
        ]
        for verdict, heading in (("differs", "Cells that differ"), ("erratum", "Errata in printed cells")):
            if found := [row for row in paper["rows"] if row["verdict"] == verdict]:
                parts += [
                    f"{heading}:",
                    listing(found, ("table", "row", "column", "published", "known", "ours", "note")),
                ]
        if paper["errata"]:
            parts += ["Errata in the text:", "\n".join(f"- {text.markdown(erratum)}" for erratum in paper["errata"])]
        if reasons := Counter(row["note"] for row in paper["rows"] if row["verdict"] == "undetermined"):
            parts += [
                "Undetermined cells:",
                "\n".join(f"- {count}: {text.markdown(reason)}." for reason, count in reasons.items()),
            ]
    return "\n\n".join(parts) + "\n"
