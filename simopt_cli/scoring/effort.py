"""How many fresh runs score a solution."""

import math

from simopt_cli.core.model import Model
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.goal import truth_of

_SHARE_OF_BUDGET = 0.1
# A small budget gets up to this many, but no more than a quarter of itself.
_ENOUGH = 30
_MOST = 2000
_FEWEST = 2
# With more checkpoints than this, only the last answer is scored by fresh runs.
_MOST_CHECKPOINTS = 20
RISK_BATCHES = 10


def post_replications(cell: Cell, checkpoint: int, calls: float) -> int:
    """At one checkpoint of a run that made `calls` in all. The earlier ones together cost about as much as the last."""
    checkpoints = cell.budget.checkpoints
    if checkpoint != cell.budget.last and len(checkpoints) > _MOST_CHECKPOINTS:
        return 0
    if cell.post_replications is not None:
        return cell.post_replications
    calls = cell.budget.last if cell.budget.in_simulations else calls
    runs = min(max(math.ceil(_SHARE_OF_BUDGET * calls), min(int(calls) // 4, _ENOUGH)), _MOST)
    fewest = cell.problem.problem_statement.criteria.block if isinstance(cell.problem, Model) else 1
    return max(runs if checkpoint == cell.budget.last else runs // len(checkpoints), _FEWEST, fewest)


def nested_sizes(cell: Cell, runs: int) -> tuple[int, int]:
    """The draws from the posterior in each of RISK_BATCHES estimates of a risk measure, and the runs for each draw."""
    outer = runs if cell.post_replications else max(math.isqrt(2 * runs // RISK_BATCHES), 10)
    return outer, max(outer // 2, 2)


def has_outputs(cell: Cell) -> bool:
    """Named outputs or constraints on them, which only fresh runs can tell."""
    return "named_outputs" in cell.offers or (
        isinstance(cell.problem, Model) and bool(cell.problem.problem_statement.criteria.outputs)
    )


def is_scored(cell: Cell) -> bool:
    """A method that averages runs at the start has all the outputs already."""
    return cell.algorithm.solves or (has_outputs(cell) and not cell.algorithm.sees_all_decisions)


def scoring_calls(cell: Cell, calls: float) -> int:
    """For one replication; none where an exact value does the scoring."""
    problem, measure = cell.problem, cell.algorithm.measure(1)
    if not isinstance(problem, Model) or not is_scored(cell) or problem.sense == "root":
        return 0
    risky = measure is not None and measure.name != "plug_in"
    if truth_of(problem).knows("risk" if risky else "value") and not has_outputs(cell):
        return 0
    counts = [runs for end in cell.budget.checkpoints if (runs := post_replications(cell, end, calls)) > 1]
    return sum(RISK_BATCHES * math.prod(nested_sizes(cell, runs)) if risky else 2 * runs for runs in counts)


def expected_calls(cell: Cell) -> tuple[float, int] | None:
    """The algorithm's calls in one replication, and those that score it. None if they cannot be told in advance."""
    calls = cell.budget.last if cell.budget.in_simulations else cell.algorithm.calls(cell.setup)
    return None if calls is None else (calls, scoring_calls(cell, calls))
