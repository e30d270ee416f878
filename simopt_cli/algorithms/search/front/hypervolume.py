"""The hypervolume of a set of losses: the volume that they dominate, up to a reference point."""

from functools import reduce

import numpy as np

from simopt_cli.arrays import Array

BEYOND = 0.1  # of the front's range, from its worst values to the reference point; so its ends are worth having
NEGLIGIBLE = 1e-7  # of the volume: a design that adds less only repeats another


def undominated(losses: Array) -> Array:
    """A mask."""
    import moocore

    return np.asarray(moocore.is_nondominated(losses))


def reference_point(front: Array, beyond: float = BEYOND) -> Array:
    return np.asarray(front.max(axis=0) + np.maximum(beyond * np.ptp(front, axis=0), 1e-9 * (1 + np.abs(front[0]))))


def volume(losses: Array, reference: Array) -> float:
    import moocore

    return float(moocore.hypervolume(losses, reference))


def best_subset(losses: Array, count: int, reference: Array) -> list[int]:
    """Each row in turn joins, and the least contributor leaves, as in Beume, Naujoks and Emmerich, "SMS-EMOA"."""
    import moocore

    rows: list[int] = []
    least = NEGLIGIBLE * np.prod(reference - losses.min(axis=0))
    for row in np.flatnonzero(undominated(losses) & (losses < reference).all(axis=1)).tolist():
        rows.append(row)
        if len(rows) > 1:
            shares = moocore.hv_contributions(losses[rows], reference)
            if len(rows) > count or shares.min() < least:
                del rows[shares.argmin()]
    return rows


def improvements(losses: Array, front: Array, reference: Array) -> Array:
    """What each row of `losses` would add to the front's hypervolume, summed over a grid on all but the last loss."""
    front = front[(front < reference).all(axis=1)]
    widths, reached = [], []
    for axis in range(len(reference) - 1):
        edges = np.r_[-np.inf, np.sort(front[:, axis]), reference[axis]]
        widths.append((edges[1:] - np.maximum(edges[:-1], losses[:, [axis]])).clip(0))
        reached.append(front[:, [axis]] <= edges[:-1])
    heights = np.where(reduce(_by_cell, reached), front[:, -1:], np.inf).min(axis=0, initial=reference[-1])
    return np.asarray((reduce(_by_cell, widths) * (heights - losses[:, -1:]).clip(0)).sum(axis=1))


def _by_cell(first: Array, second: Array) -> Array:
    return np.asarray((first[:, :, None] * second[:, None]).reshape(len(first), first.shape[1] * second.shape[1]))
