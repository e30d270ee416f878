"""The runs that `select_best` needs, against the KN of sim-tools at the same guarantee and its best first stage."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row
from simopt_cli.algorithms.selection.race import Race
from simopt_cli.algorithms.selection.select_best import next_round

TRIALS = 300
DELTA = 0.5
# Gains, of which the last is the largest. The noise has a standard deviation of 2.
CASES = {"all within the zone's edge": np.append(np.zeros(9), DELTA), "evenly spread": DELTA * np.arange(10)}


class _Designs:
    """A model as sim-tools wants it."""

    def __init__(self, gains: np.ndarray, rng: np.random.Generator) -> None:
        self.gains, self.rng, self.runs = gains, rng, 0

    def register_observer(self, observer: object) -> None:
        self.observer = observer

    def simulate(self, design: int) -> None:
        self.runs += 1
        self.observer.feedback(self, design, self.rng.normal(self.gains[design], 2))


def _theirs(gains: np.ndarray, first_stage: int, rng: np.random.Generator) -> tuple[int, bool]:
    from sim_tools.ovs.indifference_zone import KN

    model = _Designs(gains, rng)
    chosen = KN(model, len(gains), DELTA, 0.05, first_stage).solve()
    return model.runs, chosen[0] == gains.argmax()


def _ours(gains: np.ndarray, rng: np.random.Generator) -> tuple[int, bool]:
    race, runs = Race(len(gains), 0, 0.95, DELTA), 0
    while not race.is_decided:
        shape = len(race.contenders), next_round(race.count) if race.count else 10, 1
        runs += shape[0] * shape[1]
        race.add(-rng.normal(gains[race.contenders, None, None], 2, shape))
    return runs, race.leader() == gains.argmax()


def selection() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for name, gains in CASES.items():
        ours = np.mean([_ours(gains, rng) for _ in range(TRIALS)], axis=0)
        tried = [np.mean([_theirs(gains, stage, rng) for _ in range(TRIALS)], axis=0) for stage in (10, 20, 40, 80)]
        theirs = min(tried, key=lambda result: result[0])
        shown = (f"{runs:,.0f} runs, {correct:.1%} correct" for runs, correct in (ours, theirs))
        yield f"selection among 10, {name}", *shown, ours[0] / theirs[0], "at most 1"
