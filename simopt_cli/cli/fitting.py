"""`simopt fit`."""

import json
import re
from pathlib import Path
from typing import Any

import click
import yaml

from simopt_cli.console import Console, printable
from simopt_cli.datafiles.reading import read
from simopt_cli.errors import ConfigError, blamed
from simopt_cli.experiment.document import Document
from simopt_cli.files import existing
from simopt_cli.inputs import fit as fitting
from simopt_cli.inputs.account import description
from simopt_cli.inputs.settings import InputSettings
from simopt_cli.report import text
from simopt_cli.settings.fields import Scope
from simopt_cli.stats.goodness_of_fit import FEWEST, dependence


def fit(file: Path, overrides: tuple[str, ...], **flags: Any) -> int:
    document = Document({"data": file.as_posix()} | {key: value for key, value in flags.items() if value})
    document.origins = {(key,): "simopt fit" for key in InputSettings.model_fields}
    for assignment in overrides:
        document.override(assignment)
    settings, console = document.validate(InputSettings, document.content, (), Scope()), Console()
    with document.blame(()):
        with blamed("data"):
            path = existing(Path(settings.data))
        reading = read(settings, path, every=False, growing=False)
    if reading.observations.shape[1] != 1 or len(reading.observations) < 2:
        raise ConfigError(f"{file}: a fit takes one column, with at least two observations")
    values, column = reading.observations[:, 0], reading.columns[0].name
    origin, fits = f"{file} ({column})", fitting.ranked(values)
    read_as = description(origin, reading.observations, reading.are_gaps, settings.time_unit, reading.remarks)
    click.echo(printable(read_as))
    rows = []
    for one in fits:
        estimate = ", ".join(f"{name} = {value:.4g}" for name, value in one.parameters.items())
        test = "does not fit" if one.is_misfit else "fits" if len(values) >= FEWEST else "too few to test"
        rows.append([one.name, estimate, f"{one.aic - fits[0].aic:.1f}", f"{one.distance:.1%}", test])
    if rows:
        header = ["family", "estimate", "AIC above the best", "largest distance", "test"]
        click.echo(f"\n{text.markdown_table(header, rows)}".replace("\\_", "_"))
    name = "arrivals" if reading.are_gaps else re.sub(r"\W+", "_", column).strip("_").lower() or "demand"
    entry = json.loads(json.dumps(document.content)) | {"family": fitting.recommended(fits)}
    pasted = {"inputs": {name: {"family": entry.pop("family")} | entry}}
    written = yaml.safe_dump(pasted, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200)
    click.echo(f"\n{written}", nl=False)
    for warning in filter(None, [*reading.warnings, dependence(values)]):
        console.warn(warning)
    return 0
