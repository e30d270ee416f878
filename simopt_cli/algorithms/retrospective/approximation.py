"""Retrospective approximation: each solve starts from the last, on a larger sample.

Pasupathy, "On choosing parameters in retrospective-approximation algorithms".
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, ClassVar, Literal

import numpy as np

from simopt_cli.algorithms.estimators.feature_size import LocalScale
from simopt_cli.algorithms.estimators.gradient_audit import GradientAudit, choose_method
from simopt_cli.algorithms.retrospective.interval import Interval, for_problem
from simopt_cli.algorithms.retrospective.sample_path import SamplePath, width_share
from simopt_cli.algorithms.retrospective.solvers import SOLVERS, Solution, solve, unfinished
from simopt_cli.core.algorithm import Algorithm, Answer, Setup
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import BudgetSpent, SettingError
from simopt_cli.objective.statement import LINEAR, Statement
from simopt_cli.settings.budget import Budget
from simopt_cli.settings.fields import Count, setting
from simopt_cli.settings.sequences import PositiveSequence, SizeSequence
from simopt_cli.theory import retrospective as theory
from simopt_cli.theory.finding import Finding

# `tolerance: auto` is this share of the sample-path solution's own standard error.
_SHARE_OF_NOISE = 0.3
_TUNED_SIZES = {"start": 8, "next": "ceil(1.5 * previous)"}
# A budget should pay for this many visits of the first sample path.
_FEWEST_VISITS = 30
# The runs on which the width of the differences is tested.
_FEWEST_EXAMINED, _EXAMINED_ONE_IN = 4, 8
_UNFINISHED = "the budget ended inside a solve, so x may be far from a solution; raise it, or use auto"
_LAST_FAILED = (
    "the last inner solve failed, so x may not be a solution and has no interval; see `failed_solves`, and try auto"
)


class Retrospective(Algorithm):
    """Iteration k solves the average of sample_size_k new runs to within tolerance_k, starting from the last solution.

    It minimises, maximises or finds a root. `simulations` is the work W_k, and x has Theorem 4's standard error.
    """

    default_budget: ClassVar[Any] = [5, 10, 15, 20]
    promises: ClassVar[frozenset[str]] = frozenset({"x"})
    honours: ClassVar[frozenset[str]] = frozenset({LINEAR, "statistics"})

    solver: Literal["newton", "gradient_descent", "diminishing"] = setting(
        "newton", "The inner solver: of polynomial, linear or sublinear convergence."
    )
    sample_size: SizeSequence = setting("auto", "m_k.")
    tolerance: PositiveSequence = setting("auto", "epsilon_k, a distance in x; it may name `sample_size`.")
    gradient: Literal["auto", "pathwise", "central"] = setting("auto", "The problem's own derivatives, or differences.")
    max_sample_size: Count = setting(1e8, "A sample size above this is refused.")
    max_solver_steps: Count = setting(100, "After this many steps an inner solve counts as failed.")

    def fixed_auto(self) -> dict[str, Any]:
        return {"sample_size": _TUNED_SIZES}

    def needs(self) -> list[set[str]]:
        return [{"outputs", "equations"}, *([{"gradients"}] if self.gradient == "pathwise" else [])]

    def run(self, sim: Simulator, budget: Budget) -> Iterator[Answer]:
        if "outputs" in sim.offers or self.gradient != "auto":
            method = choose_method(sim, self.gradient)
        else:  # the derivatives of equations are not checked
            method = "pathwise" if "gradients" in sim.offers else "central"
        x = trusted = sim.x
        is_solved = True
        failures, (divisor, thrifty) = 0, self._economies(sim, budget, method)
        audit, local, interval = GradientAudit(sim, x), LocalScale(sim, clear=0), Interval(sim)
        criteria, fewest = sim.statement.criteria, self._fewest(sim.statement)
        examines = sim.is_foreign and ("outputs" in sim.offers or bool(criteria.equations)) and not thrifty
        examines &= divisor == 1
        yield (answer := Answer(0, {"x": x, "sample_size": 0, "failed_solves": 0}))
        if examines:
            local.examine(x, sim.region.scale(x), width_share(self._size(1)), _FEWEST_EXAMINED)
        for k in count(1):
            size, before = math.ceil(self._size(k) * fewest / divisor), sim.calls
            if self.gradient == "auto" and method == "pathwise" and "outputs" in sim.offers:
                method = audit.method_at(x)
                x, trusted = (x, trusted) if method == "pathwise" else (sim.x, sim.x)
            scale = np.minimum(np.maximum(np.abs(trusted), sim.region.scale(sim.x) / 2), sim.region.width)
            scale = local.within(scale, trusted)
            path, reach = SamplePath(sim, size, method, scale, thrifty), float(np.linalg.norm(scale))
            try:
                # A failed solve may have ended in a trap, so the last good solution gets its chance too.
                start = min(map(path.visit, [x] if x is trusted else [trusted, x]), key=lambda visit: visit.merit)
                tolerance = partial(self._tolerance, sim, k, size, scale)
                solution = solve(path, start, self.solver, tolerance, reach, self.max_solver_steps)
                runs, bias = max(size // _EXAMINED_ONE_IN, _FEWEST_EXAMINED), np.zeros(len(x))
                if examines:
                    interval.look_for_jumps(solution)
                if interval.has_jumps:  # narrower differences would only meet fewer of them
                    local = LocalScale(sim)
                elif examines:  # the width matters to a pathwise Jacobian too
                    found = local.examine(solution.visit.x, scale, width_share(size), runs)
                    bias = found if method != "pathwise" else 0 * found
            except BudgetSpent:
                if self._is_tuned and path.visits and (k == 1 or thrifty):
                    quantities = {"x": unfinished(path, reach), "sample_size": size, "failed_solves": failures + 1}
                    yield Answer(k, quantities, {"x": np.full(len(x), np.nan)})
                    sim.warn(for_problem(_UNFINISHED, sim))
                elif not is_solved:
                    sim.warn(for_problem(_LAST_FAILED, sim))
                elif examines and self._is_tuned and interval.is_stuck(before):
                    yield replace(answer, stderr={"x": np.full(len(x), np.nan)}, biases={})
                interval.warn()
                raise
            x, is_solved = solution.visit.x, solution.solved
            trusted, failures = (x, failures) if is_solved else (trusted, failures + 1)
            if fewest > 1:
                sim.choose("sample_size", _TUNED_SIZES | {"start": math.ceil(criteria.block / divisor)})
            if not is_solved and k in budget.checkpoints[-1:]:
                sim.warn(for_problem(_LAST_FAILED, sim))
            answer = Answer(k, {"x": x, "sample_size": size, "failed_solves": failures})
            if not (self.tolerance.is_auto or sim.is_foreign):
                answer.stderr["x"] = np.sqrt(np.abs(np.diag(solution.covariance())) / size)
            elif not thrifty:
                bias = bias + path.inset_bias(solution.visit, scale)
                answer.stderr["x"], answer.biases["x"] = interval.errors(solution, size, bias)
            if k == budget.last and not budget.in_simulations:
                interval.warn()
            yield answer

    @property
    def _is_tuned(self) -> bool:
        return self.tolerance.is_auto and self.sample_size.dump() == _TUNED_SIZES

    def _fewest(self, statement: Statement | None) -> float:
        """The factor by which the tuned sizes start higher, since a statistic takes a block of runs."""
        is_tuned = self.sample_size.dump() == _TUNED_SIZES
        return max(statement.criteria.block / self._size(1), 1) if statement and is_tuned else 1

    def _economies(self, sim: Simulator, budget: Budget, method: str) -> tuple[int, bool]:
        """For a small budget: by how much the tuned sizes are cut, and whether cross derivatives are left out."""
        if not (self._is_tuned and budget.in_simulations):
            return 1, False
        size = sim.dimension
        takes_differences = method != "pathwise" and "equations" not in sim.offers
        points = (size + 1) * (size + 2) // 2 if takes_differences else size + 1
        thrifty = takes_differences and size > 2 and points * _FEWEST_VISITS > budget.last
        affordable = budget.last // (_FEWEST_VISITS * (2 * size + 1 if thrifty else points))
        return math.ceil(self._size(1) / max(affordable, 1)), thrifty

    def _size(self, k: int) -> int:
        size = self.sample_size.unchecked(k, k)
        if len(size) and size[0] > self.max_sample_size:
            limit = (
                f"passes `max_sample_size`, {self.max_sample_size:,}; grow more slowly, or stop at a budget of {k - 1}"
            )
            raise SettingError("sample_size", f"is {size[0]:.3g} at k = {k}, which {limit}")
        return int(size[0] if len(size) and size[0] >= 1 else self.sample_size.terms(k, k)[0])

    def _tolerance(self, sim: Simulator, k: int, size: int, scale: Any, solution: Solution) -> float:
        if not self.tolerance.is_auto:
            return self.tolerance.at(k)
        noise = float(np.sqrt(np.abs(np.trace(solution.covariance()))))
        constant = _SHARE_OF_NOISE * min(noise if np.isfinite(noise) else np.inf, float(np.linalg.norm(scale)))
        constant = max(constant, 1e-4 * float(np.linalg.norm(scale)))
        sim.choose("tolerance", f"{constant:.3g} / sqrt(sample_size)")
        return float(constant / np.sqrt(size))

    def check(self, setup: Setup) -> None:
        sizes = self.sample_size.unchecked(1, max(min(setup.steps, 10_000), 200))
        for k in np.flatnonzero(sizes[: setup.steps] > self.max_sample_size)[:1]:
            self._size(int(k) + 1)
        super().check(setup)
        if setup.budget.last > 1 and sizes.max() <= sizes[0] and not theory.grows(self.sample_size):
            remedy = "a power of the previous size must start at 2; or try {start: 1, next: ceil(1.1 * previous)}"
            raise SettingError(
                "sample_size", f"never grows past {sizes[0]:g}, so the solutions cannot converge; {remedy}"
            )

    def advice(self, setup: Setup) -> list[Finding]:
        return theory.conditions(self.sample_size, self.tolerance, SOLVERS[self.solver][1])

    def calls(self, setup: Setup) -> float:
        d, own = setup.dimension, "gradients" in setup.offers and self.gradient != "central"
        if setup.statement and setup.statement.criteria.equations:
            points = 2 * d + 1
        elif "equations" in setup.offers:
            points = 1 if own else d + 1
        else:
            points = (1 if "hessians" in setup.offers else d + 1) if own else (d + 1) * (d + 2) // 2
        visits = 2.5 if self.solver == "newton" else 5
        return self.sample_size.total(setup.budget.last) * self._fewest(setup.statement) * points * visits
