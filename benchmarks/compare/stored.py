"""The peers' results on each problem. They are kept in results/compare/peers, so that a rerun costs only ours."""

import json
import math
from dataclasses import asdict, dataclass
from importlib.metadata import version

import numpy as np

from benchmarks.compare import plan, trials
from benchmarks.compare.optima import least_loss
from benchmarks.compare.suite import CASES
from benchmarks.compare.trials import Trial

FOLDER = trials.FOLDER / "peers"
_LIBRARIES = ("cmaes", "optuna", "pybads", "scipy", "simoptlib")


@dataclass
class PeerResults:
    fingerprint: str
    versions: dict[str, str]
    # The least loss that their answers lead to.
    least: float
    # By peer: the losses of each trial.
    losses: dict[str, list[list[float | None]]]
    # The trials that ended in an error.
    errors: int


def least_of(case: str, found: list[Trial]) -> float:
    """The least loss of these answers, polished on the exact mean if there is one."""
    feasible = [one for one in found if one.losses[-1] is not None]
    seen = min((one.losses[-1] for one in feasible), default=math.inf)
    return min(seen, least_loss(case, [one.x for one in feasible])) if CASES[case].exact and feasible else seen


def peer_results(case: str) -> PeerResults:
    """The peers are run only if the problem has no file, or has changed."""
    path = FOLDER / f"{case}.json"
    if not path.exists() or json.loads(path.read_text())["fingerprint"] != trials.fingerprint(case):
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(_measured(case)), separators=(",", ":")) + "\n")
    return PeerResults(**json.loads(path.read_text()))


def _measured(case: str) -> PeerResults:
    def runs(solver: trials.Solver, count: int) -> list[Trial]:
        return [trials.trial(case, solver, index + 1) for index in range(count)]

    def typical(solver: trials.Solver) -> float:
        return np.median(
            [math.inf if one.losses[-1] is None else one.losses[-1] for one in runs(solver, plan.PILOT_RUNS)]
        )

    solvers, is_aside = sorted(plan.peers_of(CASES[case]), key=typical), CASES[case].set_aside
    found = {
        str(solver): runs(solver, plan.RUNS if is_aside or rank < plan.FINALISTS else plan.PILOT_RUNS)
        for rank, solver in enumerate(solvers)
    }
    every = [one for own in found.values() for one in own]
    # The answers on the way are for the figures, which show the problems set aside.
    losses = {
        name: [[loss and float(f"{loss:.10g}") for loss in one.losses[0 if is_aside else -1 :]] for one in own]
        for name, own in found.items()
    }
    versions = {name: version(name) for name in _LIBRARIES}
    errors = sum(bool(one.error) for one in every)
    return PeerResults(trials.fingerprint(case), versions, least_of(case, every), losses, errors)
