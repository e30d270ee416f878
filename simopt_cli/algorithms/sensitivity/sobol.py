"""`sensitivity`: its settings, its checks, and the stages in which its sample grows."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from simopt_cli import limits
from simopt_cli.algorithms.sensitivity.analysis import Analysis
from simopt_cli.algorithms.sensitivity.basis import Factor
from simopt_cli.algorithms.sensitivity.sample import Sample
from simopt_cli.core.algorithm import Algorithm, Answer, Setup, add_estimates
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError, listing
from simopt_cli.objective.statement import DEMANDS, Statement
from simopt_cli.settings.budget import Budget

# Observations: the least in all and for each decision, and the most in one batch.
_FEWEST, _FEWEST_EACH, _BATCH = 64, 4, 4096
# Each stage multiplies the observations by this, and ends with an answer.
_GROWTH = 2
_LEAST_REPEATED = 1 / 16
_NAMED, _POINTS_TRIED = 4, 20_000


class Sensitivity(Algorithm):
    """Which decisions matter: Sobol indices of the mean of the objective and of every output, over the bounds.

    `first_order_<decision>` is the share of the mean's variance that a decision causes alone, and `total_<decision>`
    includes its interactions. `noise_share` is the share of one run's variance that is noise.
    """

    unit: ClassVar[str] = "simulations"
    default_budget: ClassVar[Any] = {"simulations": 2000}
    solves: ClassVar[bool] = False
    sees_all_decisions: ClassVar[bool] = True
    spans_bounds: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)
    promises: ClassVar[frozenset[str]] = frozenset({"index"})

    def needs(self) -> list[set[str]]:
        return [*super().needs(), {"box"}]

    def check(self, setup: Setup) -> None:
        assert setup.statement is not None
        if not (factors := _factors(setup.statement)):
            raise SettingError((), "has nothing to vary, since every decision is fixed; give some a range")
        if unbounded := [
            one.coordinate.name for one in factors if math.isinf(one.coordinate.high - one.coordinate.low)
        ]:
            raise SettingError(
                (), f"it varies each decision over its range; give {listing(unbounded, _NAMED)} both bounds"
            )
        if tying := _tying_constraint(setup.statement, factors):
            raise SettingError(
                (),
                f"'{tying}' rules out part of the ranges, and Sobol indices are those of decisions that vary "
                "independently. Leave the constraint out if the model can run without it, or narrow the bounds until "
                "it always holds",
            )
        block = setup.statement.criteria.block
        if setup.budget.checkpoints[0] < (least := _fewest(factors) * block):
            raise SettingError((), f"it takes at least {least:,} runs; raise the budget")
        if setup.budget.last // block * len(factors) > limits.BATCH:
            raise SettingError((), f"its points pass the limit of {limits.BATCH:,} numbers; lower the budget")

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        sim.needs_objective = False
        sample = Sample(sim, _factors(sim.statement))
        for end in (checkpoint // sample.block for checkpoint in budget.checkpoints):
            while len(sample) < end:
                if not sample.planned:
                    sample.plan((_GROWTH - 1) * len(sample) or _fewest(sample.factors))
                sample.run(min(sample.planned, end - len(sample), _BATCH))
                if sample.planned and len(sample) < end:
                    continue
                analysis = Analysis(sample)
                if not sample.planned and sample.repeated:
                    sample.repeated = max(analysis.noise_of_residuals, _LEAST_REPEATED)
                is_last = len(sample) == budget.last // sample.block
                for text, names in analysis.faults.items() if is_last else ():
                    sim.warn(text.format(listing([*names], _NAMED)))
                sim.details["sensitivity"] = analysis.effects
                yield add_estimates(Answer(sim.calls, {}, final=is_last), analysis.estimates)


def _factors(statement: Statement) -> list[Factor]:
    return [Factor(one) for one in statement.space.coordinates if not one.is_fixed]


def _fewest(factors: list[Factor]) -> int:
    return max(_FEWEST, _FEWEST_EACH * len(factors))


def _tying_constraint(statement: Statement, factors: list[Factor]) -> str | None:
    """One that some point of the ranges breaks. A linear one does so at a corner, and others are tried at random."""
    feasible_set, box = statement.feasible_set, statement.space.region
    if not feasible_set.relations:
        return None
    shares = np.random.default_rng(0).uniform(-0.1, 1.1, (len(factors), _POINTS_TRIED)).clip(0, 1)
    points = np.tile(box.low, (_POINTS_TRIED, 1))
    points[:, box.width > 0] = np.transpose([one.values(own) for one, own in zip(factors, shares, strict=True)])
    points = np.vstack([points, np.where(feasible_set.linear.matrix > 0, box.high, box.low)])
    broken = feasible_set.violations(points).any(axis=0)
    return feasible_set.relations[broken.argmax()].text if broken.any() else None
