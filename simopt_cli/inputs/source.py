"""One entry of `inputs:`: the family and the data that its settings lead to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.datafiles.reading import Reading, read, unused_keys
from simopt_cli.datafiles.settings import FileSettings, is_in_memory
from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.files import digest, existing
from simopt_cli.inputs.censored import Censored, cut_short
from simopt_cli.inputs.conjugate import MultivariateNormal
from simopt_cli.inputs.empirical import MOST_UNSEEN, Empirical
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.family import Family, Parameters
from simopt_cli.inputs.likelihood import BoxedFamily, UserLikelihood
from simopt_cli.inputs.settings import InputSettings
from simopt_cli.settings.fields import Scope, listed, number
from simopt_cli.settings.free_values import without_percent
from simopt_cli.stats.anomalies import likely_codes
from simopt_cli.stats.kaplan_meier import unseen_tail
from simopt_cli.user_code.function import UserFunction

_OWN_CHAINS = {"draws": 20_000, "chains": 4}
_CENSORED_CHAINS = {"draws": 20_000, "chains": 32, "burn_in": 500}


@dataclass
class Input:
    settings: InputSettings
    family: Family
    prior: dict[str, float]
    true: Parameters | None
    observations: Array | None = None
    # The number of observations at the end of each epoch, where a column gives the epochs.
    epoch_ends: list[int] | None = None
    # Which observations were cut short, if any were.
    censored: Array | None = None
    file: Path | None = None
    # For the account of what was read.
    origin: str = "the list"
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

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
        epoch_ends = self.epoch_ends is None or epochs or self.epoch_ends
        censored = [] if self.censored is None else np.flatnonzero(self.censored[: ends[-1]]).tolist()
        return digest([digest(self.observations[: ends[-1]].tobytes()), ends, epoch_ends, *censored])


def with_defaults(raw: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The user's own data have no known truth, and a synthetic `size` replaces the default data."""
    replaced: set[str] = set()
    if raw.get("data") is not None:
        replaced = {"parameters", "size"}
    elif "size" in raw:
        replaced = {"data"}
    return {key: value for key, value in defaults.items() if key not in replaced} | raw


def resolve(
    settings: InputSettings, own_family: Family | None, scope: Scope, growing: bool, readings: dict[str, Reading]
) -> Input:
    """`growing` is set for a file that is still being written. `readings` keeps what was read, for the next cell."""
    if settings.batch.is_auto:
        raise SettingError("batch", "the data's own pace cannot be tuned; give a number or a formula")
    settings.batch.bind(scope, {}, {})
    family = _family(settings, own_family, scope)
    is_censored = settings.censored or settings.censored_at is not None
    if isinstance(family, UserLikelihood) or is_censored:  # each evaluation goes through all the data
        usual = _CENSORED_CHAINS if is_censored else _OWN_CHAINS
        fewer = {key: value for key, value in usual.items() if key not in settings.mcmc.model_fields_set}
        settings = settings.model_copy(update={"mcmc": settings.mcmc.model_copy(update=fewer)})
    source = Input(settings, family, _prior(settings, family), _true_parameters(settings, family))
    is_table = isinstance(settings.data, str) or is_in_memory(settings.data)
    if is_table or (settings.data is not None and (settings.timestamps or settings.missing or settings.censored)):
        _read(source, scope, growing, readings)
    elif settings.data is not None:
        source.observations = _inline(settings.data, family, scope)
        source.warnings = unused_keys(settings, {"column", "sheet", "batch_column", "time_unit", "time_format"})
    elif source.true is None:
        raise SettingError("data", "give `data`, or the true `parameters` to draw data from")
    if source.columns > 1 and not isinstance(family, MultivariateNormal | UserLikelihood):
        raise SettingError("column", "this family takes one column")
    if source.observations is not None and settings.size:
        raise SettingError("size", "is for synthetic data; give `data` or `size`, not both")
    if isinstance(family, Empirical) and source.observations is not None:
        family.values = source.observations[:, 0].copy()
    if is_censored:
        _censor(source)
    count = settings.size if source.observations is None else len(source.observations)
    if count is not None and count < family.fewest_observations and not growing:
        raise SettingError("data", f"this family needs at least {family.fewest_observations} observations")
    return source


