"""The `exact` column: what each quantity aims at, and where it is known, its distribution at each checkpoint."""

from typing import Any, TypedDict

from simopt_cli.algorithms.derivatives.finite_differences import FiniteDifferences
from simopt_cli.algorithms.sampling.monte_carlo import MonteCarlo
from simopt_cli.algorithms.sampling.rare_events import ImportanceSampling, Sampling
from simopt_cli.arrays import flatten
from simopt_cli.core.model import Model
from simopt_cli.core.rare_event import RareEvent
from simopt_cli.core.streams import Streams
from simopt_cli.experiment.cell import Cell
from simopt_cli.inputs.input_data import InputData, as_quantities, true_parameters
from simopt_cli.problems.sine import SineTruth
from simopt_cli.scoring.exact import averages, best_possible, differences, rare_events
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.space.naming import with_names


class ExactAnswers(TypedDict):
    # By quantity.
    targets: dict[str, float | None]
    # The mean, sd and excess kurtosis, by checkpoint and quantity. One that is unknown is None.
    moments: dict[str, dict[str, list[Any]]]


def exact_answers(cell: Cell) -> ExactAnswers:
    problem, algorithm = cell.problem, cell.algorithm
    targets: dict[str, Any] = {}
    moments: dict[int, dict[str, list[Any]]] = {}
    if isinstance(problem, Model):
        goal = Goal(cell, problem, InputData(cell.inputs, Streams(cell.seed, 1), lambda _: None))
        targets = _targets(cell, goal)
        plain = cell.view is not None and cell.view.is_whole and not problem.decisions
        if isinstance(algorithm, FiniteDifferences) and isinstance(goal.truth, SineTruth) and plain:
            moments = differences.moments(algorithm, goal.truth, problem, cell.budget)
        elif algorithm.streams_data:
            moments = best_possible.moments(cell, goal)
        elif isinstance(algorithm, MonteCarlo) and not algorithm.precision and plain:
            moments = averages.moments(goal, cell.budget.checkpoints)
    elif isinstance(problem, RareEvent) and isinstance(algorithm, Sampling):
        shifted = isinstance(algorithm, ImportanceSampling)
        targets, moments = rare_events.exact(problem.gaussian_event(), shifted, cell.budget.checkpoints)
    known = {name: value for name, value in targets.items() if value is not None}
    return {
        "targets": flatten(with_names(known, cell.space)),
        "moments": {str(checkpoint): rows for checkpoint, rows in moments.items()},
    }


def _targets(cell: Cell, goal: Goal) -> dict[str, Any]:
    true, start = true_parameters(cell.inputs), goal.problem.start
    targets = as_quantities(true or {})
    if goal.measure and any(source.observations is None for source in cell.inputs.values()):
        return targets  # each replication has data, and so an optimum, of its own
    if not cell.algorithm.solves:
        return targets | {"value": goal.value(start), "gradient": goal.gradient(start)}
    if goal.measure and true and goal.optimum is not None:
        targets["true_objective"] = goal.truth.value(goal.optimum, true)
    return targets | {"x": goal.optimum}
