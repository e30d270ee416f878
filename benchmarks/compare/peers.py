"""Other people's optimisers, each set up as its documentation advises for noise.

They get the same help: proposals are rounded and moved into the constraints on decisions, log scales are applied, and
a failed run counts as a poor one. Those that take no constraints on outputs get a penalty.
"""

import contextlib
import logging
import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from simopt_cli.algorithms.estimators.observer import Observer
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import BudgetSpent

# PyBADS and Optuna fit a model after each evaluation. Past this many, an evaluation averages several runs instead.
MOST_EVALUATIONS = 400
# Evaluations from which PyBADS is told the noise.
PILOT = 4
# The penalty for a constraint that is broken by its own spread over the first points, in spreads of the objective.
PENALTY = 10


class ScaledProblem:
    """The problem in coordinates where the plausible range of each decision is about -1 to 1."""

    def __init__(self, sim: Simulator, budget: int) -> None:
        self.sim, self.budget, self.observer = sim, budget, Observer(sim)
        self.space = sim.statement.space
        self.log = np.array([one.log for one in self.space.coordinates])
        widen = 0.499 * self.space.discrete
        start, low, high = (self._warp(x) for x in (sim.x, sim.region.low - widen, sim.region.high + widen))
        reach = np.maximum(np.abs(start), 1)
        plausible_low = np.where(np.isfinite(low), low, start - reach)
        plausible_high = np.where(np.isfinite(high), high, start + reach)
        self.middle, self.unit = (plausible_low + plausible_high) / 2, (plausible_high - plausible_low) / 2
        self.start, self.low, self.high = ((x - self.middle) / self.unit for x in (start, low, high))
        self.size, self.constraints = len(start), len(sim.statement.criteria.constraints)
        self.answers: list[tuple[int, np.ndarray]] = [(0, sim.x)]
        self.seen: list[np.ndarray] = []

    def _warp(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.where(self.log, x, 1)), x)

    def natural(self, z: np.ndarray) -> np.ndarray:
        x = self.middle + self.unit * np.clip(np.ravel(z), self.low, self.high)
        x = np.where(self.log, np.exp(np.where(self.log, x, 0)), x)
        return self.sim.statement.feasible_set.repaired(x, self.sim.x, self.unit)

    def recommend(self, z: np.ndarray) -> None:
        self.answers.append((self.sim.calls, self.natural(z)))

    def observe(self, z: np.ndarray, runs: int, path: int | None = None) -> np.ndarray:
        """The mean loss and constraints. Without a `path` the runs are independent of all others."""
        outputs = self.sim.run(self.natural(z), runs, path=path)
        constraints = [] if outputs.constraints is None else outputs.constraints.mean(axis=(0, 1))
        row = np.append(self.sim.sign * outputs.values.mean(), constraints)
        if np.isfinite(row).all():
            self.seen.append(row)
            return row
        worst = np.max(self.seen, axis=0) if self.seen else np.zeros(len(row))
        return worst + np.abs(worst) + 1

    def penalised(self, z: np.ndarray, runs: int, path: int | None = None) -> float:
        row = self.observe(z, runs, path)
        if not self.constraints:
            return float(row[0])
        spreads = np.std(self.seen[: 4 * self.size + 4], axis=0)
        spreads = np.where(spreads > 0, spreads, np.abs(row) + 1e-9)
        return float(row[0] + PENALTY * spreads[0] * (np.maximum(row[1:], 0) / spreads[1:]).sum())

    def seed(self) -> int:
        return int(self.sim.rng.integers(1, 2**31 - 1))


