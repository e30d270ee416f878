"""One entry of `inputs:`: its settings, and the family and data that they lead to."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError, suggest
from simopt_cli.files import decode, digest, read_bytes
from simopt_cli.inputs import cell_values
from simopt_cli.inputs.data_file import read_columns
from simopt_cli.inputs.families import FAMILIES, Family, MultivariateNormal, Parameters
from simopt_cli.inputs.likelihood import BoxedFamily, UserLikelihood
from simopt_cli.inputs.metropolis import Chains
from simopt_cli.settings.fields import Count, FreeValue, Scope, Settings, Text, Texts, listed, number, setting
from simopt_cli.settings.sequences import SizeSequence
from simopt_cli.user_code.function import UserFunction

_OWN_CHAINS = {"draws": 20_000, "chains": 4}
_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "point": "."}


class InputSettings(Settings):
    family: Text | None = setting(None, f"One of {', '.join(FAMILIES)}.")
    likelihood: Text | None = setting(
        None, "Instead of a family: file.py:function, the log-likelihood of (theta, data)."
    )
    parameters: dict[str, FreeValue] | None = setting(
        None, "The true parameters. With no `data`, data are drawn from them."
    )
    size: Count | None = setting(None, "How many observations to draw for a posterior.", le=limits.BATCH)
    data: Any = setting(None, "A delimited text file, or a list of observations.")
    column: Texts = setting([], "The column's name or position; several for a multivariate family.")
    batch: SizeSequence = setting(10, "The number of observations that arrive in epoch k.")
    batch_column: Text | None = setting(None, "Instead of `batch`: a new epoch starts where this column changes.")
    timestamps: bool = setting(False, "The column holds times of arrival; the gaps between them are the data.")
    time_unit: Literal["seconds", "minutes", "hours", "days"] | None = setting(None, "The unit of those gaps.")
    time_format: Text | None = setting(None, "A strptime format, where the dates are ambiguous or unusual.")
    delimiter: Literal["comma", "semicolon", "tab", "space", ",", ";", "|"] | None = setting(
        None, "Detected if left out."
    )
    decimal: Literal["point", "comma", ".", ","] | None = setting(None, "The decimal mark; detected if left out.")
    encoding: Text | None = setting(None, "Such as cp1251; Unicode and Western Windows text are detected.")
    prior: dict[str, FreeValue] = setting(
        {}, "A conjugate prior's parameters, or [low, high] for each of a likelihood's."
    )
    mcmc: Chains = setting({}, "Metropolis-Hastings settings: draws, chains, burn_in, proposal_sd.")


@dataclass
class Input:
    settings: InputSettings
    family: Family
    prior: dict[str, float]
    true: Parameters | None
    observations: Array | None = None
    # The number of observations at the end of each epoch, where a column gives the epochs.
    epoch_ends: list[int] | None = None
    file: Path | None = None

    @property
    def columns(self) -> int:
        if self.observations is not None:
            return int(self.observations.shape[1])
        return int(np.size(self.true["mean"])) if self.true and isinstance(self.family, MultivariateNormal) else 1

    def ends(self, epochs: int) -> list[int]:
        """N_1, N_2, ... for up to `epochs` epochs, as far as the data fill them."""
        if self.epoch_ends is not None:
            return self.epoch_ends[:epochs]
        batch = self.settings.batch
        if self.observations is not None:
            available = len(self.observations)
            epochs = min(epochs, available, len(batch.items or self.observations))
            epochs = int((np.cumsum(batch.unchecked(1, epochs)) <= available).sum())
        sizes = batch.terms(1, epochs) if epochs else np.zeros(0)
        if (sizes > limits.BATCH).any():
            k = int((sizes > limits.BATCH).argmax()) + 1
            raise SettingError("batch", f"passes the limit of {limits.BATCH:,} observations in one epoch at k = {k}")
        return [int(end) for end in np.cumsum(sizes)]

    def identity(self) -> dict[str, Any]:
        """What decides the results, apart from the observations in a file."""
        code = self.family.function.hashes() if isinstance(self.family, UserLikelihood) else {}
        return {**self.settings.model_dump(mode="json"), "code": code}

    def data_digest(self, epochs: int | None = None) -> str:
        if self.observations is None:
            return ""
        ends = self.ends(epochs) if epochs else [len(self.observations)]
        return digest(
            [
                digest(self.observations[: ends[-1]].tobytes()),
                ends,
                self.epoch_ends is None or epochs or self.epoch_ends,
            ]
        )


def with_defaults(raw: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The user's own data have no known truth, and a synthetic `size` replaces the default data."""
    replaced: set[str] = set()
    if raw.get("data") is not None:
        replaced = {"parameters", "size"}
    elif "size" in raw:
        replaced = {"data"}
    return {key: value for key, value in defaults.items() if key not in replaced} | raw


