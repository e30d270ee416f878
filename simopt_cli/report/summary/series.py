"""A summary's statistics over replications, each with its standard error and any exact counterpart."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import TAIL, Estimate, Numbers, combined, from_shares, length
from simopt_cli.stats.resampling import Resampling

# With an error from the scatter of the replications alone.
_PLAIN_MEAN = "plain mean"
AnEstimate = TypeVar("AnEstimate", bound=Estimate)


@dataclass(frozen=True, kw_only=True)
class Metric(Estimate):
    """A statistic over replications, at one checkpoint or at each. Its `shares` are those of the replications."""

    exact: Numbers = math.nan
    # What `stderr` times the root of `count` should be, from the exact distribution.
    exact_sd: Numbers = math.nan
    count: Numbers = 1
    # The value that it cannot pass, if there is one: 0 for a variance, 1 for an R^2.
    limit: float | None = None
    # By checkpoint: the shares of the groups of runs, which pair two cells that have a single replication.
    run_shares: dict[int, Array] = field(default_factory=dict)
    # The independent samples of the posterior behind it, if those are fewer than the replications.
    chains: int | None = None
    # The same quantity by a more precise route.
    sharper: "Metric | None" = None
    # Of a mean, or of a function of means: what else it could have been.
    resampling: Resampling | None = None

    def at(self, row: int) -> "Metric":
        names = ("value", "stderr", "exact", "exact_sd", "freedom", "skewness", "bias")
        numbers: Any = {name: float(np.broadcast_to(getattr(self, name), len(self.value))[row]) for name in names}
        count, sharper = int(self.count[row]), self.sharper and self.sharper.at(row)
        shares = self.shares[row] if count > 1 and self.shares is not None else self.run_shares.get(row)
        values = self.resampling.values[row] if self.resampling else None
        resampling = None if values is None else Resampling(values[None, np.isfinite(values)])
        found = replace(
            self, **numbers, count=count, shares=shares, sharper=sharper, limits=None, resampling=resampling
        )
        return with_limits(found, np.array(self.interval())[:, row]) if self.limits else found

    def minus(self, other: Estimate) -> "Metric":
        assert isinstance(other, Metric)
        spread = math.hypot(self.exact_sd, other.exact_sd)
        return _combined([self, other], [1, -1], self.value - other.value, self.exact - other.exact, spread)

    def over(self, other: "Metric") -> "Metric":
        ratio, exact = _quotient(self.value, other.value), _quotient(self.exact, other.exact)
        spread = abs(_quotient(math.hypot(self.exact_sd, exact * other.exact_sd), other.exact))
        slopes = [_quotient(1, other.value), -_quotient(ratio, other.value)]
        limit = 0 if self.limit == other.limit == 0 else None
        return replace(_combined([self, other], slopes, ratio, exact, spread), limit=limit)


def with_limits(estimate: AnEstimate, ends: Array) -> AnEstimate:
    """A summary states 95% intervals alone. Their lower and upper `ends` are NaN where Student's hold."""
    usual = np.array(estimate.interval())
    return replace(estimate, limits={TAIL: tuple(np.where(np.isnan(ends), usual, ends))}.__getitem__)


def _quotient(a: float, b: float) -> float:
    return a / b if b else math.nan


def _combined(parts: list[Metric], slopes: Any, value: float, exact: float, exact_sd: float) -> Metric:
    count, found = min(part.count for part in parts), combined(parts, slopes, value)
    freedom = min(part.freedom for part in parts)
    errors: Any = {"freedom": freedom, "shares": found.shares, "limits": found.limits}
    return Metric(value, float(found.stderr), **errors, exact=exact, exact_sd=exact_sd, count=count)


def log_log_fit(budgets: list[int], estimates: list[Metric]) -> dict[str, Metric]:
    """`slope` and `r_squared` of the least-squares line; nothing unless two or more values are all above zero."""
    values = np.array([estimate.value for estimate in estimates])
    if len(values) < 2 or not (values > 0).all():
        return {}
    x, y = np.log(budgets) - np.log(budgets).mean(), np.log(values) - np.log(values).mean()
    weights = x / (x @ x)
    exact = np.array([estimate.exact if estimate.exact > 0 else np.nan for estimate in estimates])
    # As if the checkpoints were independent runs, as they may be in a paper.
    spread = np.linalg.norm(weights * [estimate.exact_sd for estimate in estimates] / exact)
    slope, exact_slope = float(weights @ y), float(weights @ np.log(exact))
    fit = {"slope": _combined(estimates, weights / values, slope, exact_slope, float(spread))}
    if len(values) > 2 and y @ y > 1e-20:
        residuals = y - (weights @ y) * x
        unexplained = residuals @ residuals / (y @ y)
        slopes = 2 * (unexplained * y - residuals) / (y @ y) / values
        found = _combined(estimates, slopes, 1 - float(unexplained), math.nan, math.nan)
        fit["r_squared"] = replace(found, limit=1, resampling=_resampling_of_r_squared(x, estimates, exact))
    return fit


