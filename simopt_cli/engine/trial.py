"""A few calls of the user's simulator, made in a worker before any replication."""

import time

import numpy as np

from simopt_cli.algorithms.estimators.gradients import is_pathwise
from simopt_cli.core.input_data import nominal_parameters
from simopt_cli.core.simulator import Simulator
from simopt_cli.core.streams import Streams
from simopt_cli.experiment.cell import Cell

_RUNS = 8


def trial_offers(cell: Cell) -> frozenset[str]:
    return cell.problem.offers_on_trial(nominal_parameters(cell.inputs)) | (cell.offers & {"inputs"})


def diagnose(cell: Cell) -> tuple[frozenset[str], float, list[str]]:
    """What it offers, the seconds that a run takes, and what looks wrong."""
    offers = trial_offers(cell)
    sim, doubts = Simulator(cell.problem, cell.inputs, Streams(cell.seed, 0), offers), []
    started = time.perf_counter()
    first, again, other = (sim.run(sim.x, _RUNS, path=path).values for path in (1, 1, 2))
    seconds = (time.perf_counter() - started) / sim.calls
    if not np.array_equal(first, again):
        doubts.append(
            "the model ignores its `rng` (or seed): the same one gave different outputs. Results will not repeat, and "
            "common random numbers will not work"
        )
    elif np.array_equal(first, other):
        doubts.append(
            f"the model may ignore its `rng` (or seed): {2 * _RUNS} runs with two different ones gave the same outputs"
        )
    if {"outputs", "gradients"} <= offers and np.array_equal(first, again) and not is_pathwise(sim, None):
        doubts.append("the model's gradient disagrees with differences on common random numbers, run by run")
    return offers, seconds, doubts
