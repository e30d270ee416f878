"""Where a decision has no bound, a front may go on beyond the box that has been searched."""

import numpy as np

from simopt_cli.algorithms.search.design import SIDES
from simopt_cli.algorithms.search.subproblem import Subproblem
from simopt_cli.arrays import Array

ROOM = 0.2  # of the box, between the front and such a side
EVIDENCE = 3  # standard errors; without them, a decision that does nothing would drift outward for ever
LEAST_ERROR = 1e-3  # of a response's spread, for one without noise


def pressed_sides(problem: Subproblem, box: Array, front: Array) -> Array:
    """A mask like the box: the sides that are no bounds, and from which the front could not step back without loss."""
    layout, room = problem.region.layout, ROOM * np.ptp(box, axis=0)
    numbers = layout.numbers(front)
    gaps = SIDES * (box - numbers[:, None])
    pressed = (gaps.min(axis=0) < room) & (SIDES * (box - [layout.low, layout.high]) < 0)
    for side, axis in np.argwhere(pressed):
        row = gaps[:, side, axis].argmin()
        back = numbers[row] - SIDES[side] * room * np.eye(len(room))[axis]
        found = [model.at(np.vstack([front[row], layout.relaxed(back, front[row])])) for model in problem.models]
        errors = [max(one.stderr_from_first[1], LEAST_ERROR * one.model.unit) for one in found]
        pressed[side, axis] = (np.diff([one.mean for one in found])[:, 0] > EVIDENCE * np.array(errors)).any()
    return np.asarray(pressed)
