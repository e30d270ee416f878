"""Baselines: the SimOpt testbed's own solvers."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from simopt_cli.core.algorithm import Algorithm, Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import SettingError, blamed, suggest
from simopt_cli.objective.statement import DEMANDS
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Text, setting
from simopt_cli.settings.free_values import FreeValue
from simopt_cli.user_code.testbed_package import directory, generators


class TestbedSolver(Algorithm):
    """A SimOpt solver on a `testbed` problem. `budget` counts simulations, and each checkpoint is a run of its own."""

    __test__: ClassVar[bool] = False
    unit: ClassVar[str] = "simulations"
    asks_for_runs: ClassVar[bool] = False
    sees_all_decisions: ClassVar[bool] = True
    # Each solver's own limits are checked below.
    honours: ClassVar[frozenset[str]] = frozenset(DEMANDS)

    solver: Text = setting("ASTRODF", "Its abbreviation: ASTRODF, ADAM, SPSA, NELDMD and others.")
    factors: dict[str, FreeValue] = setting({}, "The solver's factors.")

    @property
    def plans_ahead(self) -> bool:
        return True

    def needs(self) -> list[set[str]]:
        return [{"testbed_problem"}]

    def check(self, setup: Setup) -> None:
        known = self._solver().factors
        for factor in self.factors.keys() - known.keys():
            raise SettingError(("factors", factor), f"unknown key; {suggest(factor, known)}")
        assert setup.statement is not None
        solver, demands = self._solver(), setup.statement.demands
        kinds = {"DISCRETE" if whole else "CONTINUOUS" for whole in setup.statement.space.discrete}
        if solver.variable_type.name != "MIXED" and kinds != {solver.variable_type.name}:
            raise SettingError(
                "solver", f"it takes {solver.variable_type.name.lower()} decisions only; RNDSRCH takes any"
            )
        if self.solver == "FCSA" and "output_constraints" not in demands:
            raise SettingError("solver", "it takes only problems with constraints on outputs")
        if self.solver == "DASSO" and not np.isfinite(setup.statement.space.region.width).all():
            raise SettingError("solver", "it takes only problems with finite bounds")
        if demands & {"decision_constraints", "output_constraints"} and solver.constraint_type.name != "STOCHASTIC":
            raise SettingError("solver", "it takes no constraints but bounds; RNDSRCH takes any")

    def _solver(self) -> Any:
        solver_class = directory("solver", self.solver, "solver")
        with blamed("factors"):
            return solver_class(fixed_factors=dict(self.factors))

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        problem, solver = sim.structure("testbed_problem"), self._solver()
        problem.factors["budget"] = budget.last
        solver.solution_progenitor_rngs = generators(problem.model.n_rngs, sim.rng)
        solver.rng_list = generators(3, sim.rng)
        sim.charge(0)
        history = solver.run(problem)
        answers = zip(history["budget"], history["solution"], strict=True)
        spent, x = [(int(calls), x) for calls, x in answers if calls <= budget.last][-1]
        yield Answer(budget.last, {"x": sim.statement.space.rounded(np.array(x, dtype=float))}, final=True, calls=spent)

    def calls(self, setup: Setup) -> float:
        return setup.budget.last
