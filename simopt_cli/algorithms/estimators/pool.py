"""All the runs at one point, and the estimates of its objective, outputs and slacks from them."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.runs import Outputs, by_name, columns_of, has_objective, output_name
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import listing
from simopt_cli.objective.criteria import Criterion
from simopt_cli.objective.unseen import unseen_changes
from simopt_cli.settings.formula import named
from simopt_cli.stats.estimate import TAIL, Estimate
from simopt_cli.stats.events import chance_limits, unseen_margins, with_unseen
from simopt_cli.stats.means import RunningMean
from simopt_cli.stats.tails import rests_on_few_runs

# Means need no more of their runs than this, to show their tail and what never happens.
_KEPT = 200_000
_NAMED = 4
FEW_RUNS = "a few extreme runs decide the mean of {}, so its interval may be too narrow; raise {key}"
_MISSING = "some runs gave no number for {}; the mean is over the runs that did"
_UNDEFINED = "{} has no value on these runs, as when a formula divides by a mean of 0; raise {key}, or change it"
_OPEN = "the runs are too few to bound {} on both sides, so its interval is open; raise {key}"
_NO_NOISE = (
    "every run gave the same {}, though the model draws random numbers. No interval is given, since an event with a "
    "chance of up to {chance} may have been missed; if the model has one, raise {key}"
)
_NO_EVENT = (
    "no run gave {} other than 0, which leaves a chance of up to {chance} that one does. The interval takes that to "
    "be a 1, and is too narrow if it can be more; raise {key}"
)


class Pool:
    def __init__(
        self,
        sim: Simulator,
        x: Array,
        objective: str | None,
        sizes: Mapping[str, float] | None = None,
        most_kept: float = _KEPT,
    ) -> None:
        """`objective` is the quantity's name, if it is wanted. `sizes` are as in `unseen_changes`."""
        self._sim, self._objective, self._sizes, self._most_kept = sim, objective, sizes or {}, most_kept
        self._decisions = sim.statement.space.quantities(x)
        self.runs = self.failed = 0
        # By the name of each quantity.
        self.criteria: dict[str, Criterion] = {}
        self._running: dict[str, RunningMean] = defaultdict(RunningMean)
        # The batches that the means have yet to take in, each with the number of runs before it.
        self._waiting: list[tuple[int, Outputs]] = []
        self._kept: list[dict[str, Array]] = []

    def add(self, outputs: Outputs) -> "Pool":
        own = {name: runs[0] for name, runs in by_name(outputs).items()}
        if not self._kept or own.keys() - self._kept[0].keys():
            self._find_criteria(outputs)
        self._waiting.append((self.runs, outputs))
        if self.runs < self._most_kept or self._sim.statement.criteria.block > 1:
            self._kept.append(own)
            vars(self).pop("_outputs", None)
        self.failed += int(np.isnan([*own.values()]).all(axis=0).sum())
        self.runs += outputs.values.shape[1]
        if self.runs - self._waiting[0][0] > self._most_kept:
            self._means()
        return self

    def _find_criteria(self, outputs: Outputs) -> None:
        statement, only = self._sim.statement, next(iter(by_name(outputs)))
        if self._objective and has_objective(outputs, statement) and not statement.criteria.traded:
            self.criteria[self._objective] = statement.criteria.objective or Criterion(
                only, named(only), self._sim.sign
            )
        found = {output_name(name): Criterion(name, named(name), 1) for name in outputs.named}
        found |= {output_name(one.text): one for one in statement.criteria.traded}
        found |= {f"slack_{number}": one.negated() for number, one in enumerate(statement.criteria.constraints, 1)}
        self.criteria |= {name: found[name] for name in columns_of(outputs, statement)}

    def _means(self) -> dict[str, RunningMean]:
        for before, outputs in self._waiting:
            columns = {self._objective: outputs.values} | columns_of(outputs, self._sim.statement)
            for name, criterion in self.criteria.items():
                if name in columns and not criterion.terms:
                    self._running[name].runs = before
                    self._running[name].add(columns[name][0])
        self._waiting = []
        return self._running

    @cached_property
    def _outputs(self) -> dict[str, Array]:
        """One that a batch lacks is NaN there."""
        names = dict.fromkeys(name for part in self._kept for name in part)
        blanks = [np.full(len(next(iter(part.values()))), np.nan) for part in self._kept]
        joined = {name: np.concatenate([*map(dict.get, self._kept, [name] * len(blanks), blanks)]) for name in names}
        self._kept = [joined]
        return joined

    def _complete(self, criterion: Criterion) -> tuple[dict[str, Array], Array]:
        """The outputs of the runs that gave all that it needs, and a mask of those runs."""
        needed = criterion.names - self._decisions.keys()
        outputs = {name: runs for name, runs in self._outputs.items() if name in needed}
        worked = np.asarray(np.isfinite([*outputs.values()] or [*self._outputs.values()]).any(axis=0))
        return {name: runs[worked] for name, runs in outputs.items()}, worked

    @property
    def shows_no_noise(self) -> bool:
        return not any((runs != runs[0]).any() for runs in self._outputs.values())

    @property
    def is_exact(self) -> bool:
        return self._sim.draws_nothing and self.shows_no_noise

    def _changes(self, criterion: Criterion) -> Array:
        outputs, worked = self._complete(criterion)
        if not (outputs and worked.any()) or self.is_exact:
            return np.zeros(0)
        return unseen_changes(criterion, outputs, self._decisions, self._sizes)

    def estimate(self, name: str) -> Estimate:
        """A statistic has a share for each run, and a mean for each group."""
        criterion = self.criteria[name]
        if not criterion.terms:
            found, count = self._means()[name].estimate, self._means()[name].count
        else:
            outputs, worked = self._complete(criterion)
            if (count := int(worked.sum())) < 2:
                return Estimate(np.nan, np.nan)
            found, shares = criterion.estimate({**outputs, **self._decisions}, count), np.zeros(self.runs)
            shares[worked] = found.shares
            found = replace(found, shares=shares)
        return with_unseen(found, self._changes(criterion), count) if count > 1 else found

    def each(self, name: str, tail: float) -> tuple[Array, Array]:
        """The quantity plus each run's influence on it; and the error that those do not show, below and above.

        It takes every run, so `most_kept` must allow that.
        """
        criterion = self.criteria[name]
        if criterion.terms:
            found = self.estimate(name)
            shares = np.full(self.runs, np.nan) if found.shares is None else found.shares
            return found.value + np.multiply(shares, math.sqrt(self.runs * (self.runs - 1))), found.margins(tail)
        runs = criterion.each(self._outputs | self._decisions, (self.runs,))
        return runs, unseen_margins(self._changes(criterion), self.runs, tail)

    def estimates(self) -> dict[str, Estimate]:
        """Of all that gave a number. If a random model showed no noise, nothing says how large a rare event may be."""
        found = {
            name: self.estimate(name)
            for name in self.criteria
            if name not in self._means() or self._means()[name].count
        }
        if "draws" in self._sim.offers and self.shows_no_noise:
            found |= {name: one.withheld() for name, one in found.items() if self._is_unbounded(name, one)}
        return found

    def _is_unbounded(self, name: str, estimate: Estimate) -> bool:
        criterion = self.criteria[name]
        feels_extremes = all(one.statistic.feels_extremes for one in criterion.terms)
        may_vary = any(self._sizes.get(output) != 0 for output in self._complete(criterion)[0])
        return may_vary and feels_extremes and not (estimate.stderr or name.startswith("slack_"))

    def warnings(self, estimates: dict[str, Estimate], chief: Collection[str], key: str) -> list[str]:
        """Of `estimates`, where the `chief` ones are what was asked for. `key` is the setting that gives more runs."""
        undefined = [name for name, one in estimates.items() if not np.isfinite(one.value)]
        bounded = {name for name, one in estimates.items() if np.isfinite(one.interval()).all() or self.runs < 2}
        unbounded = [name for name in estimates if name not in bounded and name not in undefined]
        is_silent = "draws" in self._sim.offers and self.shows_no_noise
        faults = {
            _MISSING: [name for name, mean in self._means().items() if 0 < mean.count < self.runs - self.failed],
            _UNDEFINED: undefined,
            FEW_RUNS: [name for name in estimates if not name.startswith("slack_") and self._rests_on_few_runs(name)],
            _NO_NOISE if is_silent else _OPEN: unbounded,
            _NO_EVENT: [output for name in chief for output in self._taken_as_yes_or_no(name, estimates[name])],
        }
        chance = f"{chance_limits(0, self.runs, TAIL)[1]:.1g}"
        listed = {text: listing([*dict.fromkeys(names)], _NAMED) for text, names in faults.items() if names}
        return [text.format(names, key=key, chance=chance) for text, names in listed.items()]

    def _rests_on_few_runs(self, name: str) -> bool:
        criterion = self.criteria[name]
        outputs, worked = self._complete(criterion)
        if self.runs > len(worked) or worked.sum() < 2:
            return False
        values, shape = {**outputs, **self._decisions}, (int(worked.sum()),)
        parts = zip(criterion.terms, criterion.runs_of_terms(values, shape), strict=True)
        felt = [runs for term, runs in parts if term.statistic.feels_extremes]
        return any(map(rests_on_few_runs, felt if criterion.terms else [criterion.each(values, shape)]))

    def _taken_as_yes_or_no(self, name: str, estimate: Estimate) -> list[str]:
        """The outputs behind it that were always 0, where the size of another value decides its whole interval.

        A constraint shows that it means a chance, unless a chance of 1 would meet it.
        """
        changes = self._changes(self.criteria[name])
        if (
            estimate.is_paired
            or not changes.any()
            or (name.startswith("slack_") and estimate.value + changes.min() < 0)
        ):
            return []
        outputs = self._complete(self.criteria[name])[0]
        return [output for output, runs in outputs.items() if not runs.any() and output not in self._sizes]
