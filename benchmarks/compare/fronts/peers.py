"""Other people's methods for a trade-off, each in the settings that may suit it.

They all get the same help. Proposals are rounded and moved into the constraints on decisions, and their 20 designs are
picked by the hypervolume of their own estimates, with the reference point that scores them.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from benchmarks.compare.fronts import truth
from benchmarks.compare.fronts.cases import CASES
from simopt_cli.errors import BudgetSpent

LIBRARIES = ("pymoo", "optuna", "pymoso")
# Optuna fits a model after each evaluation, so past this many an evaluation averages several runs.
_OPTUNA_EVALUATIONS, _FEWEST_EVALUATIONS = (100, 400), 50
_POPULATIONS, _RUNS = (20, 50), (1, 2, 4, 8, 16, 32)
# In standard errors: that of the search, and those with which the designs may be picked.
_MARGIN, _MARGINS = 1, (0, 1, 2)
_PENALTY = 1e6


@dataclass(frozen=True)
class Peer:
    name: str
    runs: int
    # All points meet the same random numbers.
    common: bool
    population: int = 0

    def __str__(self) -> str:
        size = f" of {self.population}" * bool(self.population)
        return f"{self.name}{size}, {self.runs} a point" + ", common seeds" * self.common


def peers_of(case: str) -> list[Peer]:
    budget, statement = CASES[case].budget, truth.cell_of(case).problem.problem_statement
    found = [
        Peer(*setting)
        for setting in product(("NSGA-II", "SMS-EMOA"), _RUNS, (False, True), _POPULATIONS)
        if budget // setting[1] >= max(_FEWEST_EVALUATIONS, 3 * setting[3])
    ]
    found += [Peer("Optuna", math.ceil(budget / most), common) for most in _OPTUNA_EVALUATIONS for common in (0, 1)]
    if statement.space.discrete.all():
        found += [Peer(*setting) for setting in product(("R-PERLE", "R-MinRLE"), (1, 2, 8), (False, True))]
    return found


class Trial:
    """What a peer has seen: of each point the losses, the constraints and their standard errors."""

    def __init__(self, case: str, peer: Peer, replication: int) -> None:
        self.case, self.peer, self.sim = case, peer, truth.simulator(case, replication)
        self.path, self.seed = self.sim.new_path() if peer.common else None, replication
        self.seen: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self.last: list[tuple[float, ...]] = []

    def observe(self, points: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As many as the budget allows are run, before it raises BudgetSpent."""
        room = max((CASES[self.case].budget - self.sim.calls) // runs, 1)
        for point, side in zip(points, self.sim.run_each(points[:room], runs, path=self.path), strict=False):
            excess = np.zeros((runs, 0)) if side.constraints is None else side.constraints[0]
            errors = excess.std(axis=0) / math.sqrt(max(runs - 1, 1))
            self.seen[tuple(point)] = side.objectives[0].mean(axis=0) * self.sim.signs, excess.mean(axis=0), errors
        if room < len(points):
            raise BudgetSpent
        return self._stacked([*map(tuple, points)])

    def _stacked(self, keys: list[tuple[float, ...]]) -> tuple[np.ndarray, ...]:
        return tuple(map(np.array, zip(*map(self.seen.get, keys), strict=True)))

    def answers(self, reference: np.ndarray) -> Iterator[np.ndarray]:
        """Out of its own last set or of all that it has run, and with each margin."""
        for keys, margin in product((self.last or [*self.seen], [*self.seen]), _MARGINS):
            losses, excess, errors = self._stacked(keys)
            kept = (excess + margin * errors <= 0).all(axis=1)
            yield np.array(keys)[kept][truth.best_subset(losses[kept], reference) if kept.any() else []]

    def run(self) -> "Trial":
        method = {"Optuna": _optuna, "R-PERLE": _pymoso, "R-MinRLE": _pymoso}.get(self.peer.name, _pymoo)
        with contextlib.suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            method(self)
        return self


def _pymoo(trial: Trial) -> None:
    """On whole numbers it has the wider operators that its documentation advises."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    class Runnable(Repair):
        def _do(self, problem, x, **_):
            return truth.runnable(trial.case, x)

    class Simulated(Problem):
        def _evaluate(self, x, out):
            out["F"], excess, errors = trial.observe(x, trial.peer.runs)
            out["G"] = (excess + _MARGIN * errors).clip(0).sum(axis=1)

    box, whole = trial.sim.region, trial.sim.statement.space.discrete
    operators = {"crossover": SBX(prob=1.0, eta=3.0), "mutation": PM(prob=1.0, eta=3.0)} if whole.all() else {}
    method = (NSGA2 if trial.peer.name == "NSGA-II" else SMSEMOA)(trial.peer.population, repair=Runnable(), **operators)
    bounds = {"xl": box.low - 0.499 * whole, "xu": box.high + 0.499 * whole}
    task = Simulated(n_var=len(whole), n_obj=len(trial.sim.signs), n_ieq_constr=1, **bounds)
    method.setup(task, termination=("n_gen", 10**6), seed=trial.seed)
    while method.has_next():
        method.next()
        trial.last = [*map(tuple, method.pop.get("X"))]


def _optuna(trial: Trial) -> None:
    """Multivariate TPE, with its own types and constraints."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    broken = (lambda one: one.user_attrs["excess"]) if trial.sim.statement.criteria.constraints else None
    sampler = optuna.samplers.TPESampler(seed=trial.seed, multivariate=True, constraints_func=broken)
    study = optuna.create_study(directions=["minimize"] * len(trial.sim.signs), sampler=sampler)

    def suggested(asked, one):
        if not one.is_ordered:
            return asked.suggest_categorical(one.name, range(len(one.values)))
        return (asked.suggest_float if one.kind == "real" else asked.suggest_int)(one.name, one.low, one.high)

    while True:
        asked = study.ask()
        point = np.array([[suggested(asked, one) for one in trial.sim.statement.space.coordinates]], dtype=float)
        losses, excess, errors = trial.observe(truth.runnable(trial.case, point), trial.peer.runs)
        asked.set_user_attr("excess", (excess + _MARGIN * errors)[0].tolist())
        study.tell(asked, losses[0].tolist())


def _pymoso(trial: Trial) -> None:
    """It takes no noisy constraints, so those are penalties. Its runs a point grow from the peer's own."""
    from pymoso.prng.mrg32k3a import MRG32k3a
    from pymoso.solvers import RMINRLE, RPERLE

    sim = trial.sim

    class Oracle:
        dim, num_obj = len(sim.x), len(sim.signs)

        def hit(self, x, runs):
            point = np.array([x], dtype=float)
            if (truth.runnable(trial.case, point) != point).any():
                return False, [], []
            side = sim.run(point[0], runs, path=trial.path)
            losses = side.objectives[0] * sim.signs
            excess = np.zeros((runs, 0)) if side.constraints is None else side.constraints[0]
            errors = [own.std(axis=0) / math.sqrt(max(runs - 1, 1)) for own in (losses, excess)]
            trial.seen[tuple(point[0])] = losses.mean(axis=0), excess.mean(axis=0), errors[1]
            return True, tuple(losses.mean(axis=0) + _PENALTY * excess.mean(axis=0).clip(0).sum()), tuple(errors[0])

        def crn_advance(self):
            trial.path = sim.new_path() if trial.peer.common else None

        def get_endseed(self):
            return None

    class Recorded(RPERLE if trial.peer.name == "R-PERLE" else RMINRLE):
        def spsolve(self, warm_start):
            found = super().spsolve(warm_start)
            trial.last = [tuple(map(float, point)) for point in found]
            return found

    start, rng = tuple(int(value) for value in sim.x), MRG32k3a((trial.seed,) * 6)
    Recorded(Oracle(), sprn=rng, x0=start, mconst=trial.peer.runs).solve(math.inf)
