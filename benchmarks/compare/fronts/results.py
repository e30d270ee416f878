"""The shortfalls of `auto` and of its peers on one problem. The peers' are stored, so that a rerun costs only ours."""

import json
from dataclasses import asdict, dataclass
from importlib.metadata import version

import numpy as np

from benchmarks.compare.fronts import peers, truth
from benchmarks.compare.fronts.cases import CASES
from benchmarks.compare.trials import FOLDER
from simopt_cli.engine.replications.replicate import replicate
from simopt_cli.files import digest

STORED = FOLDER / "fronts"
# Every setting of a peer gets the pilot runs. The best of them, and the best of each method, get the rest.
RUNS, PILOT_RUNS, FINALISTS = 11, 3, 3
# Shortfalls below this share of the best hypervolume count as equal.
FLOOR = 1e-3


@dataclass
class PeerResults:
    fingerprint: str
    versions: dict[str, str]
    ideal: dict
    # By peer: the hypervolume of each run, when its designs are picked in the way that suits it best.
    volumes: dict[str, list[float]]


def _fingerprint(case: str) -> str:
    keys = {key: value for key, value in CASES[case].problem.items() if key != "python"}
    sim = truth.simulator(case, 0)
    runs = sim.run(sim.x, 2, path=1).objectives.ravel()
    return digest([keys, CASES[case].budget, [f"{run:.6g}" for run in runs]])[:8]


def peer_results(case: str) -> PeerResults:
    path = STORED / f"{case}.json"
    if not path.exists() or json.loads(path.read_text())["fingerprint"] != _fingerprint(case):
        STORED.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(_measured(case)), separators=(",", ":")) + "\n")
    return PeerResults(**json.loads(path.read_text()))


def _measured(case: str) -> PeerResults:
    ideal, found = truth.Ideal.of(case), {peer: [] for peer in peers.peers_of(case)}

    def volumes(peer: peers.Peer, runs: int) -> list[float]:
        for replication in range(len(found[peer]) + 1, runs + 1):
            answers = peers.Trial(case, peer, replication).run().answers(np.array(ideal.reference))
            found[peer].append([float(f"{ideal.volume(case, points):.7g}") for points in answers])
        return max(np.transpose(found[peer]).tolist(), key=np.median)

    ranked = sorted(found, key=lambda peer: -np.median(volumes(peer, PILOT_RUNS)))
    finalists = dict.fromkeys([*ranked[:FINALISTS], *{peer.name: peer for peer in reversed(ranked)}.values()])
    versions = {name: version(name) for name in peers.LIBRARIES}
    return PeerResults(_fingerprint(case), versions, asdict(ideal), {str(one): volumes(one, RUNS) for one in finalists})


@dataclass
class Results:
    case: str
    # As shares of the best hypervolume.
    ours: np.ndarray
    theirs: dict[str, np.ndarray]
    # Of all our designs, and those that truly meet the constraints.
    designs: int
    feasible: int
    # Of the intervals from fresh runs, and those that hold the true mean.
    intervals: int
    covering: int

    @classmethod
    def of(cls, case: str, replications: range = range(1, RUNS + 1)) -> "Results":
        stored, cell = peer_results(case), truth.cell_of(case)
        ideal, criteria = truth.Ideal(**stored.ideal), cell.problem.problem_statement.criteria
        fronts = [replicate(cell, replication)["front"]["designs"] for replication in replications]
        points = [np.array([design["x"] for design in front]) for front in fronts]
        ours = [ideal.volume(case, own) for own in points]
        best = max(ideal.hypervolume, *ours, *map(max, stored.volumes.values()))
        losses, broken = truth.exact(case, np.vstack([own for own in points if len(own)]))
        covers = [
            stated["low"] <= loss * one.sign <= stated["high"]
            for design, own in zip((design for front in fronts for design in front), losses, strict=True)
            for one, loss in zip(criteria.traded, own, strict=True)
            if (stated := design["objectives"][one.text])["stderr"]
        ]

        def shortfalls(volumes: list[float]) -> np.ndarray:
            return np.maximum(1 - np.array(volumes) / best, FLOOR)

        theirs = {name: shortfalls(own) for name, own in stored.volumes.items()}
        return cls(case, shortfalls(ours), theirs, len(broken), int((broken == 0).sum()), len(covers), sum(covers))

    @property
    def best_peer(self) -> str:
        return min(self.theirs, key=lambda name: np.median(self.theirs[name]))

    @property
    def against_best_peer(self) -> tuple[np.ndarray, np.ndarray]:
        return self.ours, self.theirs[self.best_peer]

    @property
    def ratio(self) -> float:
        return np.divide(*map(np.median, self.against_best_peer))