def bads(problem: ScaledProblem) -> None:
    """With its noise handling on, and told the noise. If it stops early, it goes on with more runs."""
    from pybads import BADS

    # It takes a decision that is bounded on both sides or on neither.
    half_open = np.isfinite(problem.low) != np.isfinite(problem.high)
    low, high = (np.where(half_open & np.isinf(end), np.sign(end) * 50, end) for end in (problem.low, problem.high))
    runs, z, inner = (
        math.ceil(problem.budget / MOST_EVALUATIONS),
        np.clip(problem.start, -0.99, 0.99),
        np.full(problem.size, 0.9),
    )
    while (left := (problem.budget - problem.sim.calls) // runs - PILOT) >= 30:
        noise = np.std([problem.penalised(z, runs) for _ in range(PILOT)], ddof=1)
        options = {"uncertainty_handling": True, "noise_size": noise or 1.0, "max_fun_evals": left, "display": "off"}
        options["random_seed"] = problem.seed()
        if len(problem.answers) == 1:
            options["output_fcn"] = lambda z, *_: problem.recommend(z)
        z = BADS(partial(problem.penalised, runs=runs), z, low, high, -inner, inner, options=options).optimize()["x"]
        problem.recommend(z)
        runs *= 2


def cma_es(problem: ScaledProblem) -> None:
    """A generation shares its random numbers. The answer is the mean, and a stalled search restarts twice as large."""
    from cmaes import CMA

    runs, population = math.ceil(problem.budget / (400 * problem.size)), 2 * (4 + int(3 * math.log(problem.size + 1)))
    # A second coordinate that does nothing, where there is one decision: it needs two.
    padded = max(problem.size, 2)
    start, low, high = (np.resize(part, padded) for part in (problem.start, problem.low, problem.high))
    if problem.budget < 300:
        population //= 2
    while True:
        search = CMA(start, 0.5, seed=problem.seed(), population_size=population)
        while not search.should_stop():
            path, points = problem.sim.new_path(), [search.ask() for _ in range(population)]
            losses = np.array([problem.penalised(z[: problem.size], runs, path) for z in points])
            outside = ((np.array(points) - np.clip(points, low, high)) ** 2).sum(axis=1)
            spread = np.subtract(*np.percentile(losses, [75, 25])) or 1
            search.tell(list(zip(points, losses + spread * outside, strict=True)))
            problem.recommend(search.mean[: problem.size])
        start, population = search.mean, 2 * population


def optuna_tpe(problem: ScaledProblem) -> None:
    """Multivariate TPE with its own types and constraints, on fixed seeds so that its best trial is no lucky one."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    runs, path = math.ceil(problem.budget / min(MOST_EVALUATIONS, 50 * problem.size)), problem.sim.new_path()
    broken = (lambda trial: trial.user_attrs["constraints"]) if problem.constraints else None
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=problem.seed(), multivariate=True, constraints_func=broken)
    )
    low, high, best = np.maximum(problem.low, -3), np.minimum(problem.high, 3), (math.inf, math.inf)
    listed = [not one.is_ordered for one in problem.space.coordinates]
    study.enqueue_trial({str(i): int(problem.sim.x[i]) if listed[i] else problem.start[i] for i in range(problem.size)})
    while True:
        trial, z = study.ask(), np.empty(problem.size)
        for i, one in enumerate(problem.space.coordinates):
            if listed[i]:
                z[i] = (trial.suggest_categorical(str(i), range(len(one.values))) - problem.middle[i]) / problem.unit[i]
            else:
                z[i] = trial.suggest_float(str(i), low[i], high[i])
        row = problem.observe(z, runs, path)
        trial.set_user_attr("constraints", row[1:].tolist())
        study.tell(trial, row[0])
        if (standing := (np.maximum(row[1:], 0).sum(), row[0])) < best:
            best = standing
            problem.recommend(z)


def cobyqa(problem: ScaledProblem) -> None:
    """On fixed seeds, with its own constraints. Each time that it converges, it goes on with four times the runs."""
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    runs, z, radius = max(problem.budget // (100 * (problem.size + 1)), 1), problem.start, 0.5
    while True:
        path, known = problem.sim.new_path(), {}

        def row(z: np.ndarray, runs: int = runs, path: int = path, known: dict = known) -> np.ndarray:
            if z.tobytes() not in known:
                known[z.tobytes()] = problem.observe(z, runs, path)
            return known[z.tobytes()]

        def report(best: np.ndarray, known: dict = known, first: bool = radius == 0.5) -> None:
            if first or len(known) > 4 * problem.size:  # else the last solution is still the better guess
                problem.recommend(best)

        z = minimize(
            lambda z: row(z)[0],
            z,
            method="COBYQA",
            bounds=Bounds(problem.low, problem.high),
            constraints=[NonlinearConstraint(lambda z: row(z)[1:], -np.inf, 0)] if problem.constraints else [],
            callback=report,
            options={"initial_tr_radius": radius, "final_tr_radius": 1e-3, "maxfev": 30 * (problem.size + 1)},
        ).x
        problem.recommend(z)
        runs, radius = 4 * runs, 0.1


PEERS: dict[str, Callable[[ScaledProblem], None]] = {
    "PyBADS": bads,
    "CMA-ES": cma_es,
    "Optuna": optuna_tpe,
    "COBYQA": cobyqa,
}
# PyBADS is meant for no more decisions than this. DASSO did not finish 100 calls of HOTEL-1, with 56, in two minutes.
MOST_DIMENSIONS = 20
SIMOPT_SOLVERS = ("ADAM", "ALOE", "ASTRODF", "DASSO", "FCSA", "NELDMD", "RNDSRCH", "SPSA", "STRONG")


def solve(name: str, sim: Simulator, budget: int) -> list[tuple[int, np.ndarray]]:
    """Each recommendation, with the calls behind it."""
    problem = ScaledProblem(sim, budget)
    logging.disable(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(BudgetSpent):
        PEERS[name](problem)
    return problem.answers