def _censor(source: Input) -> None:
    family, key = source.family, "censored" if source.settings.censored else "censored_at"
    if source.observations is None:
        raise SettingError(key, "is for your own `data`")
    if not (family.takes_censored or isinstance(family, Empirical)):
        own = "; give a `likelihood` both columns, as in `column: [hours, failed]`" * isinstance(family, UserLikelihood)
        raise SettingError(key, f"this family takes no censored data{own}")
    source.observations, source.censored = cut_short(
        source.observations, source.censored, source.settings.censored_at, source.remarks, source.warnings
    )
    if not isinstance(family, Empirical):
        source.family = Censored(family, source.censored)
        return
    family.values, family.censored = source.observations[:, 0].copy(), source.censored
    tail = unseen_tail(family.values, family.censored)
    unseen = f"{tail:.0%} of the distribution lies beyond the largest value, {family.values.max():g}"
    if tail > MOST_UNSEEN:
        raise SettingError(
            "family", f"{unseen}, where `empirical` knows nothing; `simopt fit` names a family that does"
        )
    if tail:
        source.warnings.append(f"{unseen}. `empirical` puts it at that value, so its mean is a little too low")


def _family(settings: InputSettings, own: Family | None, scope: Scope) -> Family:
    if own is not None:
        if settings.likelihood or (settings.family and type(own) is not FAMILIES.get(settings.family)):
            raise SettingError("family", "the problem sets the family of this input; leave it out")
        return own
    if settings.likelihood and not settings.family:
        with blamed("likelihood"):
            function = UserFunction.find(settings.likelihood, scope.folder)
        for name, box in (settings.prior or {"": None}).items():
            if np.shape(box) != (2,) or not all(isinstance(end, int | float) for end in box) or box[0] >= box[1]:
                raise SettingError(
                    ("prior", name) if name else "prior", "give [low, high] for each of the likelihood's parameters"
                )
        return UserLikelihood(function, settings.prior)
    if settings.family not in FAMILIES or settings.likelihood:
        is_unknown = settings.family and not settings.likelihood
        fault = f"unknown family '{settings.family}'" if is_unknown else "give either `family` or `likelihood`"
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
            true[name] = np.array(value, dtype=float) if isinstance(value, list) else float(without_percent(value))
        except (TypeError, ValueError):
            raise SettingError(("parameters", name), f"expected numbers, found {value}") from None
    if len(true) < len(family.parameters):
        raise SettingError("parameters", f"give {' and '.join(family.parameters)}")
    family.check(true)
    return {name: true[name] for name in family.parameters}


def _inline(raw: Any, family: Family, scope: Scope) -> Array:
    with blamed("data"):
        rows = [[number(value, scope) for value in listed(row)] for row in listed(raw)]
    if len({len(row) for row in rows}) != 1:
        raise SettingError("data", "expected a list of observations, all of one length")
    data = np.array(rows)
    for position in np.flatnonzero(~family.support.holds(data).all(axis=1)):
        raise SettingError(("data", int(position)), family.support.fault(data[position, 0]))
    return data


def _read(source: Input, scope: Scope, growing: bool, readings: dict[str, Reading]) -> None:
    settings, family = source.settings, source.family
    with blamed("data"):
        source.file = existing(scope.folder / settings.data) if isinstance(settings.data, str) else None
    every = isinstance(family, MultivariateNormal) or (isinstance(family, UserLikelihood) and not source.file)
    key = repr([settings.model_dump(include=set(FileSettings.model_fields)), source.file or id(settings.data), every])
    if key not in readings or isinstance(settings.data, list):
        readings[key] = read(settings, source.file, every, growing)
    reading = readings[key]
    for row, index in np.argwhere(~family.support.holds(reading.observations)):
        value = reading.observations[row, index]
        fault = family.support.fault(value)
        if reading.are_gaps and value == 0:
            fault = "a tie: it has the same time as the row before, and this family has no gaps of zero. Record finer "
            fault += "times, or use `family: exponential` or `empirical`"
        elif value in likely_codes(reading.observations[:, index]):
            fault += f". If it stands for no value, add `missing: [{value:g}]`"
        raise reading.columns[index].error(reading.rows[row], fault)
    source.observations, source.epoch_ends = reading.observations, reading.epoch_ends
    names = ", ".join(column.name for column in reading.columns)
    source.origin = (
        f"{settings.data if source.file else 'the data given'} ({len(reading.columns[0].cells):,} rows, {names})"
    )
    source.censored, source.remarks, source.warnings = reading.censored, [*reading.remarks], [*reading.warnings]
