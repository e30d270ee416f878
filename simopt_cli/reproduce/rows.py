"""The rows of verification.csv: each printed cell beside ours, with its verdict."""

import csv
import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any, Literal

from simopt_cli.report import text
from simopt_cli.reproduce.verdicts import Verdict, is_number

Kind = Literal["estimate", "count", "claim", "check", ""]
_HEADINGS = {"known": "exact", "published": "printed", "catches": "catches an error of"}


@dataclass(frozen=True)
class VerifiedCell:
    paper: str
    table: str
    row: str
    column: str
    published: str
    # Text where the paper prints a word.
    value: float | str
    stderr: float
    exact: float
    verdict: Verdict
    note: str
    # Older results have neither of these.
    detectable: float = math.nan
    kind: Kind = ""

    @property
    def ours(self) -> str:
        return self.value if isinstance(self.value, str) else text.with_error(self.value, self.stderr)

    @property
    def known(self) -> str:
        return text.exact(self.exact)

    @property
    def catches(self) -> str:
        if math.isnan(self.detectable) or self.kind != "estimate":
            return ""
        return f"{100 * self.detectable:.2g}%" if self.detectable < 0.995 else "100% or more"


def as_csv(rows: list[VerifiedCell]) -> str:
    return text.as_csv([[field.name for field in fields(VerifiedCell)], *map(astuple, rows)])


def read_rows(path: Path) -> list[VerifiedCell]:
    def typed(key: str, cell: str) -> Any:
        if key in ("value", "stderr", "exact", "detectable") and (not cell or is_number(cell)):
            return float(cell or math.nan)
        return cell.lstrip("'") if key == "published" else cell

    with path.open(encoding="utf-8", newline="") as file:
        return [VerifiedCell(**{key: typed(key, cell) for key, cell in row.items()}) for row in csv.DictReader(file)]


def listing(rows: list[VerifiedCell], keys: tuple[str, ...]) -> str:
    return text.markdown_table(
        [_HEADINGS.get(key, key) for key in keys], [[getattr(row, key) for key in keys] for row in rows]
    )
