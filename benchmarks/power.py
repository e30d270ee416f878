"""`make power`: would the reproduction in results/ fail if our values were wrong? It judges the stored runs again."""

import sys
from dataclasses import replace
from pathlib import Path

from tabulate import tabulate

from simopt_cli.report.build import rebuild
from simopt_cli.report.summary.series import Metric
from simopt_cli.reproduce import verify
from simopt_cli.reproduce.papers import suite

FACTORS = (1, 1.1, 1 / 1.1, 1.5)


def scaled(cell, factor):
    """Counts, and values that no sampling stands behind, are left alone: they would give the fault away for nothing."""
    if not isinstance(cell, Metric) or not cell.stderr > 0:
        return cell
    changes = {name: factor * getattr(cell, name) for name in ("value", "stderr", "shares")}
    return replace(cell, **changes, sharper=scaled(cell.sharper, factor))


if __name__ == "__main__":
    folder, rows = Path(sys.argv[1] if len(sys.argv) > 1 else "results"), []
    for paper in suite():
        reports = [rebuild(folder / paper.name / name, print, False) for name in paper.description.experiments]
        cells = verify.cells_of({name: table for report in reports for name, table in report.tables.items()})
        judged = [
            verify.judge(paper, {key: scaled(cell, factor) for key, cell in cells.items()})[0] for factor in FACTORS
        ]
        rows.append([paper.name, *(sum(row.verdict == "differs" for row in own) for own in judged)])
    print(tabulate(rows, ["cells that differ", *(f"values x {factor:.3g}" for factor in FACTORS)], tablefmt="github"))
