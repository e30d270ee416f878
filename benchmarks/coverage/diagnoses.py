"""`converged` against the truth, on the comparison's problems whose means are exact."""

from dataclasses import dataclass

import numpy as np

from benchmarks.compare import trials
from benchmarks.compare.optima import least_loss
from benchmarks.compare.suite import CASES
from simopt_cli import ConfigError
from simopt_cli.engine.replications.replicate import replicate
from simopt_cli.errors import SettingError
from simopt_cli.experiment.config import load

# Of the possible gain.
LEFT = 0.05
# Each algorithm with a share of the problem's budget, so that some runs get there and some do not.
RUNS = (("auto", 1), ("auto", 0.2), ("stochastic_approximation", 1), ("retrospective", 1))


@dataclass(frozen=True)
class Outcome:
    case: str
    algorithm: str
    converged: bool
    is_warned_of: bool
    x: list[float]
    # The loss of the start, of the answer, and of the optimum that a descent on the exact mean reaches from it.
    start: float
    loss: float
    nearest_optimum: float

    @property
    def is_there(self) -> bool:
        return self.loss - self.nearest_optimum <= LEFT * abs(self.start - self.nearest_optimum)


def outcome(case: str, algorithm: str, share: float, seed: int) -> Outcome | None:
    """None if the algorithm does not take the problem."""
    budget = {"simulations": max(round(share * CASES[case].budget), 30)}
    try:
        cell = load({"problem": CASES[case].problem, "algorithm": algorithm, "budget": budget, "seed": seed}).cells[0]
        cell.offers -= {"gradients"}
        record = replicate(cell, 1)
    except (ConfigError, SettingError):
        return None
    x, converged = record["diagnosis"]["x"], bool(record["rows"][-1]["values"]["converged"])
    start, loss = (trials.exact_means(case, np.array(point))[0] for point in (cell.problem.start, x))
    return Outcome(
        case, algorithm, converged, bool(record["warnings"]), x, start, loss, min(least_loss(case, [x]), loss)
    )
