"""A cell of an experiment: one problem, one algorithm and one point of the sweep, ready to run."""

import inspect
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

from simopt_cli.core.algorithm import Algorithm, Setup
from simopt_cli.core.earlier_runs import EarlierRuns
from simopt_cli.core.model import Model
from simopt_cli.core.problem import CAPABILITIES, Problem
from simopt_cli.core.rare_event import RareEvent
from simopt_cli.experiment.yaml_reader import KeyPath
from simopt_cli.files import PACKAGE, digest, source_digest
from simopt_cli.inputs.likelihood import UserLikelihood
from simopt_cli.inputs.source import Input
from simopt_cli.objective.statement import DEMANDS, LINEAR
from simopt_cli.settings.budget import Budget
from simopt_cli.space.space import Space
from simopt_cli.space.view import View
from simopt_cli.theory.finding import Finding
from simopt_cli.user_code.heartbeat import DEFAULT_TIMEOUT
from simopt_cli.user_code.imports import installed_hash

# Fewer normals than this take less time than the message that a replication in step needs.
_WORTH_SHARING = 200_000


@dataclass
class Cell:
    """An algorithm that plans for its budget has one cell for each checkpoint, all with the same labels."""

    # `problem`, `algorithm` and each sweep key, as text.
    labels: dict[str, str]
    names: dict[str, str]
    problem: Problem
    algorithm: Algorithm
    inputs: dict[str, Input]
    budget: Budget
    seed: int
    post_replications: int | None
    offers: frozenset[str]
    algorithm_path: KeyPath
    # Set where the data may grow: the budget as it was asked for, which `budget` cuts to the epochs at hand.
    open_budget: Any = None
    numbers: dict[str, float] = field(default_factory=dict)
    # What `start_from` names. It is read when the results folder is known, since it may lie in there.
    earlier: EarlierRuns | None = None

    @property
    def setup(self) -> Setup:
        if not isinstance(self.problem, Model) or self.view is None:
            return Setup(self.budget, self.offers, None, self.inputs)
        return Setup(self.budget, self.offers, self.view.region, self.inputs, self.problem.problem_statement)

    @property
    def space(self) -> Space | None:
        return self.problem.problem_statement.space if isinstance(self.problem, Model) else None

    @cached_property
    def view(self) -> View | None:
        problem = self.problem
        if not isinstance(problem, Model):
            return None
        algorithm, statement = self.algorithm, problem.problem_statement
        if algorithm.sees_all_decisions:
            return View(problem.start, problem.feasible)
        linear = statement.feasible_set.linear if LINEAR in algorithm.honours else None
        space = None if problem.returns_equations else statement.space
        return View(problem.start, problem.feasible, space, algorithm.solves, linear, bool(problem.equation_texts))

    @property
    def likelihoods(self) -> list[Input]:
        """The inputs whose likelihood is the user's own code."""
        return [source for source in self.inputs.values() if isinstance(source.family, UserLikelihood)]

    @property
    def runs_user_code(self) -> bool:
        return self.problem.runs_user_code or bool(self.likelihoods)

    @property
    def is_users_model(self) -> bool:
        """Not one of the built-in problems."""
        return isinstance(self.problem, Model) and (self.problem.runs_user_code or _is_plugin(self.problem))

    @property
    def called_model(self) -> Model | None:
        """The problem, if its runs are made one call at a time."""
        return self.problem if isinstance(self.problem, Model) and not self.problem.vectorised else None

    @cached_property
    def findings(self) -> list[Finding]:
        return self.algorithm.advice(self.setup)

    @property
    def timeout(self) -> float:
        """The seconds that one call of the user's code may take."""
        return getattr(self.problem, "timeout", DEFAULT_TIMEOUT)

    def lacking(self) -> str | None:
        """Why the algorithm cannot run on the problem, if so."""
        for wanted in self.algorithm.needs():
            if not wanted & self.offers:
                if "outputs" in wanted and isinstance(self.problem, Model) and self.problem.equation_texts:
                    return f"{self.names['algorithm']} cannot `solve` equations; retrospective can"
                needed = " or ".join(CAPABILITIES.get(name, name) for name in sorted(wanted))
                return f"{self.names['algorithm']} needs {needed}, which the problem '{self.labels['problem']}' lacks"
        unmet, words = self.problem.demands() - self.algorithm.honours, dict(DEMANDS)
        if "decision_constraints" in unmet and LINEAR in self.algorithm.honours and self.setup.statement:
            feasible_set = self.setup.statement.feasible_set
            bent = dict.fromkeys(f"'{one.text}'" for one in compress(feasible_set.relations, ~feasible_set.is_linear))
            unmet -= set() if bent else {"decision_constraints"}
            words["decision_constraints"] = f"constraints on decisions that are not linear ({', '.join(bent)})"
        if unmet:
            what = " or ".join(text for name, text in words.items() if name in unmet)
            return f"{self.names['algorithm']} cannot honour {what}; {self._remedy(unmet)}"
        if self.view is None or self.algorithm.sees_all_decisions:
            return None
        if not len(self.view.free):
            return f"{self.names['algorithm']} has nothing to vary, since every decision is fixed; use monte_carlo"
        return None if self.view.region.width.all() else "a root needs every decision free; move it to `params`"

    def _remedy(self, unmet: frozenset[str]) -> str:
        if "several_objectives" in unmet:
            return "auto finds their trade-off. For this method, keep one, or add them up in one formula"
        if not self.algorithm.solves:
            return "monte_carlo can, over a `sweep` of scenarios. A decision that is fixed at one value is no obstacle"
        return "auto can, and so can select_best among a finite set of alternatives"

    @cached_property
    def settings(self) -> dict[str, Any]:
        """With every default filled in."""
        return {
            "problem": {"name": self.names["problem"], **self.problem.model_dump(mode="json")},
            "algorithm": {"name": self.names["algorithm"], **self.algorithm.model_dump(mode="json")},
            "inputs": {name: source.identity() for name, source in self.inputs.items()},
        }

    @property
    def formula_numbers(self) -> dict[str, float]:
        """The sweep's variables in the objective and the constraints, whose text does not show their values."""
        names = self.problem.problem_statement.criteria.substituted if isinstance(self.problem, Model) else ()
        return {name: value for name, value in self.numbers.items() if name in names}

    @cached_property
    def code_hashes(self) -> dict[str, str]:
        return self.problem.hashes() | plugin_hash(self.problem) | plugin_hash(self.algorithm)

    def data_digest(self, epochs: int | None = None) -> str:
        return digest({name: source.data_digest(epochs) for name, source in self.inputs.items()})

    @cached_property
    def key(self) -> str:
        """Names all that decides a replication. Growing data are left out: each record says which it saw."""
        return self.key_with(self.code_hashes)

    def key_with(self, code: object) -> str:
        extent = self.open_budget or [self.budget.dump(), self.data_digest()]
        others = [self.seed, self.post_replications, source_digest(), self.earlier and self.earlier.digest]
        return digest([self.settings, self.formula_numbers, code, extent, *others])[:20]

    @cached_property
    def shared_draws(self) -> str | None:
        """Cells with the same name here gain by running in step."""
        if self.runs_user_code or self.open_budget:
            return None
        if isinstance(self.problem, RareEvent):  # every sampler starts from the same standard normals
            dimension = self.problem.gaussian_event().dimension
            return digest([dimension, self.budget.dump()]) if dimension * self.budget.last >= _WORTH_SHARING else None
        if not self.problem.reuses_draws:
            return None
        return digest([self.settings["problem"], self.names["algorithm"], self.budget.dump()])


def describe_labels(labels: dict[str, str]) -> str:
    sweep = [f"{key} = {text}" for key, text in labels.items() if key not in ("problem", "algorithm")]
    return ", ".join([f"{labels['algorithm']} on {labels['problem']}", *sweep])


def _is_plugin(instance: object) -> bool:
    return not Path(inspect.getfile(type(instance))).is_relative_to(PACKAGE)


def plugin_hash(instance: object, exact: bool = True) -> dict[str, str]:
    return installed_hash(type(instance).__module__.partition(".")[0], exact) if _is_plugin(instance) else {}
