"""`select_best`: a race among the alternatives that a config lists, or among all that its decisions allow."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainSerializer, WithJsonSchema, field_validator

from simopt_cli import limits
from simopt_cli.algorithms.estimators.pool import Pool
from simopt_cli.algorithms.selection.race import Race
from simopt_cli.algorithms.selection.runners_up import runners_up
from simopt_cli.arrays import Array
from simopt_cli.core.algorithm import Algorithm, Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError, blamed, listing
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


class SelectBest(Algorithm):
    """Runs the alternatives on common random numbers, and drops those that are clearly worse or infeasible.

    With probability `confidence` it ends on the best, or on one within `indifference` of it. If the budget ends first,
    it says which it cannot tell from its choice.
    """

    unit: ClassVar[str] = "simulations"
    default_budget: ClassVar[Any] = {"simulations": 10_000}
    sees_all_decisions: ClassVar[bool] = True
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)
    promises: ClassVar[frozenset[str]] = frozenset({"selection"})

    alternatives: _Alternatives = setting(
        None, "A list of {decision: value}, or a mapping from labels to such. By default, all that the decisions allow."
    )
    indifference: Positive | None = setting(None, "The smallest difference in the objective that is worth finding.")
    confidence: Number = setting(0.95, "The probability of a correct selection.", gt=0.5, lt=1)
    first_stage: Count = setting(10, "The runs of each alternative before any is dropped.", ge=3)

    @field_validator("indifference", mode="before")
    @classmethod
    def _is_no_share(cls, raw: Any) -> Any:
        if is_percent(raw):
            readings = f"'{raw}' could be a share of the objective or {without_percent(raw):g}"
            raise ValueError(f"{readings}; give it in the objective's units")
        return raw

    def check(self, setup: Setup) -> None:
        assert setup.statement is not None
        needed = len(self._listed(setup.statement)) * self.first_stage * setup.statement.criteria.block
        if needed > setup.budget.last:
            remedy = "raise the budget, lower `first_stage`, or list fewer `alternatives`"
            raise SettingError((), f"the first stage alone takes {needed:,} runs, more than the budget; {remedy}")

    def calls(self, setup: Setup) -> float:
        return setup.budget.last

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
        pools = [Pool(sim, x, "objective", most_kept=math.inf) for x in points]
        patience = min(_EQUAL_RUNS, budget.last // 4 // len(points)) * sim.may_hide_noise
        count = self.first_stage * sim.statement.criteria.block
        while count:
            running = [pools[place] for place in race.contenders]
            sides = sim.run_each(points[race.contenders], count, path=sim.new_path())
            done = max(pool.add(side).runs for pool, side in zip(running, sides, strict=True))
            if not race.count and done < patience and all(pool.shows_no_noise for pool in pools):
                count = min(done, patience - done)
                continue
            tails = race.tails(done)
            observations, margins = zip(*(_observed(sim, pool, tails) for pool in running), strict=True)
            race.review(np.array(observations), np.array(margins))
            affordable = (budget.last - sim.calls) // max(len(race.contenders), 1)
            count = 0 if race.is_decided else min(next_round(done), affordable)
            leader = race.leader()
            quantities: dict[str, Any] = {"x": points[leader], "contenders": len(race.contenders)}
            quantities["converged"] = race.is_decided and bool(len(race.contenders))
            if isinstance(self.alternatives, dict):
                quantities |= {f"alternative={label}": place == leader for place, label in enumerate(listed)}
            if not count:
                self._report(sim, race, listed, leader)
            yield Answer(sim.calls, quantities, final=not count)

    def _report(self, sim: Simulator, race: Race, listed: dict[str, Array], leader: int) -> None:
        constraints, labels = sim.statement.criteria.constraints, list(listed)
        if race.failed.all():
            sim.warn("every alternative had a run that failed")
            return
        tied = race.tied_with(leader)
        rows = []
        for place, label in enumerate(labels):
            broken = [one.text for one in compress(constraints, race.broken[place])]
            row: dict[str, Any] = {"label": label, "observations": len(race.observed(place)), "verdict": "failed"}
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


def _observed(sim: Simulator, pool: Pool, tails: list[float]) -> tuple[Array, Array]:
    """What a race reviews of one alternative: its loss and its constraints, and their margins."""
    if pool.failed:
        return np.full((pool.runs, len(tails)), np.inf), np.zeros((len(tails), 2))
    signs = {"objective": sim.sign} | {f"slack_{number}": -1.0 for number in range(1, len(tails))}
    columns, margins = [], []
    for (name, sign), tail in zip(signs.items(), tails, strict=True):
        runs, own = pool.each(name, tail)
        columns.append(sign * runs)
        margins.append(own[:: int(sign)])
    return np.column_stack(columns), np.array(margins)


def _rank(row: dict[str, Any]) -> tuple[int, float]:
    order = ["selected", _TIED, "worse"]
    return order.index(row["verdict"]) if row["verdict"] in order else len(order), abs(row.get("difference", 0))
