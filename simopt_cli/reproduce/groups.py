"""Judges a paper's printed cells together, by table, row or column: a small error that they share adds up."""

import math
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.report.summary.series import Metric
from simopt_cli.reproduce.verdicts import FALSE_ALARMS, FOR_GROUPS, Printed, is_number, sharpest
from simopt_cli.stats.estimate import student

# Beyond this relative error a cell is too far from normal, and adds little.
_NOISIEST = 0.25
# Fewer replications tell too little of how the cells move together.
_FEWEST_REPLICATIONS = 5
# What is set against what.
_EXACT, _PRINTED, _BY_EXACT = "ours over exact", "ours over printed", "exact over printed"
DECLARED = "exact over declared errata"


@dataclass(frozen=True)
class Group:
    name: str
    against: str
    # The positions of its cells.
    places: list[int]
    # The weighted mean of the log ratios to the reference, and how far chance may take that.
    shift: float
    margin: float

    @property
    def differs(self) -> bool:
        return abs(self.shift) > self.margin

    def __str__(self) -> str:
        size = f"{math.expm1(self.shift):+.2%}, where chance allows {math.expm1(self.margin):.2%}"
        return f"in {self.name} as a whole, {self.against} is {size}"


@dataclass(frozen=True)
class _Ratio:
    """Of one cell's value to its reference, on a log scale."""

    log: float
    # Of our runs and of the paper's; and what may be common to all cells, such as rounding.
    our_sd: float
    their_sd: float
    common: float
    # Each replication's part in our error, as a unit vector.
    direction: Array


def groups(cells: list[tuple[Printed, Metric | str | None]], papers: int) -> list[Group]:
    """Of one paper out of this many."""
    found: dict[tuple[str, str, int], dict[int, _Ratio]] = defaultdict(dict)
    for place, (printed, ours) in enumerate(cells):
        if isinstance(ours, Metric) and is_number(printed.published) and ours.count >= _FEWEST_REPLICATIONS:
            table = printed.table
            names = [table, f"row '{printed.row}' of {table}", f"column '{printed.column}' of {table}"]
            # Means would drown the statistics of spread, which alone show a wrong noise.
            names.append(f"the paper's {'errors and spreads' if _is_spread(ours) else 'means'}")
            for against, ratio in _ratios(printed, ours).items():
                for name in names:
                    found[name, against, len(ratio.direction)][place] = ratio
    # Of groups with the same cells, one is enough.
    distinct = {
        (against, *own): (name, against, own) for (name, against, _), own in reversed(found.items()) if len(own) > 1
    }
    tail = FALSE_ALARMS * FOR_GROUPS / papers / (2 * max(len(distinct), 1))
    return [_judged(*group, tail) for group in reversed(distinct.values())]


def _is_spread(ours: Metric) -> bool:
    return ours.limit == 0 and (ours.sharper is not None or ours.exact_sd > _NOISIEST * abs(ours.exact))


def _relative_sd(ours: Metric) -> float:
    """Of one replication."""
    if math.isnan(ours.exact_sd) or not ours.exact:
        return float(ours.stderr * math.sqrt(ours.count) / abs(ours.value))
    return float(ours.exact_sd / abs(ours.exact))


def _ratios(printed: Printed, ours: Metric) -> dict[str, _Ratio]:
    best, number = sharpest(ours), Decimal(printed.published)
    if not (ours.stderr > 0 and best.value and number and best.shares is not None and best.shares.any()):
        return {}
    direction = best.shares / best.stderr
    our_sd, published = _relative_sd(best) / math.sqrt(best.count), float(number)
    their_sd = _relative_sd(ours) / math.sqrt(printed.replications or math.inf)
    shared = printed.shared_sd / abs(published)
    ours_shared, rounding = shared / math.sqrt(ours.chains or ours.count), 0.5 * 10.0 ** int(number.as_tuple().exponent)

    def ratio(
        value: float, reference: float, first: float, second: float, common: float, drift: float
    ) -> _Ratio | None:
        if not (value / reference > 0 and math.hypot(first, second) <= _NOISIEST and first + second > 0):
            return None
        return _Ratio(
            math.log(value / reference) + drift / 2, first, second, common, direction / np.linalg.norm(direction)
        )

    # The logarithm of a skewed statistic lies half of its variance low.
    ratios = {}
    has_exact = bool(ours.exact) and not math.isnan(ours.exact)
    if has_exact:
        ratios[_EXACT] = ratio(best.value, ours.exact, our_sd, 0, ours_shared, our_sd**2)
    if printed.replications and not printed.missing:
        common = math.hypot(shared, ours_shared, rounding / abs(published) / 2)
        if not printed.erratum:
            ratios[_PRINTED] = ratio(best.value, published, our_sd, their_sd, common, our_sd**2 - their_sd**2)
        if has_exact:
            ratios[DECLARED if printed.erratum else _BY_EXACT] = ratio(
                ours.exact, published, 0, their_sd, common, -(their_sd**2)
            )
    return {against: one for against, one in ratios.items() if one}


def _judged(name: str, against: str, ratios: dict[int, _Ratio], tail: float) -> Group:
    logs, ours, theirs, common = np.array(
        [[one.log, one.our_sd, one.their_sd, one.common] for one in ratios.values()]
    ).T
    directions = np.array([one.direction for one in ratios.values()])
    weights = 1 / (ours**2 + theirs**2 + common**2)
    weights /= weights.sum()
    our_sd = np.linalg.norm(weights * ours @ directions)
    # The paper's cells may share their runs as ours do, or not at all.
    their_sd = max(np.linalg.norm(weights * theirs @ directions), np.linalg.norm(weights * theirs))
    margin = student(directions.shape[1] - 1, tail) * math.hypot(our_sd, their_sd, weights @ common)
    return Group(name, against, list(ratios), float(weights @ logs), float(margin))
