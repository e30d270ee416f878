"""What a kind of run that a sample never met would do to a criterion. Equal runs do not show that there is none."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.objective.criteria import Criterion
from simopt_cli.settings.evaluate import evaluate
from simopt_cli.settings.formula import COMPARISONS, CONSTANTS, Node, named

# Stands for the part of a formula that takes another value.
_CHANGED = "#changed"


def unseen_changes(
    criterion: Criterion, outputs: Mapping[str, Array], decisions: Mapping[str, Any], sizes: Mapping[str, float]
) -> Array:
    """For each kind of run: the change in the criterion for each share of the runs that is of that kind.

    `outputs` are those that it names. `sizes` has the usual value of an output that is 0 in all of these runs, where
    others have shown one; or 0 for an output that the decisions alone set.
    """
    values, count = {**outputs, **decisions}, len(next(iter(outputs.values())))
    criterion, changes, each = criterion.given(outputs), [], None
    for node, other in _kinds(criterion, outputs, values, sizes):
        each = criterion.each(values, (1, count)) if each is None else each
        # A statistic would change out of proportion if all runs did.
        share = 1 / count if criterion.terms else 1.0
        runs = np.where(np.arange(count) < share * count, other, evaluate(node, values))
        terms = tuple(replace(one, of=_marked(one.of, node)) for one in criterion.terms)
        changed = replace(criterion, tree=_marked(criterion.tree, node), terms=terms)
        changes.append((changed.each(values | {_CHANGED: runs}, (1, count)) - each).mean() / share)
    return np.nan_to_num(changes, posinf=np.inf, neginf=-np.inf)


def _kinds(
    criterion: Criterion, outputs: Mapping[str, Array], values: Mapping[str, Any], sizes: Mapping[str, float]
) -> Iterator[tuple[Node, Any]]:
    """A part of the formula, and what else it might be."""
    trees = [criterion.tree, *(one.of for one in criterion.terms)]
    varying = {name for name, runs in outputs.items() if np.ptp(runs)}
    for name in outputs:
        if name not in varying and (value := outputs[name][0]) in (0, 1) and sizes.get(name) != 0:
            yield named(name), 0.0 if value else sizes.get(name, 1.0)
    for comparison in (
        one
        for tree in trees
        for one in _comparisons(tree)
        if one.names & varying and one.names <= {*values, *CONSTANTS}
    ):
        if not np.ptp(truths := evaluate(comparison, values)):
            yield comparison, 1 - truths
    # As in max(wait - 30, 0), where no wait was that long.
    flat = [
        tree for tree in trees[bool(criterion.terms) :] if tree.names & varying and not np.ptp(evaluate(tree, values))
    ]
    for name in sorted({name for tree in flat for name in tree.names} & varying):
        for side in (-1, 1):
            yield named(name), outputs[name] + side * np.ptp(outputs[name])


def _comparisons(tree: Node) -> Iterator[Node]:
    if tree.kind in COMPARISONS:
        yield tree
    for operand in tree.operands:
        yield from _comparisons(operand)


def _marked(tree: Node, node: Node) -> Node:
    return named(_CHANGED) if tree == node else tree.mapped(lambda operand: _marked(operand, node))
