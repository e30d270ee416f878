"""A test for a jump in the output of one run. Its derivative is then right for the run, and wrong for the mean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simopt_cli.arrays import Array

# For positions from 0 to 1 along a line, and the number of a run for each: their values, and their slopes in position.
Line = Callable[[Array, Array], tuple[Array, Array]]
_SUSPECTS, _HALVINGS = 3, 12
# Halving leaves all of a jump, half of what a kink adds, and less of anything smooth.
_KEPT = 0.2


def has_jump(line: Line, runs: int) -> bool:
    """The change in each run should be the integral of its slopes. Where it is least so, bisection finds the cause."""
    positions = np.array([0, 0.5, 1])
    values, slopes = (part.reshape(runs, 3) for part in line(np.tile(positions, runs), np.arange(runs).repeat(3)))
    nodes = np.stack([np.tile(positions, (runs, 1)), values, slopes], axis=1)
    misses = np.nan_to_num(_unexplained(nodes.transpose(1, 2, 0)))
    suspects = [run for run in np.argsort(-misses)[:_SUSPECTS] if misses[run] > 1e-5 * np.abs(values[run]).max()]
    return any(_survives_bisection(line, run, nodes[run]) for run in suspects)


def _unexplained(nodes: Array) -> Any:
    """By Simpson's rule, for rows of three positions, their values and their slopes. A last axis may hold runs."""
    positions, values, slopes = nodes
    return abs(values[2] - values[0] - (positions[2] - positions[0]) * (slopes[0] + 4 * slopes[1] + slopes[2]) / 6)


def _survives_bisection(line: Line, run: int, nodes: Array) -> bool:
    least = _KEPT * _unexplained(nodes)
    for _ in range(_HALVINGS):
        quarters = (nodes[0, :2] + nodes[0, 1:]) / 2
        added = np.array([quarters, *line(quarters, np.full(2, run))])
        halves = [np.column_stack([nodes[:, side], added[:, side], nodes[:, side + 1]]) for side in (0, 1)]
        nodes = max(halves, key=_unexplained)
        if not _unexplained(nodes) > least:
            return False
    return True
