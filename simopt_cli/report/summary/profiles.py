"""Summaries over problems: progress curves and solvability profiles, as in Eckman, Henderson and Shashaani.

Both rest on the share of a problem's possible gain that is left. That gain is known where the optimum is, and is
otherwise the largest `improvement` that any algorithm shows on the problem.
"""

from dataclasses import dataclass

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError
from simopt_cli.report.summary.summary import Filters, Group, Summary

# A progress curve, which is a geometric mean, counts nothing as closer than this.
CLOSEST = 1e-6


@dataclass(frozen=True)
class Curve:
    # Shares of each cell's own budget, and at each the gain left in every replication of every problem.
    shares: Array
    left: Array

    def progress(self) -> Array:
        return np.asarray(np.exp(np.log(np.clip(self.left, CLOSEST, None)).mean(axis=1)))

    def solved(self, tolerance: float) -> Array:
        return np.asarray((self.left <= tolerance).mean(axis=1))


def curve(summary: Summary, filters: Filters) -> Curve | None:
    if not any("improvement" in group.series for group in summary.groups):
        raise SettingError("kind", "it needs the `improvement` of an optimiser, and no cell has one")
    groups = [group for group in summary.matching(filters) if "improvement" in group.series]
    if not groups:
        return None
    own_shares = [
        np.divide(group.series["improvement"].budgets, group.series["improvement"].budgets[-1]) for group in groups
    ]
    shares = np.unique(np.round(np.concatenate([[0], *own_shares]), 6))
    columns = []
    for group, own in zip(groups, own_shares, strict=True):
        gains, possible = _gains(group), _possible_gain(summary, group)
        left = 1 - gains / possible if possible > 0 else 1.0 * (gains < 0)
        # Each share has the latest answer, and before the first that is the start.
        rows = np.vstack([np.ones(left.shape[1]), left])[np.searchsorted(own, shares + 1e-6)]
        columns.append(rows[:, np.isfinite(group.series["improvement"].values).any(axis=0)])
    return Curve(shares, np.hstack(columns))


def _gains(group: Group) -> Array:
    """An infeasible answer has gained nothing."""
    gains, feasible = np.nan_to_num(group.series["improvement"].values), group.series.get("feasible")
    return np.asarray(gains if feasible is None else np.where(feasible.values == 0, np.minimum(gains, 0), gains))


def _possible_gain(summary: Summary, group: Group) -> float:
    if "gap" in group.series:
        return float(np.nanmax(group.series["gap"].values + group.series["improvement"].values))
    same_problem = {key: [text] for key, text in group.labels.items() if not key.startswith("algorithm")}
    return max(
        float(_gains(other)[-1].max()) for other in summary.matching(same_problem) if "improvement" in other.series
    )
