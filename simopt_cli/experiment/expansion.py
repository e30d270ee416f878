"""Expands an experiment into its cells: problems x algorithms x the sweep, each validated."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simopt_cli import limits
from simopt_cli.core.algorithm import Algorithm
from simopt_cli.core.model import Model
from simopt_cli.core.problem import Problem
from simopt_cli.datafiles.reading import Reading
from simopt_cli.errors import NoRowsError, blamed, suggest
from simopt_cli.experiment import registry
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.document import Document, copied, put
from simopt_cli.experiment.sweep import Choice
from simopt_cli.experiment.yaml_reader import KeyPath
from simopt_cli.inputs.settings import InputSettings
from simopt_cli.inputs.source import Input, resolve, with_defaults
from simopt_cli.settings.budget import Budget, read_budget
from simopt_cli.settings.fields import Scope
from simopt_cli.settings.steps import is_range

DEFAULT_ALGORITHM, DEFAULT_FOR_EQUATIONS = "auto", "retrospective"
_CALLS_FOR_EQUATIONS = 10_000

_TOO_FEW = "the data do not fill the first batch"


@dataclass(frozen=True)
class Entry:
    """One problem or algorithm as it was written."""

    kind: str
    label: str
    path: KeyPath
    raw: dict[str, Any]
    is_named: bool = True


def _implied_name(kind: str, label: str | None, raw: dict[str, Any], default: str) -> str | None:
    """What stands in for a missing `name`: a key such as `python`, or else a label that is a name."""
    for key in registry.NAMED_BY_KEY:
        if kind == "problem" and key in raw:
            return key
    if label in registry.entries(kind):
        return label
    is_default = kind == "algorithm" and raw.keys() <= {"budget", *registry.load(kind, default).model_fields}
    return default if is_default else None


@dataclass
class Expansion:
    document: Document
    seed: int
    post_replications: int | None
    growing: bool
    readings: dict[str, Reading] = field(default_factory=dict)
    # The sweep keys and inputs that had an effect somewhere.
    used: set[str] = field(default_factory=set)

    def cells(self, points: list[dict[str, Choice]]) -> list[Cell]:
        problems, is_swept = self._entries("problem"), "problem.solve" in points[0]
        has_equations = is_swept or all(entry.raw.get("solve") for entry in problems)
        algorithms = self._entries("algorithm", DEFAULT_FOR_EQUATIONS if has_equations else DEFAULT_ALGORITHM)
        cells: list[Cell] = []
        if len(points) * len(problems) * len(algorithms) > limits.CELLS:
            raise self.document.error(("sweep",), f"more than the limit of {limits.CELLS:,} cells")
        for entry in problems:
            built = [self._problem(entry, point) for point in points]
            for method in algorithms:
                for point, problem in zip(points, built, strict=True):
                    cells += self._cells(entry, method, point, *problem, room=limits.CELLS - len(cells))
        for key in points[0].keys() - self.used:
            fault = "no problem, algorithm or input has this key" if "." in key else "no formula names this variable"
            known = [f"{kind}.{name}" for kind in ("problem", "algorithm") for name in cells[0].settings[kind]]
            raise self.document.error(("sweep", key), f"{fault}; {suggest(key, known)}")
        for name in self.document.content.get("inputs", {}):
            if f"input {name}" not in self.used:
                raise self.document.error(
                    ("inputs", name), f"the problem has no such input; {suggest(name, cells[0].inputs)}"
                )
        return cells

    def _entries(self, kind: str, default: str = "") -> list[Entry]:
        one, many = self.document.content.get(kind), self.document.content.get(f"{kind}s")
        if one is not None and many is not None:
            raise self.document.error((f"{kind}s",), f"give `{kind}` or `{kind}s`, not both")
        written: list[tuple[KeyPath, Any]]
        if one is not None:
            written = [((kind,), one)]
        elif isinstance(many, dict | list) and many:
            keys: Any = many if isinstance(many, dict) else range(len(many))
            written = [((f"{kind}s", key), many[key]) for key in keys]
        elif many is None and kind == "algorithm":
            written = [((kind,), default)]
        elif isinstance(many, str):
            written = [((f"{kind}s",), many)]
        else:
            raise self.document.error((kind,), "this key is required; `simopt list` shows the choices")
        entries: dict[str, Entry] = {}
        for path, raw in written:
            label = path[-1] if len(path) == 2 and isinstance(path[-1], str) else None
            raw = {"name": raw or label} if raw is None or isinstance(raw, str) else raw
            if not isinstance(raw, dict):
                raise self.document.error(path, f"expected a name, or keys and values; several go under `{kind}s`")
            is_named = (one or many) is not None and ("name" in raw or label in registry.entries(kind))
            raw = raw if "name" in raw else {"name": _implied_name(kind, label, raw, default)} | raw
            if not isinstance(raw["name"], str):
                hint = f"; the entries of `{kind}s` are label: {{name: ...}}" * ("name" in path)
                raise self.document.error(path, f"`name` is required{hint}; {suggest('', registry.entries(kind))}")
            label = str(label or raw.get("testbed") or raw["name"])
            if label in entries:
                raise self.document.error(
                    path, f"'{label}' comes twice; give each a label, as in `{kind}s: {{a: ...}}`"
                )
            entries[label] = Entry(kind, label, path, raw, is_named)
        return list(entries.values())

    def _swept(self, entry: Entry, point: dict[str, Choice]) -> tuple[str, Any, dict[str, Any]]:
        """The name, class and keys of an entry at one point of the sweep."""
        raw = copied(entry.raw)
        own = {
            key: key.removeprefix(prefix)
            for prefix in (f"{entry.kind}.", f"{entry.kind}s.{entry.label}.")
            for key in point
            if key.startswith(prefix)
        }
        name = next((str(point[key].raw) for key, rest in own.items() if rest == "name"), raw["name"])
        with self.document.blame(entry.path), blamed("name"):
            model = registry.load(entry.kind, name)
        for key, rest in own.items():
            if rest.split(".")[0] in (*model.model_fields, "name"):
                self._put(raw, entry.path, rest, key, point[key])
        del raw["name"]
        return name, model, raw

    def _put(self, raw: dict[str, Any], path: KeyPath, rest: str, key: str, choice: Choice) -> None:
        with self.document.blame(("sweep",)), blamed(key):
            inner = put(raw, rest.split("."), copied(choice.raw))
        self.document.origins[(*path, *inner)] = self.document.where(("sweep", key))
        self.used.add(key)

    def _scope(self, point: dict[str, Choice]) -> Scope:
        variables = {
            key: choice.number for key, choice in point.items() if "." not in key and choice.number is not None
        }
        return Scope(self.document.folder, variables, self.used)

    def _problem(self, entry: Entry, point: dict[str, Choice]) -> tuple[str, Problem, dict[str, Input]]:
        name, model, raw = self._swept(entry, point)
        self._hold_decisions(raw, point, entry.path)
        scope = self._scope(point)
        problem: Problem = self.document.validate(model, raw, entry.path, scope)
        own, written = problem.own_inputs(), self.document.content.get("inputs", {})
        inputs = {}
        for source in written if problem.takes_any_inputs else own:
            path, raw = ("inputs", source), copied(written.get(source, {}))
            family, defaults = own.get(source, (None, {}))
            raw = with_defaults(raw, copied(defaults))
            for key in point:
                if key.startswith(f"inputs.{source}."):
                    self._put(raw, path, key.removeprefix(f"inputs.{source}."), key, point[key])
            with self.document.blame(path):
                settings = InputSettings.model_validate(raw, context=scope)
                inputs[source] = resolve(settings, family, scope, self.growing, self.readings)
            self.used.add(f"input {source}")
        with self.document.blame(entry.path):
            problem.check_inputs(inputs)
        return name, problem, inputs

    def _hold_decisions(self, raw: dict[str, Any], point: dict[str, Choice], path: KeyPath) -> None:
        """A sweep key that is a decision's name fixes it. An estimate may still take differences in a real one."""
        decisions = raw.get("decisions")
        for name in point.keys() & decisions.keys() if isinstance(decisions, dict) else ():
            assert decisions is not None
            own, value = {"values": decisions[name]} if is_range(decisions[name]) else decisions[name], point[name].raw
            own = own if isinstance(own, dict) else {}
            is_real = own and not own.keys() & {"values", "step"} and own.get("type", "real") == "real"
            decisions[name] = own | {"start": value} if own else value
            self.document.origins[(*path, "decisions", name, "start")] = self.document.where(("sweep", name))
            if own and (self._solves or not is_real):
                decisions[name]["fixed"] = True
            self.used.add(name)

    @cached_property
    def _solves(self) -> bool:
        return any(self._swept(entry, {})[1].solves for entry in self._entries("algorithm"))

    def _cells(
        self,
        entry: Entry,
        method: Entry,
        point: dict[str, Choice],
        problem_name: str,
        problem: Problem,
        inputs: dict[str, Input],
        room: int,
    ) -> Iterator[Cell]:
        name, model, raw = self._swept(method, point)
        budget_path = (*method.path, "budget") if "budget" in raw else ("budget",)
        asked = raw.pop("budget", self.document.content.get("budget"))
        has_equations = isinstance(problem, Model) and bool(problem.equation_texts)
        with self.document.blame(budget_path):
            usual = {"simulations": _CALLS_FOR_EQUATIONS} if has_equations else model.default_budget
            budget = read_budget(usual if asked is None else asked, self._scope(point))
        if has_equations and not method.is_named:  # with no method named, a budget always counts calls
            budget = replace(budget, in_simulations=True)

        def planned_for(checkpoint: int) -> tuple[Algorithm, bool]:
            scope = Scope(self.document.folder, self._scope(point).variables | {"budget": checkpoint})
            algorithm: Algorithm = self.document.validate(model, raw, method.path, scope)
            self.used |= scope.used
            return algorithm, "budget" in scope.used or algorithm.plans_ahead

        algorithm, plans = planned_for(budget.last)
        if algorithm.event_text and isinstance(problem, Model):
            with self.document.blame(method.path), blamed("event"):
                problem = problem.with_event(algorithm.event_text, self._scope(point))
        cell = Cell(
            labels={"problem": entry.label, "algorithm": method.label}
            | {key: value.text for key, value in point.items()},
            names={"problem": problem_name, "algorithm": name},
            problem=problem,
            algorithm=algorithm,
            inputs=inputs,
            budget=budget,
            seed=self.seed,
            post_replications=self.post_replications,
            offers=problem.offers() | ({"inputs"} if inputs else set()),
            algorithm_path=method.path,
            numbers={key: choice.number for key, choice in point.items() if choice.number is not None},
        )
        if lack := cell.lacking():
            raise self.document.error(method.path, lack)
        if algorithm.streams_data:
            self._fit_to_data(cell, asked is None, plans)
        if (len(budget.checkpoints) if plans else 1) > room:
            raise self.document.error(
                budget_path, f"a run for each checkpoint passes the limit of {limits.CELLS:,} cells"
            )
        parts = [
            replace(cell, algorithm=planned_for(end)[0], budget=budget.only(end)) for end in budget.checkpoints if plans
        ]
        for part in parts or [cell]:
            with self.document.blame(method.path):
                part.algorithm.check(part.setup)
            yield part

    def _fit_to_data(self, cell: Cell, every_epoch: bool, plans: bool) -> None:
        """A stream from a file runs for as many epochs as the file holds."""
        wanted = limits.CHECKPOINTS + 1 if every_epoch or cell.budget.in_simulations else cell.budget.last
        counts = {}
        for name, source in cell.inputs.items():
            with self.document.blame(("inputs", name)):
                if source.observations is not None:
                    counts[name] = len(source.ends(wanted))
                else:
                    source.ends(min(cell.setup.steps, limits.CHECKPOINTS))
        if not counts:
            return
        name = min(counts, key=counts.__getitem__)
        epochs = counts[name]
        if not epochs:
            fault = self.document.error(("inputs", name, "batch"), "; ".join([_TOO_FEW, *source.remarks]))
            raise NoRowsError(str(fault))
        if every_epoch and epochs > limits.CHECKPOINTS:
            raise self.document.error(
                ("budget",), f"over {limits.CHECKPOINTS:,} epochs: give the checkpoints to report"
            )
        if not (cell.budget.in_simulations or plans):
            cell.open_budget = "every epoch" if every_epoch else cell.budget.dump()
            earlier = range(1, epochs) if every_epoch else [end for end in cell.budget.checkpoints if end < epochs]
            cell.budget = Budget((*earlier, epochs))
