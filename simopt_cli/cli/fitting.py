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
from simopt_cli.inputs.account import description, signs_of_unmeasured
from simopt_cli.inputs.censored import cut_short
from simopt_cli.inputs.empirical import MOST_UNSEEN
from simopt_cli.inputs.settings import InputSettings
from simopt_cli.report import text
from simopt_cli.settings.fields import Scope
from simopt_cli.stats.goodness_of_fit import FEWEST, dependence
from simopt_cli.stats.kaplan_meier import unseen_tail


def fit(file: Path, overrides: tuple[str, ...], **flags: Any) -> int:
    given = {key: list(value) if isinstance(value, tuple) else value for key, value in flags.items() if value}
    document = Document({"data": file.as_posix()} | given)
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
    data, censored, column = reading.observations, reading.censored, reading.columns[0].name
    if settings.censored or settings.censored_at is not None:
        data, censored = cut_short(data, censored, settings.censored_at, reading.remarks, reading.warnings)
    values = data[:, 0]
    fits, left_out = fitting.ranked(values, censored)
    read_as = description(f"{file} ({column})", data, reading.are_gaps, settings.time_unit, reading.remarks)
    click.echo(printable(read_as))
    rows = []
    for one in fits:
        estimate = ", ".join(f"{name} = {value:.4g}" for name, value in one.parameters.items())
        test = "does not fit" if one.is_misfit else "fits" if len(values) >= FEWEST else "too few to test"
        rows.append([one.name, estimate, f"{one.aic - fits[0].aic:.1f}", f"{one.distance:.1%}", test])
    if rows:
        header = ["family", "estimate", "AIC above the best", "largest distance", "test"]
        click.echo(f"\n{text.markdown_table(header, rows)}".replace("\\_", "_"))
    for number, reason in enumerate(dict.fromkeys(left_out.values())):
        families = ", ".join(name for name, own in left_out.items() if own == reason)
        click.echo("\n" * (not number) + f"left out {families}: {reason}")
    if (tail := unseen_tail(values, censored)) > MOST_UNSEEN:
        click.echo(f"\n{tail:.0%} lies beyond the largest value. Families that fit alike may differ there; try several")
    name = "arrivals" if reading.are_gaps else re.sub(r"\W+", "_", column).strip("_").lower() or "demand"
    entry = json.loads(json.dumps(document.content)) | {"family": fitting.recommended(fits, values, censored)}
    pasted = {"inputs": {name: {"family": entry.pop("family")} | entry}}
    written = yaml.safe_dump(pasted, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200)
    click.echo(f"\n{written}", nl=False)
    signs = [] if reading.are_gaps else signs_of_unmeasured(values, censored)
    for warning in filter(None, [*reading.warnings, *signs, dependence(values)]):
        console.warn(warning)
    return 0
