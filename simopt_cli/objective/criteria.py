"""The objective, and the constraints on outputs, as one number for each run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.settings.evaluate import derivative, evaluate
from simopt_cli.settings.formula import COMPARISONS, CONSTANTS, STATISTICS, Node, named

# The runs that a block puts into the tail of a quantile or CVaR, or that stand behind a ratio of means.
_TAIL_RUNS = 5
_MEAN_RUNS = 20


@dataclass(frozen=True)
class Statistic:
    kind: str
    of: Node
    level: float = 0.5

    def shares(self, runs: Array, harm: Array) -> Array:
        """Each run's value, such that their mean is the statistic and their spread gives its standard error.

        These are the statistic plus its influence function. `harm` is negative where low values are the bad ones.
        """
        if self.kind == "cvar":
            side = np.where(harm < 0, -1.0, 1.0)
            tail = min(self.level, 1 - self.level) if (harm < 0).all() else 1 - self.level
            edge = np.quantile(side * runs, 1 - tail, axis=1, keepdims=True, method="inverted_cdf")
            return np.asarray(side * (edge + np.maximum(side * runs - edge, 0) / tail))
        if self.kind == "quantile":
            reach = min(2 * math.sqrt(self.level * (1 - self.level) / runs.shape[1]), self.level, 1 - self.level)
            levels = [self.level - reach, self.level, self.level + reach]
            low, value, high = np.quantile(runs, levels, axis=1, keepdims=True, method="median_unbiased")
            above = 1.0 * (runs > value)
            return np.asarray(value + (above - above.mean(axis=1, keepdims=True)) * (high - low) / (2 * reach))
        return runs


@dataclass(frozen=True)
class Criterion:
    """A formula whose mean over the runs matters. Each statistic stands in `tree` under the name #0, #1..."""

    text: str
    tree: Node
    # 1 if it should be small.
    sign: float
    statistics: tuple[Statistic, ...] = ()

    @classmethod
    def of(cls, text: str, tree: Node, sign: float, outputs: frozenset[str]) -> "Criterion":
        found: list[Statistic] = []
        outer = _without_statistics(tree, found)
        slopes = [derivative(outer, f"#{number}").names for number in range(len(found))]
        random = outputs | {f"#{number}" for number in range(len(found))}
        are_means = all(one.kind in ("mean", "probability") for one in found)
        if are_means and _is_smooth(outer) and not any(names & random for names in slopes):  # then it is a mean itself
            return cls(text, as_runs(tree), sign)
        return cls(text, outer, sign, tuple(found))

    @property
    def block(self) -> int:
        """The fewest runs at one point from which it can be told without much bias."""
        tails = [min(one.level, 1 - one.level) for one in self.statistics if one.kind in ("quantile", "cvar")]
        return max([math.ceil(_TAIL_RUNS / tail - 1e-9) for tail in tails] + [_MEAN_RUNS if self.statistics else 1])

    def each(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        """Of shape (rows, runs). Where there are statistics, those of a row come from its own runs."""
        if not self.statistics:
            return np.broadcast_to(evaluate(self.tree, values), shape)
        names = [f"#{number}" for number in range(len(self.statistics))]
        runs = [np.broadcast_to(evaluate(one.of, values), shape) for one in self.statistics]

        def slopes(at: list[Array]) -> list[Array]:
            point = {**values, **{name: part.mean(axis=1, keepdims=True) for name, part in zip(names, at, strict=True)}}
            each = (evaluate(derivative(self.tree, name), point) for name in names)
            return [np.broadcast_to(slope, shape).mean(axis=1, keepdims=True) for slope in each]

        with np.errstate(all="ignore"):
            harms = [self.sign * slope for slope in slopes(runs)]
            shares = [one.shares(*pair) for one, *pair in zip(self.statistics, runs, harms, strict=True)]
            means = [part.mean(axis=1, keepdims=True) for part in shares]
            level = evaluate(self.tree, {**values, **dict(zip(names, means, strict=True))})
            changes = (slope * (part - mean) for slope, part, mean in zip(slopes(shares), shares, means, strict=True))
            return np.asarray(level + sum(changes))


def _without_statistics(tree: Node, found: list[Statistic]) -> Node:
    if tree.kind not in STATISTICS:
        return tree.mapped(lambda part: _without_statistics(part, found))
    inner, level = tree.operands[0], 0.5
    if as_runs(inner) != inner:
        raise ValueError(f"{tree.kind} cannot hold another statistic")
    if tree.kind == "probability" and inner.kind not in (*COMPARISONS, "all", "name"):
        raise ValueError("probability takes a comparison, such as probability(wait > 30)")
    if len(tree.operands) > 1:
        level = math.nan if tree.operands[1].names - set(CONSTANTS) else float(evaluate(tree.operands[1], {}))
        if not 0 < level < 1:
            raise ValueError(f"the level of {tree.kind} must be a number between 0 and 1, such as 0.9")
    found.append(Statistic(tree.kind, inner, level))
    return named(f"#{len(found) - 1}")


def as_runs(tree: Node) -> Node:
    """Without the statistics that are taken of its parts."""
    return tree.operands[0] if tree.kind in STATISTICS else tree.mapped(as_runs)


def _is_smooth(tree: Node) -> bool:
    """No statistic passes through a step, whose derivative would not show it."""
    steps = tree.kind in ("ceil", "floor", "all", *COMPARISONS) and any(name.startswith("#") for name in tree.names)
    return not steps and all(map(_is_smooth, tree.operands))


@dataclass(frozen=True)
class Criteria:
    objective: Criterion | None = None
    # Each holds where its mean is at most zero.
    constraints: tuple[Criterion, ...] = ()
    # The outputs that they name.
    outputs: frozenset[str] = frozenset()
    # Names that they took from `params` or the sweep, and which no output may have.
    substituted: frozenset[str] = field(default_factory=frozenset)

    @property
    def block(self) -> int:
        return max((one.block for one in filter(None, [self.objective, *self.constraints])), default=1)
