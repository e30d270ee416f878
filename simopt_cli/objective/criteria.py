"""The objective, and the constraints on outputs, as one number for each run, or one estimate from them all."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.objective.events import Event, RareLimit
from simopt_cli.objective.reductions import Reduction, chosen
from simopt_cli.settings.evaluate import derivative, evaluate
from simopt_cli.settings.formula import COMPARISONS, CONSTANTS, Node, apply, named
from simopt_cli.stats.estimate import Change, Estimate, combined
from simopt_cli.stats.statistics import STATISTICS, Statistic


@dataclass(frozen=True)
class Term:
    """A statistic of a formula's runs."""

    statistic: Statistic
    of: Node


@dataclass(frozen=True)
class Criterion:
    """A formula whose mean over the runs matters. Each statistic stands in `tree` under the name #0, #1..."""

    text: str
    tree: Node
    # 1 if it should be small.
    sign: float
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, text: str, tree: Node, sign: float, outputs: frozenset[str]) -> "Criterion":
        found: list[Term] = []
        outer = _without_statistics(tree, found)
        slopes = [derivative(outer, f"#{number}").names for number in range(len(found))]
        random = outputs | {f"#{number}" for number in range(len(found))}
        are_means = all(one.statistic.is_mean for one in found)
        if are_means and _is_smooth(outer) and not any(names & random for names in slopes):  # then it is a mean itself
            return cls(text, as_runs(tree), sign)
        return cls(text, outer, sign, tuple(found))

    def given(self, outputs: Collection[str]) -> "Criterion":
        """For a model with these, among which are the reductions of its series."""
        terms = tuple(replace(one, of=chosen(one.of, outputs)) for one in self.terms)
        return replace(self, tree=chosen(self.tree, outputs), terms=terms)

    def negated(self) -> "Criterion":
        return replace(self, tree=apply("negate", self.tree), sign=-self.sign)

    @property
    def block(self) -> int:
        """The fewest runs at one point from which it can be told without much bias."""
        return max([one.statistic.block for one in self.terms] + [Statistic().block if self.terms else 1])

    @cached_property
    def names(self) -> frozenset[str]:
        return self.tree.names.union(*(one.of.names for one in self.terms))

    @cached_property
    def _derivatives(self) -> dict[str, Node]:
        return {f"#{number}": derivative(self.tree, f"#{number}") for number in range(len(self.terms))}

    def runs_of_terms(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> list[Array]:
        return [np.broadcast_to(evaluate(one.of, values), shape) for one in self.terms]

    def _slopes(self, values: Mapping[str, Any], shape: tuple[int, ...], at: list[Any]) -> list[Array]:
        """In each term, where the terms have the values `at`."""
        point = {**values, **dict(zip(self._derivatives, at, strict=True))}
        each = (evaluate(slope, point) for slope in self._derivatives.values())
        return [np.broadcast_to(slope, shape).mean(axis=-1, keepdims=True) for slope in each]

    def each(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        """Of shape (rows, runs). Where there are statistics, those of a row come from its own runs."""
        if not self.terms:
            return np.broadcast_to(evaluate(self.tree, values), shape)
        runs = self.runs_of_terms(values, shape)
        with np.errstate(all="ignore"):
            first = self._slopes(values, shape, [part.mean(axis=1, keepdims=True) for part in runs])
            parts = [
                one.statistic.each(own, self.sign * slope)
                for one, own, slope in zip(self.terms, runs, first, strict=True)
            ]
            means = [part.mean(axis=1, keepdims=True) for part in parts]
            level = evaluate(self.tree, {**values, **dict(zip(self._derivatives, means, strict=True))})
            slopes = self._slopes(values, shape, means)
            changes = (slope * (part - mean) for slope, part, mean in zip(slopes, parts, means, strict=True))
            return np.asarray(level + sum(changes))

    def estimate(self, values: Mapping[str, Any], count: int) -> Estimate:
        """From all of `count` runs at one point, with a share for each."""
        runs = self.runs_of_terms(values, (count,))
        with np.errstate(all="ignore"):
            first = self._slopes(values, (count,), [part.mean() for part in runs])
            parts = [
                one.statistic.estimate(own, self.sign * slope.item())
                for one, own, slope in zip(self.terms, runs, first, strict=True)
            ]
            point = {**values, **{name: part.value for name, part in zip(self._derivatives, parts, strict=True)}}
            # Outputs may also stand outside any statistic.
            level = Statistic().estimate(np.broadcast_to(evaluate(self.tree, point), count))
            slopes = [slope.item() for slope in self._slopes(values, (count,), [part.value for part in parts])]

            def change(name: str, moved: Array) -> Array:
                levels = np.atleast_2d(evaluate(self.tree, point | {name: moved[:, None]}))
                return np.asarray(levels.mean(axis=1) - level.value)

            changes: list[Change] = [partial(change, name) for name in self._derivatives]
            changes.append(lambda moved: moved - level.value)
            return combined([*parts, level], [*slopes, 1], level.value, changes)


def _without_statistics(tree: Node, found: list[Term]) -> Node:
    if tree.kind not in STATISTICS:
        return tree.mapped(lambda part: _without_statistics(part, found))
    inner, level = tree.operands[0], 0.5
    if as_runs(inner) != inner:
        raise ValueError(f"{tree.kind} cannot hold another statistic")
    if STATISTICS[tree.kind].takes_comparison and chosen(inner, ()).kind not in (*COMPARISONS, "all", "name"):
        raise ValueError(f"{tree.kind} takes a comparison, such as {tree.kind}(wait > 30)")
    if len(tree.operands) > 1:
        level = math.nan if tree.operands[1].names - set(CONSTANTS) else float(evaluate(tree.operands[1], {}))
        if not 0 < level < 1:
            raise ValueError(f"the level of {tree.kind} must be a number between 0 and 1, such as 0.9")
    found.append(Term(STATISTICS[tree.kind](level), inner))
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
    objectives: tuple[Criterion, ...] = ()
    # Each holds where its mean is at most zero.
    constraints: tuple[Criterion, ...] = ()
    # The outputs that they name.
    outputs: frozenset[str] = frozenset()
    # Names that they took from `params` or the sweep, and which no output may have.
    substituted: frozenset[str] = field(default_factory=frozenset)
    reductions: tuple[Reduction, ...] = ()
    # The constraints that plain runs would hardly ever see broken, by their position.
    rare: Mapping[int, RareLimit] = field(default_factory=dict)
    # The one that the algorithm asks about.
    event: Event | None = None
    # Those of `solve`. Each holds where its mean is zero.
    equations: tuple[Criterion, ...] = ()
    _needed: dict[frozenset[str], frozenset[str]] = field(default_factory=dict, compare=False)

    @property
    def objective(self) -> Criterion | None:
        """The only one."""
        return self.objectives[0] if len(self.objectives) == 1 else None

    @property
    def traded(self) -> tuple[Criterion, ...]:
        """The objectives, if there are several."""
        return () if self.objective else self.objectives

    @property
    def every(self) -> list[Criterion]:
        return [*self.objectives, *self.constraints, *self.equations]

    @cached_property
    def reduced(self) -> frozenset[str]:
        return frozenset(one.name for one in self.reductions)

    def needed(self, outputs: Collection[str]) -> frozenset[str]:
        """The numbers that they take from a model with these. Of a series, that is its reductions."""
        if (present := self.reduced.intersection(outputs)) not in self._needed:
            each = [one.given(present).names for one in self.every]
            each += [chosen(self.event.tree, present).names] if self.event else []
            self._needed[present] = frozenset().union(*each) & (self.outputs | self.reduced)
        return self._needed[present]

    @property
    def block(self) -> int:
        return max((one.block for one in self.every), default=1)
