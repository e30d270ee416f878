"""The statement of an objective: its decisions, where they may lie, and what makes one choice better than another."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.errors import SettingError, UnknownOutputError, blamed, suggest
from simopt_cli.objective.criteria import Criteria, Criterion, as_runs
from simopt_cli.objective.events import Event, RareLimit
from simopt_cli.objective.formulas import Reader
from simopt_cli.settings.fields import Scope
from simopt_cli.space.feasible_set import FeasibleSet, Relation
from simopt_cli.space.space import Space

# What a problem may ask of an algorithm beyond real decisions in a box, with the words for it.
DEMANDS = {
    "integer": "whole-number decisions",
    "listed": "listed values",
    "decision_constraints": "constraints on decisions",
    "output_constraints": "constraints on outputs",
    "statistics": "a quantile, CVaR or other statistic of the outputs",
    "infeasible_runs": "`on_failure: infeasible`",
    "several_objectives": "several objectives",
}
# A method that honours this takes the constraints on decisions if all are linear, and finds them in its region.
LINEAR = "linear_constraints"


@dataclass(frozen=True)
class Statement:
    space: Space
    # As it was given, and the nearest point to that which the constraints on decisions allow.
    given_start: Array
    start: Array
    feasible_set: FeasibleSet
    criteria: Criteria

    @classmethod
    def read(
        cls,
        space: Space,
        start: Array,
        goals: Sequence[tuple[str, str]],
        constraints: list[str],
        params: Mapping[str, Any],
        scope: Scope,
        takes_series: bool = False,
        equations: Sequence[str] = (),
    ) -> "Statement":
        """Each of the `goals` is `minimize` or `maximize`, with its formula."""
        reader, objectives, outputs = Reader(space, params, scope, takes_series), [], frozenset[str]()
        for key, text in goals:
            with blamed(key):
                own = reader.outputs_in(tree := reader.objective(text))
                objectives.append(Criterion.of(text, tree, 1 if key == "minimize" else -1, own))
                outputs |= own
        on_decisions, on_outputs, rare = list[Relation](), list[Criterion](), dict[int, RareLimit]()
        for position, text in enumerate(constraints):
            with blamed("subject_to", position):
                for relation in reader.relations(text, position):
                    if not (own := reader.outputs_in(relation.tree)):
                        if as_runs(relation.tree) != relation.tree:
                            raise ValueError("it takes a statistic of no output")
                        on_decisions.append(relation)
                    elif relation.equality:
                        raise ValueError(f"a mean cannot be held exactly; give a range ({min(own)} is not a decision)")
                    else:
                        if limit := RareLimit.of(text, relation.tree):
                            rare[len(on_outputs)] = limit
                        on_outputs.append(Criterion.of(text, relation.tree, 1, own))
                    outputs |= own
        to_solve = []
        for position, text in enumerate(equations):
            with blamed("solve", position):
                to_solve += _equations(reader, text, position)
        outputs = outputs.union(*(reader.outputs_in(one.tree) for one in to_solve))
        solved = tuple(Criterion.of(one.text, one.tree, 1, reader.outputs_in(one.tree)) for one in to_solve)
        feasible_set = FeasibleSet(space, tuple(on_decisions))
        for relation, linear in zip(on_decisions, feasible_set.is_linear, strict=True) if on_decisions else ():
            if relation.equality and not linear and feasible_set.points() is None:
                raise SettingError(("subject_to", relation.position), "an equality must be linear in the decisions")
        criteria = Criteria(tuple(objectives), tuple(on_outputs), rare=rare, equations=solved)
        return cls(
            space, start, feasible_set.require_point(start), feasible_set, _with_names(criteria, reader, outputs)
        )

    def with_event(self, text: str, params: Mapping[str, Any], scope: Scope, takes_series: bool) -> "Statement":
        """Raises ValueError."""
        reader = Reader(self.space, params, scope, takes_series)
        tree = reader.event(text)
        if not (outputs := reader.outputs_in(tree)):
            raise ValueError(f"'{text}' names no output of the model")
        return replace(self, criteria=_with_names(replace(self.criteria, event=Event.of(text, tree)), reader, outputs))

    @property
    def demands(self) -> frozenset[str]:
        kinds: set[str] = {one.kind for one in self.space.coordinates if not one.is_fixed and one.kind != "real"}
        asked = {
            "decision_constraints": bool(self.feasible_set.relations),
            "output_constraints": bool(self.criteria.constraints),
            "statistics": self.criteria.block > 1,
            "several_objectives": bool(self.criteria.traded),
        }
        return frozenset(kinds | {name for name, wanted in asked.items() if wanted})

    def require_outputs(self, names: list[str], location: str | None, series: Collection[str] = ()) -> None:
        """Refuses formulas that do not suit a model with these outputs."""
        for name in sorted(self.criteria.needed(names).difference(names)):
            raise UnknownOutputError(self._why_missing(name, names, series), (), location)
        for name in self.criteria.substituted.intersection([*names, *series]):
            cause = f"'{name}' is both an output and a key of `params` or `sweep`, so a formula is ambiguous"
            raise UnknownOutputError(f"{cause}; rename one", (), location)

    def _why_missing(self, name: str, names: list[str], series: Collection[str]) -> str:
        if name in series:
            return f"'{name}' is a series; take one number from each run, as mean({name}), max({name}) or {name}[-1] do"
        for one in (one for one in self.criteria.reductions if one.name == name):
            name = min((one.indexed | one.over).difference(series), default=name)
            if name in names:
                nested = ", and a statistic of runs cannot hold another statistic" * (name not in one.indexed)
                return f"{one.name} needs a series, but '{name}' is one number in each run{nested}"
        known = [*names, *series, *(one.name for one in self.space.coordinates)]
        return f"'{name}' is neither a decision nor an output of the model; {suggest(name, known)}"

    def judged(self, outputs: Mapping[str, Array], x: Array) -> tuple[Array | None, Array | None]:
        """The objective (rows, runs) and the constraints (rows, runs, count), from the outputs at each row of x.

        Equations, or several objectives, lie along a last axis.
        """
        criteria, shape = self.criteria, next(iter(outputs.values())).shape
        values: dict[str, Any] = {name: outputs.get(name, np.nan) for name in criteria.needed(outputs)}
        values |= self.space.quantities(x[:, None])
        constraints = [one.each(values, shape) for one in criteria.constraints]
        objective = criteria.objective.each(values, shape) if criteria.objective else None
        if several := criteria.equations or criteria.traded:
            objective = np.stack([one.each(values, shape) for one in several], axis=-1)
        return objective, np.stack(constraints, axis=-1) if constraints else None


def _equations(reader: Reader, text: str, position: int) -> list[Relation]:
    """One for each entry of a vector."""
    found = reader.relations(text, position) if "==" in text else []
    if not found or not all(one.equality for one in found):
        raise ValueError(f"'{text}' is no equation; write it with ==, as in wait == 5")
    return found


def _with_names(criteria: Criteria, reader: Reader, outputs: frozenset[str]) -> Criteria:
    """With those that the reader has met, beside its own."""
    reductions = {one.name: one for one in criteria.reductions} | reader.reductions
    outputs = outputs.difference(reductions).union(criteria.outputs, *(one.outputs for one in reductions.values()))
    substituted = criteria.substituted | reader.substituted
    return replace(criteria, outputs=outputs, substituted=substituted, reductions=(*reductions.values(),), _needed={})
