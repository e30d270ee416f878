"""The plan of a diagnosis's fresh runs. The scoring follows it, and `simopt check` counts it."""

from dataclasses import dataclass

from simopt_cli.algorithms.reliability.scenarios import steered_limits
from simopt_cli.core.model import Model
from simopt_cli.experiment.cell import Cell
from simopt_cli.objective.events import RareLimit
from simopt_cli.scoring.exact.goal import risk_of, truth_of

# Scoring an answer adds this share to the algorithm's calls, which leaves room for the checking calls within a quarter.
_SHARE_OF_BUDGET = 0.24
# A small budget gets up to this many calls, but no more than it has itself.
_ENOUGH = 120
# The post-replications are at most this share of those calls, even where nothing else needs the rest.
_LARGEST_PART = 0.4
_FEWEST, _MOST, _FEWEST_PAIRS = 2, 2000, 12
# With more checkpoints than this, only the last answer is scored by fresh runs.
_MOST_CHECKPOINTS = 20
# The survey about a solution takes this many times its post-replications.
_SURVEY = 2
# So does this confirm the recommended one of several replications.
_CONFIRMATION = 4
# And this a limit on a rare event, from the least number of calls that can do so up to the most beyond the runs.
_STEERED, _FEWEST_STEERED, _MOST_STEERED = 10, 200, 20_000


@dataclass(frozen=True)
class ScoringPlan:
    # The post-replications at each point, and the runs behind one observation.
    runs: int
    block: int
    # The points at which runs are averaged: none, the answer or its designs, or the start too.
    averaged: int
    # The objective is not known exactly, and comes from those means or from pairs of draws from the posterior.
    mean_objective: bool
    risk_objective: bool
    data_share: bool
    survey: bool
    # The survey needs no runs, since it has exact values and no constraint on outputs.
    is_survey_exact: bool
    # The constraints that steered runs confirm, by their position.
    rare: dict[int, RareLimit]

    @classmethod
    def of(cls, cell: Cell, problem: Model, runs: int, is_last: bool, solved: bool, is_exact: bool) -> "ScoringPlan":
        """For an answer that has a solution if `solved`, whose objective may be known exactly."""
        algorithm, criteria, is_risky = cell.algorithm, problem.problem_statement.criteria, bool(risk_of(cell, problem))
        has_runs = runs >= _FEWEST and not problem.returns_equations
        if criteria.traded and algorithm.solves:
            points = has_runs * is_last * (algorithm.most_designs + 1)
            return cls(runs, criteria.block, points, False, False, False, False, False, {})
        needs_objective = has_runs and solved and not is_exact and not criteria.equations
        has_outputs = "named_outputs" in cell.offers or bool(criteria.outputs)
        # A method that averages runs at the start has all the outputs already.
        needs_outputs = has_runs and has_outputs and (algorithm.solves or not algorithm.sees_all_decisions)
        return cls(
            runs,
            criteria.block,
            averaged=(needs_outputs or (needs_objective and not is_risky)) * (1 + algorithm.solves),
            mean_objective=needs_objective and not is_risky,
            risk_objective=needs_objective and is_risky,
            data_share=has_runs and is_last and not criteria.equations and _has_data_share(cell),
            survey=is_last and solved and cell.is_users_model and (runs >= _FEWEST or is_exact),
            is_survey_exact=is_exact and not (criteria.constraints or criteria.equations),
            rare=_rare_limits(cell, problem) if solved and _STEERED * runs >= _FEWEST_STEERED else {},
        )

    @property
    def pairs(self) -> int:
        """Of draws from the posterior, at one point."""
        return max(self.runs // 2 // self.block, _FEWEST_PAIRS)

    @property
    def survey_calls(self) -> int:
        return _SURVEY * self.runs

    @property
    def steered_calls(self) -> int:
        """For each rare limit."""
        return min(_STEERED * self.runs, _MOST_STEERED + self.runs)

    @property
    def calls(self) -> int:
        """At most."""
        over_posterior = (2 if self.risk_objective else self.data_share) * 2 * self.pairs * self.block
        surveyed = self.survey_calls if self.survey and not self.is_survey_exact else 0
        return self.averaged * self.runs + over_posterior + surveyed + len(self.rare) * self.steered_calls


def post_replications(cell: Cell, checkpoint: int, calls: float) -> int:
    """At one checkpoint of a run that made `calls` in all. The earlier ones together cost about as much as the last."""
    checkpoints = cell.budget.checkpoints
    if cell.algorithm.spans_bounds or (checkpoint != cell.budget.last and len(checkpoints) > _MOST_CHECKPOINTS):
        return 0
    if cell.post_replications is not None:
        return cell.post_replications
    calls = cell.budget.last if cell.budget.in_simulations else calls
    part, fewest = _LARGEST_PART, 1
    if isinstance(cell.problem, Model):
        plan = ScoringPlan.of(cell, cell.problem, _MOST, True, cell.algorithm.solves, False)
        part, fewest = min(plan.runs / max(plan.calls, 1), part), plan.block
    runs = int(min(part * max(_SHARE_OF_BUDGET * calls, min(calls, _ENOUGH)), _MOST))
    return max(runs if checkpoint == cell.budget.last else runs // len(checkpoints), _FEWEST, fewest)


def confirming_runs(cell: Cell, calls: float) -> int:
    """For the recommended one of several replications. Only a choice that looks at their fresh runs needs any."""
    problem, runs = cell.problem, post_replications(cell, cell.budget.last, calls)
    if "several_objectives" in problem.demands():
        return 0
    if not (isinstance(problem, Model) and cell.is_users_model and cell.algorithm.solves and runs >= _FEWEST):
        return 0
    return _CONFIRMATION * runs if problem.demands() & {"output_constraints", "infeasible_runs"} else 0


def _rare_limits(cell: Cell, problem: Model) -> dict[int, RareLimit]:
    may_steer = "takes_rng" in cell.offers or not problem.runs_user_code
    is_steered = may_steer and cell.algorithm.solves and not cell.algorithm.measure(1)
    return steered_limits(problem.problem_statement.criteria.rare, cell.budget.last) if is_steered else {}


def _has_data_share(cell: Cell) -> bool:
    """A user's model runs on parameters that were learnt from data, and the answer has one objective."""
    algorithm, sources = cell.algorithm, cell.inputs.values()
    if not (cell.is_users_model and sources and (algorithm.solves or algorithm.sees_all_decisions)):
        return False
    if algorithm.measure(1) or algorithm.event_text:
        return not algorithm.event_text
    if any(source.observations is None or source.true is not None for source in sources):
        return False
    # A stream must have reached the end of its data, but for an epoch that is not yet full.
    return not algorithm.streams_data or all(len(one.ends(cell.budget.last + 1)) <= cell.budget.last for one in sources)


def expected_calls(cell: Cell) -> tuple[float, int] | None:
    """The algorithm's calls in one replication, and those that score it. None if they cannot be told in advance."""
    problem, budget, solves = cell.problem, cell.budget, cell.algorithm.solves
    calls = budget.last if budget.in_simulations else cell.algorithm.calls(cell.setup)
    if calls is None or not isinstance(problem, Model):
        return None if calls is None else (calls, 0)
    is_exact = solves and truth_of(problem).knows("risk" if risk_of(cell, problem) else "value")
    return calls, sum(
        ScoringPlan.of(cell, problem, post_replications(cell, end, calls), end == budget.last, solves, is_exact).calls
        for end in budget.checkpoints
    )