def resolve(settings: InputSettings, own_family: Family | None, scope: Scope, growing: bool) -> Input:
    """`growing` is set for a file that is still being written."""
    if settings.batch.is_auto:
        raise SettingError("batch", "the data's own pace cannot be tuned; give a number or a formula")
    settings.batch.bind(scope, {}, {})
    family = _family(settings, own_family, scope)
    if isinstance(family, UserLikelihood):  # each evaluation is a call of the user's function
        fewer = {key: value for key, value in _OWN_CHAINS.items() if key not in settings.mcmc.model_fields_set}
        settings = settings.model_copy(update={"mcmc": settings.mcmc.model_copy(update=fewer)})
    source = Input(settings, family, _prior(settings, family), _true_parameters(settings, family))
    if isinstance(settings.data, str):
        source.file = scope.folder / settings.data
        if not source.file.is_file():
            neighbours = [path.name for path in source.file.parent.glob("*") if path.suffix == source.file.suffix]
            raise SettingError("data", f"there is no file {source.file}; {suggest(source.file.name, neighbours)}")
        _read_file(source, source.file, growing)
    elif settings.data is not None:
        source.observations = _inline(settings.data, family, scope)
    elif source.true is None:
        raise SettingError("data", "give `data`, or the true `parameters` to draw data from")
    if source.columns > 1 and not isinstance(family, MultivariateNormal | UserLikelihood):
        raise SettingError("column", "this family takes one column")
    if source.observations is not None and settings.size:
        raise SettingError("size", "is for synthetic data; give `data` or `size`, not both")
    count = settings.size if source.observations is None else len(source.observations)
    if count is not None and count < family.fewest_observations and not growing:
        raise SettingError("data", f"this family needs at least {family.fewest_observations} observations")
    return source


def _family(settings: InputSettings, own: Family | None, scope: Scope) -> Family:
    if own is not None:
        if settings.likelihood or (settings.family and type(own) is not FAMILIES.get(settings.family)):
            raise SettingError("family", "the problem sets the family of this input; leave it out")
        return own
    if settings.likelihood and not settings.family:
        try:
            function = UserFunction.find(settings.likelihood, scope.folder)
        except ValueError as error:
            raise SettingError("likelihood", str(error)) from None
        for name, box in (settings.prior or {"": None}).items():
            if np.shape(box) != (2,) or not all(isinstance(end, int | float) for end in box) or box[0] >= box[1]:
                raise SettingError(
                    ("prior", name) if name else "prior", "give [low, high] for each of the likelihood's parameters"
                )
        return UserLikelihood(function, settings.prior)
    if settings.family not in FAMILIES or settings.likelihood:
        fault = (
            f"unknown family '{settings.family}'"
            if settings.family and not settings.likelihood
            else "give either `family` or `likelihood`"
        )
        raise SettingError("family", f"{fault}; {suggest(settings.family or '', FAMILIES)}")
    return FAMILIES[settings.family]()


def _prior(settings: InputSettings, family: Family) -> dict[str, float]:
    if isinstance(family, UserLikelihood):
        return {}
    for name, value in settings.prior.items():
        if name not in family.prior:
            hint = "the problem sets this prior" if isinstance(family, BoxedFamily) else suggest(name, family.prior)
            raise SettingError(("prior", name), f"unknown key; {hint}")
        if not isinstance(value, int | float) or (value < 0 and name != "mean"):
            raise SettingError(("prior", name), "must be a number" + ", zero or more" * (name != "mean"))
    return family.prior | settings.prior


def _true_parameters(settings: InputSettings, family: Family) -> Parameters | None:
    if settings.parameters is None:
        return None
    true: Parameters = {}
    for name, value in settings.parameters.items():
        if name not in family.parameters:
            raise SettingError(("parameters", name), f"unknown parameter; {suggest(name, family.parameters)}")
        try:
            true[name] = np.array(value, dtype=float) if isinstance(value, list) else float(value)
        except (TypeError, ValueError):
            raise SettingError(("parameters", name), f"expected numbers, found {value}") from None
    if len(true) < len(family.parameters):
        raise SettingError("parameters", f"give {' and '.join(family.parameters)}")
    family.check(true)
    return {name: true[name] for name in family.parameters}


def _inline(raw: Any, family: Family, scope: Scope) -> Array:
    try:
        rows = [[number(value, scope) for value in listed(row)] for row in listed(raw)]
    except ValueError as error:
        raise SettingError("data", str(error)) from None
    if len({len(row) for row in rows}) != 1:
        raise SettingError("data", "expected a list of observations, all of one length")
    data = np.array(rows)
    for position in np.flatnonzero(~family.supports(data).all(axis=1)):
        raise SettingError(
            ("data", int(position)), f"{data[position, 0]:g} is outside the family's support: {family.support}"
        )
    return data


@lru_cache(maxsize=8)
def _columns(
    content: bytes,
    file: str,
    encoding: str | None,
    growing: bool,
    names: tuple[str, ...],
    delimiter: str | None,
    every: bool,
) -> Any:
    # Cached, since every cell of a sweep reads the same file.
    return read_columns(decode(content, file, encoding, growing), file, list(names), delimiter, every)


def _read_file(source: Input, file: Path, growing: bool) -> None:
    settings = source.settings
    decimal = _MARKS.get(settings.decimal or "", settings.decimal)
    delimiter = _MARKS.get(settings.delimiter or "", settings.delimiter)
    if settings.batch_column and not settings.column:
        raise SettingError("column", "is required with `batch_column`")
    names = (*settings.column, *filter(None, [settings.batch_column]))
    content = read_bytes(file, limits.DATA_BYTES)
    if decimal == "," and delimiter is None and not any(mark in content for mark in (b";", b"\t", b'"', b"|")):
        delimiter = ";"
    every = isinstance(source.family, MultivariateNormal)
    columns = list(_columns(content, str(file), settings.encoding, growing, names, delimiter, every))
    labels = columns.pop() if settings.batch_column else None
    skipped = int(settings.timestamps)
    values = [
        cell_values.gaps(column, settings.time_unit, settings.time_format, decimal)
        if settings.timestamps
        else cell_values.numbers(column, decimal)
        for column in columns
    ]
    source.observations = np.column_stack(values)
    for row, index in np.argwhere(~source.family.supports(source.observations)):
        value = source.observations[row, index]
        raise columns[index].error(row + skipped, f"{value:g} is outside the family's support: {source.family.support}")
    if labels:
        source.epoch_ends = cell_values.epoch_ends(labels, skipped)
