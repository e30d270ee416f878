"""The true worth of a front, and the best that 20 designs can have."""

from dataclasses import dataclass
from functools import cache

import moocore
import numpy as np

from benchmarks.compare.fronts.cases import CASES
from simopt_cli.core.simulator import Simulator
from simopt_cli.engine.calls.attempt import simulator_of
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.config import load

DESIGNS = 20
# The reference point lies this share of the true front's range beyond its worst values.
BEYOND = 0.1
_POPULATION, _GENERATIONS, _POLISHES = 300, 400, 150


@cache
def cell_of(case: str) -> Cell:
    budget = {"simulations": CASES[case].budget}
    cell = load({"problem": CASES[case].problem, "budget": budget}).cells[0]
    cell.offers -= {"gradients"}
    return cell


def simulator(case: str, replication: int) -> Simulator:
    return simulator_of(cell_of(case), replication, call_limit=CASES[case].budget)


def exact(case: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The losses of each point, and by how much it breaks the constraints."""
    statement = cell_of(case).problem.problem_statement
    losses, excess = statement.judged({name: own[:, None] for name, own in CASES[case].exact(points).items()}, points)
    broken = statement.feasible_set.violations(points).sum(axis=1)
    broken += 0 if excess is None else excess[:, 0].clip(0).sum(axis=1)
    return losses[:, 0] * [one.sign for one in statement.criteria.traded], broken


def best_subset(losses: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The rows that are left when the least contributor is dropped again and again."""
    rows = np.flatnonzero(moocore.is_nondominated(losses) & (losses < reference).all(axis=1))
    while len(rows) > DESIGNS:
        rows = np.delete(rows, moocore.hv_contributions(losses[rows], reference).argmin())
    return rows


def runnable(case: str, points: np.ndarray) -> np.ndarray:
    """Rounded, and moved into the constraints on decisions."""
    problem = cell_of(case).problem
    feasible_set = problem.problem_statement.feasible_set
    if any(one.equality for one in feasible_set.relations):  # the only one here is a sum of 1
        points = problem.feasible.clip(points) + 1e-12
        return points / points.sum(axis=1, keepdims=True)
    found = feasible_set.space.rounded(points)
    for row in np.flatnonzero(~feasible_set.allows(found)):
        found[row] = feasible_set.repaired(found[row], problem.start, problem.feasible.width)
    return found


@dataclass
class Ideal:
    reference: list[float]
    hypervolume: float

    @classmethod
    def of(cls, case: str) -> "Ideal":
        points = cell_of(case).problem.problem_statement.feasible_set.points()
        points = _evolved(case) if points is None else points
        losses, broken = exact(case, points)
        kept = np.flatnonzero(broken == 0)[moocore.is_nondominated(losses[broken == 0])]
        ideal = cls((losses[kept].max(axis=0) + BEYOND * np.ptp(losses[kept], axis=0)).tolist(), 0.0)
        chosen = points[kept][best_subset(losses[kept], np.array(ideal.reference))]
        ideal.hypervolume = ideal.volume(case, ideal._polished(case, chosen, points[kept]))
        return ideal

    def volume(self, case: str, points: np.ndarray) -> float:
        """A design that breaks a constraint adds nothing."""
        losses, broken = exact(case, points) if len(points) else (np.zeros((0, 2)), np.zeros(0))
        return float(moocore.hypervolume(losses[broken == 0], self.reference)) if (broken == 0).any() else 0.0

    def _polished(self, case: str, chosen: np.ndarray, front: np.ndarray) -> np.ndarray:
        """Each design in turn gives way to the best of some neighbours and some other points of the front."""
        rng, width = np.random.default_rng(1), cell_of(case).problem.feasible.width
        for step in range(_POLISHES * len(chosen)):
            place, shape = step % len(chosen), (30, len(width))
            moves = rng.normal(0, width * 10 ** rng.uniform(-4, -1, (30, 1)), shape) * (
                rng.random(shape) < rng.random()
            )
            rivals = np.vstack([chosen[place], rng.choice(front, 10), runnable(case, chosen[place] + moves)])
            (losses, broken), others = exact(case, rivals), exact(case, np.delete(chosen, place, axis=0))[0]
            volumes = [moocore.hypervolume(np.vstack([others, one]), self.reference) for one in losses]
            chosen[place] = rivals[np.where(broken == 0, volumes, 0).argmax()]
        return chosen


def _evolved(case: str) -> np.ndarray:
    """By NSGA-II on the exact means."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem = cell_of(case).problem

    class Exact(Problem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = exact(case, runnable(case, x))

    count, box = len(problem.problem_statement.criteria.traded), problem.feasible
    task = Exact(n_var=len(box.low), n_obj=count, n_ieq_constr=1, xl=box.low, xu=box.high)
    return runnable(case, minimize(task, NSGA2(_POPULATION), ("n_gen", _GENERATIONS), seed=1).X)