def _resampling_of_r_squared(x: Array, estimates: list[Metric], exact: Array) -> Resampling | None:
    """About the exact values. About the estimates, their own scatter round the line would count twice."""
    rows = [
        one.resampling.values[0] * mean / one.value
        for one, mean in zip(estimates, exact, strict=True)
        if one.resampling
    ]
    if len(rows) < len(x) or len({*map(len, rows)}) > 1 or np.isnan(exact).any():
        return None

    def r_squared(means: Array) -> Array:
        logs = np.log(means)
        return np.asarray((logs @ x) ** 2 / (x @ x) / (len(x) * logs.var(axis=-1)))

    return Resampling(np.array(rows), r_squared, is_centred=True)


def _metric(
    value: Array, stderr: Array, exact: Array, exact_sd: Array, shares: Array, count: Array, limit: float | None
) -> Metric:
    return Metric(
        value, stderr, freedom=count - 1, shares=shares, exact=exact, exact_sd=exact_sd, count=count, limit=limit
    )


@dataclass
class Series:
    """One quantity of one cell: arrays (checkpoints, replications), with NaN where a replication has no value."""

    budgets: list[int]
    values: Array
    # The values with the errors that each replication gave them, if it gives any.
    own: Estimate | None
    target: float
    # The exact mean, sd and excess kurtosis at each checkpoint.
    moments: Array
    # For the efficiency ratio of a plain average: the true performance.
    benchmark: float = math.nan
    # Neighbouring replications share their posterior's chains in groups of this many.
    shared_by: int = 1
    # Each replication is an average of independent runs, which know their own variance.
    is_average: bool = False
    # By checkpoint, for the first replication.
    run_shares: dict[int, Array] = field(default_factory=dict)
    # Its rows state the skewness of their errors, and an interval over them then allows for its own.
    may_be_skewed: bool = False
    _metrics: dict[str, Metric] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        several, known = self.values.shape[1] > 1, not math.isnan(self.target)
        estimated = known or self.own is not None
        wanted = {"mean": True, "sd": several, "variance": several and estimated}
        wanted |= {"ci_low": estimated, "ci_high": estimated, "bias": known, "mse": known}
        wanted |= {"coverage": known and several and self.own is not None}
        wanted |= {"efficiency": several and not math.isnan(self.benchmark)}
        return [name for name, applies in wanted.items() if applies]

    def metric(self, name: str) -> Metric:
        if name not in self._metrics:
            with np.errstate(all="ignore"):
                self._metrics[name] = self._compute(name)
        return self._metrics[name]

    def _compute(self, name: str) -> Metric:
        centre, sd, kurtosis = self.moments.T
        unknown, bias = np.full(len(centre), np.nan), centre - self.target
        match name:
            case "mean":
                return self._with_own_limits(self.metric(_PLAIN_MEAN))
            case "plain mean":
                mean = self._average(self.values, centre, sd)
                exact = mean.exact if math.isnan(self.target) else np.full(len(centre), self.target)
                return self._over_groups(self._with_own_error(replace(mean, exact=exact)))
            case "exact":
                exact, zero = self.metric("mean").exact, np.zeros(len(centre))
                return _metric(exact, zero, exact, zero, np.zeros(self.values.shape), zero + self.values.shape[1], None)
            case "bias":
                mean = self.metric(_PLAIN_MEAN)
                return replace(mean, value=mean.value - self.target, exact=bias, limit=None, resampling=None)
            case "mse":
                errors = self.values - self.target
                squares = np.where((errors**2 == 0) & (errors != 0), np.nan, errors**2)
                return self._average(squares, bias**2 + sd**2, sd * np.sqrt((2 + kurtosis) * sd**2 + 4 * bias**2))
            case "coverage":
                low, high = (self.own or Estimate(self.values, np.nan)).interval()
                covers = (low <= self.target) & (self.target <= high)
                # A sample that missed a rare event altogether counts as a miss.
                is_stated = np.isfinite(low) | np.isfinite(high) | (self.values == 0) & np.isnan(low)
                return self._average(np.where(is_stated, covers, np.nan), unknown, unknown)
            case "ci_low" | "ci_high":
                mean = self.metric("mean")
                end = mean.interval()[name == "ci_high"]
                value = np.where(np.isinf(end), np.nan, end)
                return replace(mean, value=value, stderr=unknown, exact=unknown, limits=None, resampling=None)
            case "sd":
                return self._spread(1, 1)
            case "variance":
                return self._spread(2, 1)
        return self._spread(2, self.benchmark / np.sqrt(self.budgets))

    def _with_own_error(self, mean: Metric) -> Metric:
        """A single replication's error rests on its runs, which may be few or skewed."""
        if self.own is None:
            return mean
        own = {name: getattr(self.own, name)[:, 0] for name in ("freedom", "skewness")}
        own["stderr"] = np.fmax.reduce(self.own.stderr, axis=1)
        changes: Any = {name: np.where(mean.count > 1, getattr(mean, name), own[name]) for name in own}
        return replace(mean, **changes, run_shares=self.run_shares)

    def _with_own_limits(self, mean: Metric) -> Metric:
        """With what the scatter of the replications cannot show: a bias, an open end, or any error if they agree."""
        if self.own is None:
            return mean
        is_one, own = mean.count == 1, self.own
        bias = own.bias.sum(axis=1) / mean.count
        noise = np.where(mean.stderr == 0, length(np.nan_to_num(own.stderr)) / mean.count, mean.stderr)
        mean = replace(mean, stderr=np.where(is_one, mean.stderr, np.hypot(noise, bias)), bias=bias)
        if self.may_be_skewed and mean.shares is not None:
            mean = replace(mean, skewness=np.where(is_one, mean.skewness, from_shares(0, mean.shares).skewness))
        if not own.limits:
            return mean
        low, high = own.interval()
        widest = np.array([np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])
        return with_limits(mean, np.where(is_one | np.isinf(widest), widest, np.nan))

    @property
    def _membership(self) -> Array:
        """A column for each group of replications that share their chains."""
        groups = np.arange(self.values.shape[1]) // self.shared_by
        return np.asarray(groups[:, None] == np.arange(groups[-1] + 1))

    def _over_groups(self, mean: Metric) -> Metric:
        """With the noise that a group shares in the standard error, which takes two groups or more."""
        if self.shared_by == 1:
            return mean
        members, chains = self._membership, self._membership.shape[1]
        if chains == 1:
            return replace(mean, chains=1, resampling=None)
        totals = mean.shares @ members * np.sqrt(chains / (chains - 1) * (1 - 1 / mean.count))[:, None]
        shares = totals / np.sqrt(members.sum(axis=0)) @ members.T
        stderr = np.where(mean.count > 1, length(shares), mean.stderr)
        freedom = np.where(mean.count > 1, chains - 1, mean.freedom)
        return replace(mean, stderr=stderr, freedom=freedom, shares=shares, chains=chains, resampling=None)

    def _within_groups(self) -> "Series":
        members, count = self._membership, self.values.shape[1]
        centres = np.nan_to_num(self.values) @ members / (np.isfinite(self.values) @ (1.0 * members))
        residuals = (self.values - np.nan_to_num(centres) @ members.T) * np.sqrt(
            (count - 1) / max(count - members.shape[1], 1)
        )
        return Series(self.budgets, residuals, None, math.nan, self.moments)

    def _average(self, values: Array, exact: Array, exact_sd: Array) -> Metric:
        present = np.isfinite(values)
        if self.own is not None:  # all zeros with no error of their own: nothing was seen, so nothing is known
            present &= (np.isfinite(self.own.stderr) | (np.nan_to_num(self.values) != 0)).any(axis=1, keepdims=True)
        count = present.sum(axis=1)
        # About one of the values, so that equal values have exactly no spread.
        origin = np.fmax.reduce(values, axis=1)
        mean = origin + np.where(present, values - origin[:, None], 0).sum(axis=1) / count
        shares = np.where(present, values - mean[:, None], 0) / np.sqrt(np.maximum(count * (count - 1), 1))[:, None]
        limit = None if (values < 0).any() else 0
        found = _metric(mean, np.where(count > 1, length(shares), np.nan), exact, exact_sd, shares, count, limit)
        return replace(found, resampling=Resampling(values))

    def _spread(self, power: int, unit: Any) -> Metric:
        """(sd / unit)^power. Where replications share their chains, it is the spread on one set of those."""
        if self.shared_by > 1:
            return self._within_groups()._spread(power, unit)
        mean, (_, exact_sd, kurtosis) = self.metric(_PLAIN_MEAN), self.moments.T
        count = mean.count
        sd = np.where(count > 1, mean.stderr * np.sqrt(count), np.nan)
        value, exact = (sd / unit) ** power, (exact_sd / unit) ** power
        value = np.where((value == 0) & (sd > 0), np.nan, value)
        relative = np.where(np.isfinite(self.values), count[:, None] * (mean.shares / mean.stderr[:, None]) ** 2 - 1, 0)
        shares = np.nan_to_num(relative * (power / 2 * value / np.sqrt(count * (count - 1)))[:, None])
        stderr = np.where((count > 2) & np.isfinite(value), length(shares), np.nan)
        metric = _metric(value, stderr, exact, power / 2 * exact * np.sqrt(2 + kurtosis), shares, count, 0)
        if self.is_average and self.own is not None:
            unknown, in_units = np.full(len(value), np.nan), np.nan_to_num(self.own.stderr) / np.reshape(unit, (-1, 1))
            own = self._average(in_units**2, unknown, unknown)
            slope = power / 2 * own.value ** (power / 2 - 1)
            shares = np.nan_to_num(own.shares * slope[:, None])
            # The kurtosis of an average is the relative variance of its runs' sample variance.
            own_sd = power / 2 * exact * np.sqrt(kurtosis + 2 / np.array(self.budgets))
            sharper = _metric(own.value ** (power / 2), own.stderr * slope, exact, own_sd, shares, count, 0)
            return replace(metric, sharper=sharper)
        return metric
