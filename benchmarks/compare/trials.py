"""One solver on one problem, and the true worth of its answers. Finished trials are kept on disk."""

import json
import time
import warnings
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.compare import peers
from benchmarks.compare.scaled import Setting
from benchmarks.compare.suite import CASES
from simopt_cli import ConfigError
from simopt_cli.core.model import Model
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.engine.calls.attempt import call_directly, simulator_of
from simopt_cli.errors import BudgetSpent
from simopt_cli.experiment.cell import Cell
from simopt_cli.experiment.config import load
from simopt_cli.files import PACKAGE, digest, source_digest

FOLDER = Path(__file__).parents[2] / "results/compare"
CACHE = FOLDER / "replications"
# The shares of the budget at which an answer with an exact mean is scored.
SHARES = (0.1, 0.3, 1.0)
# Fresh runs, the same for every answer to a problem that has no exact mean.
SCORING_RUNS = {"AMUSEMENTPARK-1": 20, "HOTEL-1": 40, "treat-sim": 60, "AMBULANCE-1": 150, "MM1-1": 150}
SCORING_RUNS |= {"NETWORK-1": 100, "DUALSOURCING-1": 100, "CHESS-1": 200, "IRONORE-1": 300, "IRONORECONT-1": 300}
USUAL_SCORING_RUNS = 1500
# Those runs count a constraint as met up to this many standard deviations of one run.
TOLERATED_VIOLATION = 0.05


@dataclass(frozen=True)
class Solver:
    name: str
    setting: Setting = field(default_factory=Setting)

    def __str__(self) -> str:
        effort, margin = self.setting.effort, self.setting.margin
        return self.name + f", {effort} times the runs" * (effort > 1) + f", margin {margin}" * (margin > 0)


AUTO = Solver("auto")


@dataclass
class Trial:
    x: list[float]
    # Of its answers, the last one last. None stands for an infeasible one.
    losses: list[float | None]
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
    return cell


def problem_of(case: str) -> Model:
    return cell_of(case, "CMA-ES").problem


@cache
def fingerprint(case: str) -> str:
    """Changes with the problem's keys, its budget, or what its model returns at the start."""
    keys = {key: value for key, value in CASES[case].problem.items() if key != "python"}
    runs = simulator_of(cell_of(case, "CMA-ES"), 0).run(problem_of(case).start, 2, path=1).values
    return digest(json.dumps([keys, CASES[case].budget, [f"{run:.6g}" for run in runs.ravel()]]).encode())[:8]


@cache
def _version_of_auto() -> str:
    folders = ("algorithms/search", "algorithms/selection", "algorithms/estimators", "space", "stats")
    return digest("".join(source_digest(PACKAGE / name) for name in folders).encode())[:8]


def path_of(case: str, solver: Solver, replication: int) -> Path:
    folder = f"auto-{_version_of_auto()}" if solver == AUTO else str(solver)
    return CACHE / folder / f"{case}-{fingerprint(case)}-{replication}.json"


def read(path: Path) -> Trial:
    return Trial(**json.loads(path.read_text()))


def save(trial: Trial, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(asdict(trial)))


def trial(case: str, solver: Solver, replication: int) -> Trial:
    """It is run only if it is not on disk."""
    if not (path := path_of(case, solver, replication)).exists():
        save(solve(cell_of(case, solver.name), case, solver, replication), path)
    return read(path)


def solve(cell: Cell, case: str, solver: Solver, replication: int) -> Trial:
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
        with warnings.catch_warnings(action="default" if solver == AUTO else "ignore"):
            if solver.name in peers.PEERS:
                answers = peers.solve(solver.name, solver.setting, sim, budget)
            else:
                for answer in cell.algorithm.run(sim, cell.budget):
                    answers.append((answer.calls or sim.calls, cell.view.natural(answer.quantities["x"])))
    except BudgetSpent:
        pass
    except Exception as fault:
        if solver == AUTO:
            raise
        error = repr(fault)[:200]
    seconds = time.process_time() - started - simulating
    shares = SHARES if CASES[case].exact else SHARES[-1:]
    points = [[x for calls, x in answers if calls <= share * budget][-1] for share in shares]
    losses = [loss if is_feasible else None for loss, is_feasible in (score(case, tuple(x)) for x in points)]
    return Trial(points[-1].tolist(), losses, sim.calls, seconds, error)


def exact_means(case: str, x: np.ndarray) -> tuple[float, np.ndarray]:
    """The loss, and the excess of each constraint on outputs."""
    problem = problem_of(case)
    statement = problem.problem_statement
    mean = CASES[case].exact(**statement.space.typed(x), **problem.params)
    if not isinstance(mean, dict):
        return float(mean), np.zeros(0)
    loss, excess = statement.judged({name: np.array([[value]]) for name, value in mean.items()}, x[None])
    return loss.item(), excess[0, 0]


@cache
def score(case: str, point: tuple[float, ...]) -> tuple[float, bool]:
    """The loss, and whether the point is feasible."""
    if CASES[case].exact:
        loss, excess = exact_means(case, np.array(point))
        return loss, bool(np.isfinite(loss) and (excess <= 1e-9).all())
    sim = simulator_of(replace(cell_of(case, "CMA-ES"), seed=2), 0)
    outputs = sim.run(np.array(point), SCORING_RUNS.get(case, USUAL_SCORING_RUNS), path=1)
    loss = float(sim.sign * outputs.values.mean())
    excess = np.zeros((1, 0)) if outputs.constraints is None else outputs.constraints[0]
    return loss, bool(np.isfinite(loss) and (excess.mean(axis=0) <= TOLERATED_VIOLATION * excess.std(axis=0)).all())
