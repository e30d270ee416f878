"""A paper to reproduce: a folder with paper.yaml, its experiments' configs, and published.csv."""

import csv
import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from simopt_cli import limits
from simopt_cli.errors import ConfigError, suggest
from simopt_cli.experiment.document import Document
from simopt_cli.files import bundled, decode, read_bytes
from simopt_cli.reproduce.verdicts import Printed
from simopt_cli.settings.fields import Scope, Settings, Text, Texts, setting


class Description(Settings):
    authors: Text = setting(..., "As they are cited.")
    title: Text = setting(..., "The paper's title.")
    order: int = setting(99, "Its place among the papers.")
    experiments: dict[str, Texts] = setting(..., "Each config's name, to the overrides that make it quick.")
    errata: Texts = setting([], "Errors in the text, which no table cell shows.")


@dataclass
class Paper:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def description(self) -> Description:
        document = Document.read(self.folder / "paper.yaml")
        return document.validate(Description, document.content, (), Scope())

    @property
    def citation(self) -> str:
        return f'{self.description.authors}, "{self.description.title}"'

    @cached_property
    def printed(self) -> list[Printed]:
        path = self.folder / "published.csv"
        rows = csv.DictReader(io.StringIO(decode(read_bytes(path, limits.DATA_BYTES), str(path))))
        kinds = {"replications": int, "stderr": float, "shared_sd": float}
        try:
            return [Printed(**{key: kinds.get(key, str)(value) for key, value in row.items() if value}) for row in rows]
        except (TypeError, ValueError) as error:
            raise ConfigError(f"{path}:{rows.line_num}: {error}") from None


def suite() -> list[Paper]:
    papers = [Paper(path.parent) for path in bundled("experiments").glob("*/paper.yaml")]
    return sorted(papers, key=lambda paper: paper.description.order)


def choose(names: tuple[str, ...]) -> list[Paper]:
    """By name, or by the path of a folder with a paper.yaml. With no names, all."""
    known = {paper.name: paper for paper in suite()}
    for name in names:
        if name not in known and not (Path(name) / "paper.yaml").is_file():
            raise ConfigError(f"unknown paper '{name}'; {suggest(name, known)}")
    return [known.get(name) or Paper(Path(name).resolve()) for name in dict.fromkeys(names or known)]
