"""What a run says of an input's data: what it read, its warnings, and the numbers behind the figure of the fit."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NotRequired, TypedDict

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.censored import Censored
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.fit import Fit, fit, ranked, recommended
from simopt_cli.inputs.source import Input
from simopt_cli.stats.anomalies import likely_codes, pile_at_largest
from simopt_cli.stats.goodness_of_fit import dependence, resolution
from simopt_cli.stats.kaplan_meier import kaplan_meier

_MOST_BINS, _MOST_QUANTILES, _MOST_ACCOUNTS = 40, 200, 12


class Picture(TypedDict):
    edges: list[float]
    # Of the observations in each bin, as a density.
    heights: list[float]
    # The fitted density at some points; and the fitted quantiles with the observed ones. Empty if none is fitted.
    curve: list[list[float]]
    quantiles: list[list[float]]
    is_discrete: bool


class Account(TypedDict):
    name: str
    family: str
    read: str
    warnings: list[str]
    picture: NotRequired[Picture]


def accounts(inputs: Iterable[tuple[str, Input]]) -> list[Account]:
    """One for each input with data of the user's own, however many cells share it."""
    found: dict[tuple[str, str, int], Account] = {}
    for name, source in inputs:
        data, family = source.observations, source.family
        own = type(family.family if isinstance(family, Censored) else family)
        named = next((key for key, kind in FAMILIES.items() if own is kind), "")
        is_users = named or source.file or source.settings.likelihood
        if data is not None and len(data) and is_users and len(found) < _MOST_ACCOUNTS:
            key = name, named, hash(data.tobytes()) if source.censored is not None or not source.file else id(data)
            found[key] = found.get(key) or _account(name, named, source, data)
    return list(found.values())


def description(origin: str, data: Array, are_gaps: bool, unit: str | None, remarks: list[str]) -> str:
    what = f"gaps{f' in {unit}' * bool(unit)}" if are_gaps else "observations"
    ranges = " and ".join(f"from {one.min():.6g} to {one.max():.6g} (mean {one.mean():.4g})" for one in data.T[:4])
    return "; ".join([f"{origin}: {len(data):,} {what}, {ranges}", *remarks])


def signs_of_unmeasured(values: Array, censored: Array | None, column: str = "") -> list[str]:
    """Warnings of likely codes, and of a pile that nothing marks as censored."""
    found, codes = [], likely_codes(values if censored is None else values[~censored])
    is_code = np.isin(values, codes)
    if codes:
        counted = " and ".join(f"{code:.12g} ({_times(int((values == code).sum()))})" for code in codes)
        rest, listed = values[~is_code], ", ".join(f"{code:.12g}" for code in codes)
        found.append(
            f"{counted}{column} may be a code for a missing value, since the rest lie between {rest.min():.6g} and "
            f"{rest.max():.6g}. If so, the results are wrong: add `missing: [{listed}]`"
        )
    largest = values[~is_code].max()
    if (pile := pile_at_largest(values[~is_code])) and (censored is None or not censored[values == largest].any()):
        found.append(
            f"{pile / len(values):.0%} of the values{column} ({pile:,}) equal the largest, {largest:.12g}. If the "
            f"measuring stopped there, the true ones are larger and the results are wrong: add `censored_at: "
            f"{largest:.12g}`, or name a `censored` column"
        )
    return found


def _times(count: int) -> str:
    return f"{count:,} times" if count > 1 else "once"


def _account(name: str, family: str, source: Input, data: Array) -> Account:
    read = description(source.origin, data, source.settings.timestamps, source.settings.time_unit, source.remarks)
    account, censored = Account(name=name, family=family, read=read, warnings=list(source.warnings)), source.censored
    for place, values in enumerate(() if source.settings.timestamps else data.T, 1):
        account["warnings"] += signs_of_unmeasured(values, censored, f" in column {place}" * (data.shape[1] > 1))
    account["warnings"] += [*filter(None, map(dependence, data.T[:4]))][:1]
    if data.shape[1] == 1 and np.ptp(data):
        values, own = data[:, 0], None
        with suppress(ValueError):  # the run will say what is wrong
            own = fit(family, values, censored) if family and family != "empirical" and source.family.scalar else None
        if own and own.is_misfit:
            better = recommended(ranked(values, censored)[0], values, censored)
            remedy = (
                "No other does better" if better == family else f"Use `family: {better}`; `simopt fit` ranks them all"
            )
            cause = f"its distribution function is off by up to {own.distance:.0%}"
            account["warnings"].append(f"the {family} family does not fit: {cause}. {remedy}")
        if censored is None or not censored.all():
            account["picture"] = _picture(values, censored, own)
    return account


def _picture(every: Array, censored: Array | None, fitted: Fit | None) -> Picture:
    """Bins hold whole steps of the rounding, or some would hold more values than their neighbours."""
    censored = np.zeros(len(every), dtype=bool) if censored is None else censored
    order = np.argsort(every[~censored])
    values, masses = every[~censored][order], kaplan_meier(every, censored, np.ones(len(every)))[~censored][order]
    step, bins = resolution(values), min(max(round(2 * len(values) ** (1 / 3)), 5), _MOST_BINS)
    width = step * max(round(np.ptp(values) / bins / step), 1)
    if censored.any():  # a last bin that reached far past the limit would look empty
        width = step * np.ceil((np.ptp(values) + step) / bins / step)
    edges = values.min() - step / 2 + width * np.arange(int((np.ptp(values) + step / 2) / width) + 2)
    heights = np.histogram(values, edges, weights=masses)[0] / width
    is_discrete = bool(fitted and FAMILIES[fitted.name].is_discrete)
    picture = Picture(edges=edges.tolist(), heights=heights.tolist(), curve=[], quantiles=[], is_discrete=is_discrete)
    if fitted:
        points = np.linspace(max(edges[0], values.min() - step / 2), edges[-1], 120)
        points = np.unique(np.rint(points)) if is_discrete else points
        density = (fitted.distribution.pmf if is_discrete else fitted.distribution.pdf)(points)
        ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_QUANTILES).round().astype(int))
        picture["curve"] = [points.tolist(), np.nan_to_num(density, posinf=heights.max()).tolist()]
        expected = fitted.distribution.ppf((masses.cumsum() - masses / 2)[ranks])
        picture["quantiles"] = [expected.tolist(), values[ranks].tolist()]
    return picture
