"""Other people's optimisers, each set up as its documentation advises for noise, and a plain neighbourhood search."""

import contextlib
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations

import numpy as np

from benchmarks.compare.scaled import ScaledProblem, Setting, standing
from simopt_cli.core.simulator import Simulator
from simopt_cli.errors import BudgetSpent

# PyBADS and Optuna fit a model after each evaluation. Past this many, an evaluation averages several runs instead.
MOST_EVALUATIONS = 400
# Evaluations from which PyBADS is told the noise.
PILOT = 4


def bads(problem: ScaledProblem) -> None:
    """With its noise handling on, and told the noise. If it stops early, it goes on with more runs."""
    from pybads import BADS

    # It takes a decision that is bounded on both sides or on neither.
    half_open = np.isfinite(problem.low) != np.isfinite(problem.high)
    low, high = (np.where(half_open & np.isinf(end), np.sign(end) * 50, end) for end in (problem.low, problem.high))
    runs, z, inner = problem.runs(MOST_EVALUATIONS), np.clip(problem.start, -0.99, 0.99), np.full(problem.size, 0.9)
    while (left := (problem.budget - problem.sim.calls) // runs - PILOT) >= 20:
        noise = np.std([problem.penalised(z, runs) for _ in range(PILOT)], ddof=1)
        options = {"uncertainty_handling": True, "noise_size": noise or 1.0, "max_fun_evals": left, "display": "off"}
        options["random_seed"] = problem.seed()
        if len(problem.answers) == 1:
            options["output_fcn"] = lambda z, *_: problem.recommend(z)
        z = BADS(partial(problem.penalised, runs=runs), z, low, high, -inner, inner, options=options).optimize()["x"]
        problem.recommend(z)
        runs *= 2


def _population(problem: ScaledProblem) -> int:
    """Twice the default, against noise, unless the budget is small."""
    return (1 if problem.budget < 300 else 2) * (4 + int(3 * math.log(problem.size + 1)))


def cma_es(problem: ScaledProblem, adapts: bool = False) -> None:
    """With its margin for whole numbers, and a generation on common random numbers. The answer is the mean.

    If it `adapts` its learning rate to the noise, it has its default population. A restart doubles the population.
    """
    from cmaes import CMAwM

    runs = problem.runs(400 * problem.size)
    population = 4 + int(3 * math.log(problem.size + 1)) if adapts else _population(problem)
    # A second coordinate that does nothing, where there is one decision: it needs two.
    padded = max(problem.size, 2)
    start, low, high = (np.resize(part, padded) for part in (problem.start, problem.low, problem.high))
    # It would keep to the bounds of real decisions by sampling again, which never reaches them.
    bounds, steps = np.tile([-np.inf, np.inf], (padded, 1)), np.zeros(padded)
    for place in np.flatnonzero(problem.space.discrete & ~problem.log & (problem.sim.region.width > 0)):
        bounds[place] = (np.array(problem.whole_range(place, 50)) - problem.middle[place]) / problem.unit[place]
        steps[place] = 1 / problem.unit[place]
    while True:
        search = CMAwM(start.copy(), 0.5, bounds, steps, seed=problem.seed(), population_size=population)
        # CMAwM does not pass this option on to the CMA that it wraps.
        search._cma._lr_adapt = adapts
        while not search.should_stop():
            path, (points, raw) = problem.sim.new_path(), zip(*(search.ask() for _ in range(population)), strict=True)
            losses = np.array([problem.penalised(z[: problem.size], runs, path) for z in points])
            outside = ((np.array(points) - np.clip(points, low, high)) ** 2).sum(axis=1)
            spread = np.subtract(*np.percentile(losses, [75, 25])) or 1
            search.tell(list(zip(raw, losses + spread * outside, strict=True)))
            problem.recommend(search.mean[: problem.size])
        start, population = np.clip(search.mean, low, high), 2 * population


def cat_cma(problem: ScaledProblem) -> None:
    """CMA-ES with a distribution over each list of values. The answer is its mean, with the likeliest values."""
    from cmaes import CatCMAwM

    real, listed = np.flatnonzero(~problem.space.discrete), np.flatnonzero(problem.listed)
    whole = np.flatnonzero(problem.space.discrete & ~problem.listed)
    ranges = [problem.whole_range(place, 3) for place in whole]
    search = CatCMAwM(
        [np.clip([problem.low[place], problem.high[place]], -3, 3) for place in real] or None,
        [
            (np.arange(low, high + 1) - problem.middle[place]) / problem.unit[place]
            for place, (low, high) in zip(whole, ranges, strict=True)
        ]
        or None,
        [len(problem.space.coordinates[place].values) for place in listed],
        _population(problem),
        seed=problem.seed(),
    )

    def point(numbers: np.ndarray, chances: np.ndarray) -> np.ndarray:
        z = np.empty(problem.size)
        z[[*real, *whole]] = numbers
        z[listed] = (chances.argmax(axis=1) - problem.middle[listed]) / problem.unit[listed]
        return z

    while True:
        path, asked = problem.sim.new_path(), [search.ask() for _ in range(search.population_size)]
        points = [
            point(np.hstack([[], *(part for part in (one.x, one.z) if part is not None)]), one.c) for one in asked
        ]
        losses = [problem.penalised(z, problem.runs(400 * problem.size), path) for z in points]
        search.tell(list(zip(asked, losses, strict=True)))
        problem.recommend(point(getattr(search, "_mean", []), search._q))


def optuna_tpe(problem: ScaledProblem) -> None:
    """Multivariate TPE with its own types and constraints, on fixed seeds so that its best trial is no lucky one."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    runs, path = problem.runs(min(MOST_EVALUATIONS, 50 * problem.size)), problem.sim.new_path()
    broken = (lambda trial: trial.user_attrs["constraints"]) if problem.constraints else None
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=problem.seed(), multivariate=True, constraints_func=broken)
    )
    low, high, best = np.maximum(problem.low, -3), np.minimum(problem.high, 3), (math.inf, math.inf)
    discrete = problem.space.discrete & ~problem.log
    study.enqueue_trial(
        {str(i): int(problem.sim.x[i]) if discrete[i] else problem.start[i] for i in range(problem.size)}
    )
    while True:
        trial, z = study.ask(), np.empty(problem.size)
        for i, one in enumerate(problem.space.coordinates):
            if problem.listed[i]:
                z[i] = trial.suggest_categorical(str(i), range(len(one.values)))
            elif discrete[i]:
                z[i] = trial.suggest_int(str(i), *problem.whole_range(i, 3))
            else:
                z[i] = trial.suggest_float(str(i), low[i], high[i])
        z = np.where(discrete, (z - problem.middle) / problem.unit, z)
        row = problem.observe(z, runs, path)
        trial.set_user_attr("constraints", row[1:].tolist())
        study.tell(trial, row[0])
        if standing(row) < best:
            best = standing(row)
            problem.recommend(z)


def cobyqa(problem: ScaledProblem) -> None:
    """On fixed seeds, with its own constraints. Each time that it converges, it goes on with four times the runs."""
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    runs, z, radius = problem.runs(100 * (problem.size + 1)), problem.start, 0.5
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


def _neighbours(problem: ScaledProblem, z: np.ndarray, step: float) -> Iterator[np.ndarray]:
    """In random order: first those that change one decision, and then some that trade one against another."""
    rng, axes = problem.sim.rng, np.eye(problem.size) / problem.unit
    lengths = np.where(problem.space.discrete, np.maximum(np.rint(step * problem.unit), 1), step * problem.unit)
    moves, x = axes * lengths[:, None], problem.natural(z)
    singles = [sign * moves[place] for place in np.flatnonzero(~problem.listed) for sign in (1, -1)]
    for place in np.flatnonzero(problem.listed):
        singles += [axes[place] * (value - x[place]) for value in range(len(problem.space.coordinates[place].values))]
    trades = [
        (axes[a] - axes[b]) * (x[b] - x[a]) if problem.listed[a] else moves[a] - moves[b]
        for a, b in permutations(range(problem.size), 2)
        if problem.listed[a] == problem.listed[b]
    ]
    yield from z + rng.permutation(singles)
    if trades and problem.space.discrete.any():
        yield from z + rng.permutation(trades)[: 2 * len(singles)]


def neighbourhood(problem: ScaledProblem) -> None:
    """On fixed seeds, it takes the first neighbour that is better, or else halves its step.

    At a local optimum it goes on with new seeds and twice the runs.
    """
    runs, z, first_step = problem.runs(150 * problem.size), problem.start, 0.5
    finest = np.where(problem.space.discrete, 1 / problem.unit, 0.01)[~problem.listed].min(initial=1)
    while True:
        path, known, step = problem.sim.new_path(), {}, first_step

        def worth(z: np.ndarray, runs: int = runs, path: int = path, known: dict = known) -> tuple[float, float]:
            if (key := problem.natural(z).tobytes()) not in known:
                known[key] = standing(problem.observe(z, runs, path))
            return known[key]

        while True:
            better = next((other for other in _neighbours(problem, z, step) if worth(other) < worth(z)), None)
            if better is not None:
                z = problem.scaled(problem.natural(better))
                problem.recommend(z)
            elif step <= finest:
                break
            else:
                step /= 2
        runs, first_step = 2 * runs, 0.125


PEERS: dict[str, Callable[[ScaledProblem], None]] = {
    "PyBADS": bads,
    "CMA-ES": cma_es,
    "LRA-CMA-ES": partial(cma_es, adapts=True),
    "CatCMA": cat_cma,
    "Optuna": optuna_tpe,
    "COBYQA": cobyqa,
    "neighbourhood": neighbourhood,
}
SIMOPT_SOLVERS = ("ADAM", "ALOE", "ASTRODF", "DASSO", "FCSA", "NELDMD", "RNDSRCH", "SPSA", "STRONG")


def solve(name: str, setting: Setting, sim: Simulator, budget: int) -> list[tuple[int, np.ndarray]]:
    """Each recommendation, with the calls behind it."""
    problem = ScaledProblem(sim, budget, setting)
    logging.disable(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(BudgetSpent):
        PEERS[name](problem)
    return problem.answers
