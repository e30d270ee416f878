"""`rare_event`: the probability of an event in your own model, its gradient, and how the event happens."""

from collections.abc import Iterator
from typing import Any, ClassVar, TypedDict

import numpy as np

from simopt_cli.algorithms.reliability.assessment import SMALLEST, Assessment, assess
from simopt_cli.algorithms.reliability.gradient import FEWEST_CALLS, gradient
from simopt_cli.algorithms.reliability.steered_runs import TO_GUIDE, TO_STEER, EventSampler
from simopt_cli.algorithms.sampling.monte_carlo import require_feasible_start
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Algorithm, Answer, Setup, add_estimates
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError, listing
from simopt_cli.objective.statement import DEMANDS
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Text, setting
from simopt_cli.stats.estimate import Estimate

# The share of the calls for each gradient, and for them all at most.
_FOR_EACH, _FOR_GRADIENTS = 0.08, 0.3
# An event that is rarer is taken to be impossible.
_LEAST = 1e-30
# An interval that rests on fewer lineages is itself rough.
_FEWEST_LINEAGES = 3
_NAMED, _MOST_OUTPUTS = 4, 40
_UNSTEERED = (
    f"the model draws nothing that can be steered, so the runs are plain ones. To meet a rare event, {TO_STEER}"
)
_NO_GUIDE = f"the event does not show how near a run came to it, so the runs are plain ones. Instead, {TO_GUIDE}"
_UNMET = "no run met the event, so there is only an upper limit on its probability; check that it can happen{}"
_FEW_LINEAGES = (
    "the runs in the event descend from very few others, so the interval is rough. Raise the budget, and draw every "
    "random number from `rng`"
)
_NO_GRADIENT = (
    "there is no gradient in {}: the calls were too few, a constraint holds it, or the least change in it gives the "
    "model other random numbers"
)


class Spread(TypedDict):
    mean: float
    # The middle 80% of the runs.
    low: float
    high: float


class EventAccount(TypedDict):
    """What the report says of the event."""

    text: str
    method: str
    # By output: in all runs, and in those of the event.
    usual: dict[str, Spread]
    given: dict[str, Spread]


class RareEventSampling(Algorithm):
    """The probability of `event` at the start, and its gradient in each real decision, on an unchanged model.

    The model's `rng` is steered toward the event by subset simulation. Then the Gaussian mixture on the dominating
    points of those runs is sampled, wherever that does better. A model that takes no `rng` gets plain runs.
    """

    unit: ClassVar[str] = "simulations"
    default_budget: ClassVar[Any] = {"simulations": 20_000}
    solves: ClassVar[bool] = False
    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)
    promises: ClassVar[frozenset[str]] = frozenset({"probability", "probability_gradient"})

    event: Text = setting(..., "A comparison of outputs and decisions, such as level > height.")

    @property
    def event_text(self) -> str:
        return self.event

    @property
    def plans_ahead(self) -> bool:
        return True

    def check(self, setup: Setup) -> None:
        require_feasible_start(setup)
        if setup.budget.last < 2 * SMALLEST:
            raise SettingError((), f"it needs a budget of at least {2 * SMALLEST} calls, and does well from 10,000")

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        event, space = sim.statement.criteria.event, sim.statement.space
        assert event is not None
        real = {
            one.name if space.named else str(place + 1): place
            for place, one in enumerate(space.coordinates)
            if one.kind == "real" and not one.is_fixed
        }
        reserve = int(min(_FOR_EACH * len(real), _FOR_GRADIENTS) * budget.last)
        sampler = EventSampler(sim, event, sim.x, budget.last - (reserve if reserve >= FEWEST_CALLS else 0))
        for found in assess(sampler, _LEAST):
            sim.details["event"] = _account(event.text, found)
            yield _answer(sim, found, {})
        sampler.end, slopes = budget.last, {}
        for done, (name, place) in enumerate(real.items() if found.probability.value else ()):
            slopes[name] = gradient(sampler, found.tail, place, sampler.left // (len(real) - done))
        _warn(sim, sampler, found, [name for name, slope in slopes.items() if slope is None])
        answer = _answer(sim, found, {name: slope for name, slope in slopes.items() if slope})
        answer.final = True
        yield answer


def _answer(sim: Simulator, found: Assessment, slopes: dict[str, Estimate]) -> Answer:
    probability, is_met = found.probability, bool(found.probability.value)
    estimates = {"probability": probability} | {f"probability_gradient_{name}": one for name, one in slopes.items()}
    answer = add_estimates(Answer(sim.calls, {}), estimates)
    answer.quantities["hits"] = len(found.tail.runs) * is_met
    answer.quantities["effective_sample_size"] = 1 / (found.tail.shares**2).sum() if is_met else 0
    answer.quantities["relative_error"] = probability.stderr / probability.value if is_met else np.nan
    return answer


def _warn(sim: Simulator, sampler: EventSampler, found: Assessment, without_gradient: list[str]) -> None:
    tail = found.tail
    if not sampler.steers:
        sim.warn(_UNSTEERED)
    elif (
        tail.is_counted
        and len(tail.runs) < SMALLEST
        and np.ptp(np.minimum(np.sort(found.usual.scores)[len(found.usual) // 2 :], 0)) == 0
    ):
        sim.warn(_NO_GUIDE)
    if not found.probability.value:
        sim.warn(_UNMET.format(", or raise the budget" * (tail.probability > 2 * _LEAST or tail.is_counted)))
    elif not tail.is_counted and (tail.shares**2).sum() > 1 / _FEWEST_LINEAGES:
        sim.warn(_FEW_LINEAGES)
    if without_gradient:
        sim.warn(_NO_GRADIENT.format(listing(without_gradient, _NAMED)))


def _account(text: str, found: Assessment) -> EventAccount:
    given = _spreads(found.tail.runs.outputs, found.tail.weights) if found.probability.value else {}
    usual = _spreads(found.usual.outputs, np.ones(len(found.usual)))
    return EventAccount(text=text, method=found.method, usual=usual, given=given)


def _spreads(outputs: dict[str, Array], weights: Array) -> dict[str, Spread]:
    found = {}
    for name, values in list(outputs.items())[:_MOST_OUTPUTS]:
        if (own := weights[kept := np.isfinite(values)]).sum():
            low, high = np.quantile(values[kept], [0.1, 0.9], weights=own / own.sum(), method="inverted_cdf").tolist()
            found[name] = Spread(mean=float(values[kept] @ own / own.sum()), low=low, high=high)
    return found
