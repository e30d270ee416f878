"""What a run says of an input's data: what it read, its warnings, and the numbers behind the figure of the fit."""

from collections.abc import Iterable
from typing import NotRequired, TypedDict

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.families import FAMILIES
from simopt_cli.inputs.fit import Fit, fit, ranked, recommended
from simopt_cli.inputs.source import Input
from simopt_cli.stats.goodness_of_fit import dependence, resolution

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
        named = next((key for key, kind in FAMILIES.items() if type(family) is kind), "")
        is_users = named or source.file or source.settings.likelihood
        if data is not None and len(data) and is_users and len(found) < _MOST_ACCOUNTS:
            key = name, named, id(data) if source.file else hash(data.tobytes())
            found[key] = found.get(key) or _account(name, named, source, data)
    return list(found.values())


def description(origin: str, data: Array, are_gaps: bool, unit: str | None, remarks: list[str]) -> str:
    what = f"gaps{f' in {unit}' * bool(unit)}" if are_gaps else "observations"
    ranges = " and ".join(f"from {one.min():.6g} to {one.max():.6g} (mean {one.mean():.4g})" for one in data.T[:4])
    return "; ".join([f"{origin}: {len(data):,} {what}, {ranges}", *remarks])


def _account(name: str, family: str, source: Input, data: Array) -> Account:
    read = description(source.origin, data, source.settings.timestamps, source.settings.time_unit, source.remarks)
    account = Account(name=name, family=family, read=read, warnings=list(source.warnings))
    account["warnings"] += [*filter(None, map(dependence, data.T[:4]))][:1]
    if data.shape[1] == 1 and np.ptp(data):
        values = data[:, 0]
        own = fit(family, source.family, values) if family and family != "empirical" and source.family.scalar else None
        if own and own.is_misfit:
            better = recommended(ranked(values))
            account["warnings"].append(
                f"the {family} family does not fit: its distribution function is off by up to {own.distance:.0%}. "
                f"Use `family: {better}`; `simopt fit` ranks them all"
            )
        account["picture"] = _picture(values, own)
    return account


def _picture(values: Array, fitted: Fit | None) -> Picture:
    """Bins hold whole steps of the rounding, or some would hold more values than their neighbours."""
    step, bins = resolution(values), min(max(round(2 * len(values) ** (1 / 3)), 5), _MOST_BINS)
    width = step * max(round(np.ptp(values) / bins / step), 1)
    edges = values.min() - step / 2 + width * np.arange(int((np.ptp(values) + step / 2) / width) + 2)
    heights = np.histogram(values, edges)[0] / (len(values) * width)
    is_discrete = bool(fitted and FAMILIES[fitted.name].is_discrete)
    picture = Picture(edges=edges.tolist(), heights=heights.tolist(), curve=[], quantiles=[], is_discrete=is_discrete)
    if fitted:
        points = np.linspace(max(edges[0], values.min() - step / 2), edges[-1], 120)
        points = np.unique(np.rint(points)) if is_discrete else points
        density = (fitted.distribution.pmf if is_discrete else fitted.distribution.pdf)(points)
        ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_QUANTILES).round().astype(int))
        picture["curve"] = [points.tolist(), np.nan_to_num(density, posinf=heights.max()).tolist()]
        expected = fitted.distribution.ppf((ranks + 0.5) / len(values))
        picture["quantiles"] = [expected.tolist(), np.sort(values)[ranks].tolist()]
    return picture
