"""One solver on one problem, and the true worth of its answers. Finished trials are kept on disk."""

import json
import time
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.compare import functions, peers
from benchmarks.compare.suite import CASES
from simopt_cli import ConfigError
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.engine.calls.attempt import call_directly, simulator_of
from simopt_cli.errors import BudgetSpent
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.config import load
from simopt_cli.files import PACKAGE, source_digest

CACHE = Path(__file__).parents[2] / "results/compare/replications"
OURS = ("auto",)
SHARES = (0.1, 0.3, 1.0)
# Fresh runs, the same for every answer to a problem: for the last answer, as many as take about this long.
SCORING_RUNS = {"AMUSEMENTPARK-1": 20, "HOTEL-1": 40, "treat-sim": 60, "AMBULANCE-1": 150, "MM1-1": 150}
SCORING_RUNS |= {"NETWORK-1": 100, "DUALSOURCING-1": 100, "CHESS-1": 200, "IRONORE-1": 300, "IRONORECONT-1": 300}
USUAL_SCORING_RUNS = 1500


@dataclass
class Score:
    x: list[float]
    loss: float
    # The largest excess of a constraint's mean, in standard deviations of one run.
    violation: float
    # Of the fresh runs, in groups.
    losses: list[float]


@dataclass
class Trial:
    # At the start, and at each share of the budget.
    scores: list[Score]
    calls: int
    # Outside the simulator.
    own_seconds: float
    error: str = ""


@cache
def cell_of(case: str, solver: str) -> Cell | None:
    """None if the solver does not take the problem."""
    algorithm = {"name": "testbed_solver", "solver": solver} if solver in peers.SIMOPT_SOLVERS else solver
    if solver in peers.PEERS:
        algorithm = "monte_carlo"
    try:
        cell = load(
            {"problem": CASES[case].problem, "algorithm": algorithm, "budget": {"simulations": CASES[case].budget}}
        ).cells[0]
    except ConfigError as error:
        if solver in peers.PEERS or not any(word in str(error) for word in ("cannot honour", " needs ", "it takes")):
            raise
        return None
    if CASES[case].exact:
        cell.offers -= {"gradients"}
    return None if solver in ("PyBADS", "DASSO") and len(cell.problem.start) > peers.MOST_DIMENSIONS else cell


def path_of(case: str, solver: str, replication: int) -> Path:
    version = f"-{source_digest(PACKAGE / 'algorithms/search')[:8]}" if solver in OURS else ""
    return CACHE / f"{solver}{version}" / f"{case}-{replication}.json"


def stored(case: str, solver: str, replication: int) -> Trial | None:
    return read(path) if (path := path_of(case, solver, replication)).exists() else None


def read(path: Path) -> Trial:
    content = json.loads(path.read_text())
    return Trial(**content | {"scores": [Score(**score) for score in content["scores"]]})


def run(case: str, solver: str, replication: int) -> None:
    if cell := cell_of(case, solver):
        save(solve(cell, case, solver, replication), path_of(case, solver, replication))


def solve(cell: Cell, case: str, solver: str, replication: int) -> Trial:
    budget, simulating, started = cell.budget.last, 0.0, time.process_time()

    def serve(calls):
        nonlocal simulating
        before = time.process_time()
        returned = call_directly(cell.problem, calls)
        simulating += time.process_time() - before
        return returned

    streams = Streams(1, replication)
    sim = Simulator(cell.problem, {}, streams, cell.offers, budget, serve=serve, view=cell.view, earlier=cell.earlier)
    answers, error = [(0, cell.problem.start)], ""
    try:
        with warnings.catch_warnings(action="ignore" if solver not in OURS else "default"):
            if solver in peers.PEERS:
                answers = peers.solve(solver, sim, budget)
            else:
                for answer in cell.algorithm.run(sim, cell.budget):
                    answers.append((answer.calls or sim.calls, cell.view.natural(answer.quantities["x"])))
    except BudgetSpent:
        pass
    except Exception as fault:
        if solver in OURS:
            raise
        error = repr(fault)[:200]
    seconds = time.process_time() - started - simulating
    points = [[x for calls, x in answers if calls <= share * budget][-1] for share in (0, *SHARES)]
    scores = [score(case, tuple(x), full=share in (0, 1)) for x, share in zip(points, (0, *SHARES), strict=True)]
    return Trial(scores, sim.calls, seconds, error)


def save(trial: Trial, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(asdict(trial)))


def exact_means(case: str, x: np.ndarray) -> tuple[float, np.ndarray]:
    """The loss, and the excess of each constraint on outputs."""
    problem = cell_of(case, "CMA-ES").problem
    statement = problem.problem_statement
    mean = getattr(functions, CASES[case].exact)(**statement.space.typed(x), **problem.params)
    if not isinstance(mean, dict):
        return float(mean), np.zeros(0)
    loss, excess = statement.judged({name: np.array([[value]]) for name, value in mean.items()}, x[None])
    return loss.item(), excess[0, 0]


@cache
def score(case: str, point: tuple[float, ...], full: bool) -> Score:
    cell, exact, x = cell_of(case, "CMA-ES"), CASES[case].exact, np.array(point)
    sim = simulator_of(replace(cell, seed=2), 0)
    if exact:
        loss, excess = exact_means(case, x)
        violation = _violation(excess, sim.run(x, 300, path=1).constraints[0]) if len(excess) else 0.0
        return Score(list(point), loss, violation, [])
    runs = SCORING_RUNS.get(case, USUAL_SCORING_RUNS) // (1 if full else 10)
    outputs = sim.run(x, runs, path=1)
    losses, constraints = sim.sign * outputs.values[0], outputs.constraints
    if np.isnan(losses).any():
        return Score(list(point), np.inf, np.inf, [0.0] * 10)
    violation = 0.0 if constraints is None else _violation(constraints[0].mean(axis=0), constraints[0])
    groups = [part.mean() for part in np.array_split(losses, 10)] if full else []
    return Score(list(point), float(losses.mean()), violation, groups)


def _violation(means: np.ndarray, runs: np.ndarray) -> float:
    return float((means / np.maximum(runs.std(axis=0), 1e-9)).max())
