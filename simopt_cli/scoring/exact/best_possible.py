"""The exact distribution of x_k*'s errors on one exponential stream, whose MLE is N over a gamma variable."""

import numpy as np

from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.conjugate import Exponential
from simopt_cli.scoring.exact.goal import Goal

_MOST_CHECKPOINTS = 30
_REACH = 7


def moments(cell: Cell, goal: Goal) -> dict[int, dict[str, list[float]]]:
    from scipy.special import gammainc, gammaincinv, ndtr, ndtri

    (name, source), *others = cell.inputs.items()
    budget = cell.budget
    suitable = isinstance(source.family, Exponential) and source.observations is None and not others
    if not suitable or source.true is None or budget.in_simulations or len(budget.checkpoints) > _MOST_CHECKPOINTS:
        return {}
    ends = source.ends(budget.last)
    result: dict[int, dict[str, list[float]]] = {}
    nodes, weights = np.polynomial.legendre.leggauss(24)
    for epoch in budget.checkpoints:
        count = ends[epoch - 1]
        # Over normal scores, in two halves: the plug-in error has a kink where the estimate is right.
        kink = ndtri(gammainc(count, count))
        halves = np.array([[-_REACH - kink], [_REACH - kink]]) / 2
        scores = (kink + halves * (nodes + 1)).ravel()
        shares = (np.abs(halves) * weights).ravel() * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        estimates = source.true["rate"] * count / gammaincinv(count, ndtr(scores))
        errors = [goal.best_possible({name: {"rate": rate}}) for rate in estimates]
        if not all(errors):
            return {}
        result[epoch] = {}
        for quantity in ("best_gap", "best_plug_in_error"):
            values = np.array([error[quantity] for error in errors])
            second, fourth = (float(shares @ (values - shares @ values) ** power) for power in (2, 4))
            result[epoch][quantity] = [float(shares @ values), second**0.5, fourth / second**2 - 3 if second else 0]
    return result
