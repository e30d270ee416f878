"""How many fresh runs score a solution."""

import math

from simopt_cli.core.model import Model
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.diagnosis.posterior_response import FEWEST_PAIRS
from simopt_cli.scoring.exact.goal import truth_of

_SHARE_OF_BUDGET = 0.1
# A small budget gets up to this many, but no more than a quarter of itself.
_ENOUGH = 30
_MOST = 2000
_FEWEST = 2
# With more checkpoints than this, only the last answer is scored by fresh runs.
_MOST_CHECKPOINTS = 20
# The survey about a solution takes this many times its post-replications.
_SURVEY = 2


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


def survey_calls(runs: int) -> int:
    return _SURVEY * runs


def pairs(cell: Cell, runs: int) -> int:
    """The pairs of draws from the posterior at one point."""
    assert isinstance(cell.problem, Model)
    return max(runs // 2 // cell.problem.problem_statement.criteria.block, FEWEST_PAIRS)


def has_data_share(cell: Cell) -> bool:
    """A user's model runs on parameters that were learnt from data, and the answer has one objective."""
    algorithm, sources = cell.algorithm, cell.inputs.values()
    if not (cell.is_users_model and sources and (algorithm.solves or algorithm.sees_all_decisions)):
        return False
    if algorithm.measure(1):
        return True
    if any(source.observations is None or source.true is not None for source in sources):
        return False
    # A stream must have reached the end of its data, but for an epoch that is not yet full.
    return not algorithm.streams_data or all(len(one.ends(cell.budget.last + 1)) <= cell.budget.last for one in sources)


def has_outputs(cell: Cell) -> bool:
    """Named outputs or constraints on them, which only fresh runs can tell."""
    return "named_outputs" in cell.offers or (
        isinstance(cell.problem, Model) and bool(cell.problem.problem_statement.criteria.outputs)
    )


def is_scored(cell: Cell) -> bool:
    """A method that averages runs at the start has all the outputs already."""
    return cell.algorithm.solves or (has_outputs(cell) and not cell.algorithm.sees_all_decisions)


def scoring_calls(cell: Cell, calls: float) -> int:
    """For one replication, at most; none where an exact value does the scoring."""
    problem, measure = cell.problem, cell.algorithm.measure(1)
    if not isinstance(problem, Model):
        return 0
    risky, solves = measure is not None and measure.name != "plug_in", cell.algorithm.solves
    is_unknown = solves and not truth_of(problem).knows("risk" if risky else "value")
    is_averaged = (is_scored(cell) and has_outputs(cell)) or (is_unknown and not risky)
    block, total = problem.problem_statement.criteria.block, 0
    for end in cell.budget.checkpoints:
        if (runs := post_replications(cell, end, calls)) < 2:
            continue
        is_last = end == cell.budget.last
        if problem.sense != "root":
            points = 2 if risky and is_unknown else is_last and has_data_share(cell)
            total += is_averaged * runs * (1 + solves) + points * 2 * pairs(cell, runs) * block
        if (
            is_last
            and solves
            and cell.is_users_model
            and (is_unknown or problem.problem_statement.criteria.constraints)
        ):
            total += survey_calls(runs)
    return total


def expected_calls(cell: Cell) -> tuple[float, int] | None:
    """The algorithm's calls in one replication, and those that score it. None if they cannot be told in advance."""
    calls = cell.budget.last if cell.budget.in_simulations else cell.algorithm.calls(cell.setup)
    return None if calls is None else (calls, scoring_calls(cell, calls))
