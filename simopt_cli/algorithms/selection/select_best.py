"""`select_best`: a race among the alternatives that a config lists, or among all that its decisions allow."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import compress
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainSerializer, WithJsonSchema, field_validator

from simopt_cli import limits
from simopt_cli.algorithms.estimators.nested import RiskSettings
from simopt_cli.algorithms.selection.evidence import NestedEstimates, PlainRuns, nested_sizes
from simopt_cli.algorithms.selection.race import Race
from simopt_cli.algorithms.selection.runners_up import runners_up
from simopt_cli.arrays import Array, for_all_rows
from simopt_cli.core.algorithm import Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError, blamed, listing
from simopt_cli.objective.risk import Risk
from simopt_cli.objective.statement import DEMANDS, Statement
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, Number, Positive, setting
from simopt_cli.settings.free_values import FreeValue, is_percent, without_percent
from simopt_cli.space.decisions import label_of

# A round adds about this share to the observations so far: few wasted runs, and batches that keep workers busy.
_GROWTH = 1 / 16
# So many equal runs leave a chance of 1% for any other.
_EQUAL_RUNS = 300
_NAMED_IN_A_WARNING = 5
_TIED = "cannot be told from the best"
_Alternatives = Annotated[FreeValue, PlainSerializer(label_of), WithJsonSchema({"type": ["array", "object", "null"]})]


def next_round(done: int) -> int:
    return max(int(_GROWTH * done), 1)


class SelectBest(RiskSettings):
    """Runs the alternatives on common random numbers, and drops those that are clearly worse or infeasible.

    With probability `confidence` it ends on the best, or on one within `indifference` of it. If the budget ends first,
    it says which it cannot tell from its choice. With `risk`, the best is that of a measure over the inputs' posterior.
    """

    unit: ClassVar[str] = "simulations"
    default_budget: ClassVar[Any] = {"simulations": 10_000}
    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS) - {"several_objectives"}
    promises: ClassVar[frozenset[str]] = frozenset({"selection"})

    alternatives: _Alternatives = setting(
        None, "A list of {decision: value}, or a mapping from labels to such. By default, all that the decisions allow."
    )
    indifference: Positive | None = setting(None, "The smallest difference in the objective that is worth finding.")
    confidence: Number = setting(0.95, "The probability of a correct selection.", gt=0.5, lt=1)
    first_stage: Count = setting(10, "The runs, or nested estimates, of each alternative before any is dropped.", ge=3)

    @field_validator("indifference", mode="before")
    @classmethod
    def _is_no_share(cls, raw: Any) -> Any:
        if is_percent(raw):
            readings = f"'{raw}' could be a share of the objective or {without_percent(raw):g}"
            raise ValueError(f"{readings}; give it in the objective's units")
        return raw

    def check(self, setup: Setup) -> None:
        assert setup.statement is not None
        super().check(setup)
        block, risk = setup.statement.criteria.block, self._over_posterior(1)
        each = math.prod(nested_sizes(risk, block, 1)) if risk else block
        needed = len(self._listed(setup.statement)) * self.first_stage * each
        if needed > setup.budget.last:
            remedy = "raise the budget, lower `first_stage`, or list fewer `alternatives`"
            raise SettingError((), f"the first stage alone takes {needed:,} runs, more than the budget; {remedy}")

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

    def _over_posterior(self, sign: float) -> Risk | None:
        return None if self.risk == "plug_in" else self.measure(sign)

    def _listed(self, statement: Statement) -> dict[str, Array]:
        """By label."""
        space, feasible_set = statement.space, statement.feasible_set
        if self.alternatives is None:
            points = feasible_set.points()
            if points is None or len(points) > limits.ALTERNATIVES:
                many = f"the decisions allow more than {limits.ALTERNATIVES:,} alternatives"
                raise SettingError("alternatives", f"{many}; list some, or narrow the bounds")
            return {space.describe(point, most=None): point for point in points}
        if not isinstance(self.alternatives, list | dict) or not 0 < len(self.alternatives) <= limits.ALTERNATIVES:
            raise SettingError("alternatives", f"expected a list or a mapping of 1 to {limits.ALTERNATIVES:,}")
        result, given = {}, self.alternatives
        for key, values in given.items() if isinstance(given, dict) else enumerate(given):
            if not isinstance(values, dict | None) and len(space.places) == 1:
                values = dict.fromkeys(space.places, values)
            with blamed("alternatives", key):
                if not isinstance(values, dict | None):
                    raise ValueError("expected {decision: value, ...}")
                point = space.encoded(values or {}, statement.given_start)
            if not feasible_set.allows(point):
                broken = feasible_set.relations[feasible_set.violations(point).argmax()]
                raise SettingError(("alternatives", key), f"it breaks '{broken.text}'")
            result[key if isinstance(key, str) else space.describe(point, most=None)] = point
        return result

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        listed = self._listed(sim.statement)
        points = np.array(list(listed.values()))
        race = Race(len(points), len(sim.statement.criteria.constraints), self.confidence, self.indifference)
        evidence: PlainRuns
        if risk := self._over_posterior(sim.sign):
            evidence, count = NestedEstimates(sim, points, risk, self.first_stage), self.first_stage
        else:
            evidence = PlainRuns(sim, points, for_all_rows(sim.data.estimate) if self.risk else None)
            count = self.first_stage * sim.statement.criteria.block
        done, patience = 0, min(_EQUAL_RUNS, budget.last // 4 // len(points)) * (sim.may_hide_noise and not risk)
        while count:
            evidence.add(race.contenders, count)
            done += count
            if not race.count and done < patience and all(pool.shows_no_noise for pool in evidence.pools):
                count = min(done, patience - done)
                continue
            tails = race.tails(done)
            observations, margins = zip(*(evidence.of(place, tails) for place in race.contenders), strict=True)
            race.review(np.array(observations), np.array(margins))
            affordable = (budget.last - sim.calls) // max(len(race.contenders), 1) + evidence.runs_behind(done)
            further = range(done + 1, done + 1 + next_round(done))
            count = 0 if race.is_decided else bisect_right(further, affordable, key=evidence.runs_behind)
            leader = race.leader()
            quantities: dict[str, Any] = {"x": points[leader], "contenders": len(race.contenders)}
            quantities["converged"] = race.is_decided and bool(len(race.contenders))
            if isinstance(self.alternatives, dict):
                quantities |= {f"alternative={label}": place == leader for place, label in enumerate(listed)}
            if not count:
                self._report(evidence, race, listed, leader)
            yield Answer(sim.calls, quantities, final=not count)

    def _report(self, evidence: PlainRuns, race: Race, listed: dict[str, Array], leader: int) -> None:
        sim = evidence.sim
        constraints, labels = sim.statement.criteria.constraints, list(listed)
        if race.failed.all():
            sim.warn("every alternative had a run that failed")
            return
        tied = race.tied_with(leader)
        rows = []
        for place, label in enumerate(labels):
            broken = [one.text for one in compress(constraints, race.broken[place])]
            runs = evidence.runs_behind(len(race.observed(place)))
            row: dict[str, Any] = {"label": label, "observations": runs, "verdict": "failed"}
            if not race.failed[place]:
                excess = race.difference(place, leader)
                verdict = _TIED if place in tied else "worse"
                if broken or place == leader:
                    verdict = f"breaks {broken[0]}" if broken else "selected"
                mean = sim.sign * float(race.observed(place)[:, 0].mean())
                row |= {"mean": mean, "difference": sim.sign * float(excess.value), "stderr": float(excess.stderr)}
                row["verdict"] = verdict
            rows.append(row)
        sim.details["alternatives"] = sorted(rows, key=_rank)
        rises = [(listed[labels[place]], race.difference(place, leader)) for place in tied]
        sim.details["runners_up"] = runners_up(sim.statement.space, sim.sign, rises)
        if not len(race.contenders):
            worst = constraints[race.broken.sum(axis=0).argmax()].text
            sim.warn(f"no alternative is feasible; '{worst}' rules out the most. The answer is the nearest to feasible")
        elif not race.is_decided:
            names = listing([labels[place] for place in tied], _NAMED_IN_A_WARNING, "; ")
            cause = (
                f"these cannot be told from the one selected: {names}" if tied else "its constraints are not settled"
            )
            remedy = "Raise the budget, or set `indifference`"
            sim.warn(f"the budget ended before the selection was sure; {cause}. {remedy}")


def _rank(row: dict[str, Any]) -> tuple[int, float]:
    order = ["selected", _TIED, "worse"]
    return order.index(row["verdict"]) if row["verdict"] in order else len(order), abs(row.get("difference", 0))
