"""Cells that share their draws must get the results that they get alone."""

import numpy as np
import pytest
from support import assert_agrees, last, parsed, run, same_files

from simopt_cli.core.normals import Normals
from simopt_cli.core.runs import Request
from simopt_cli.engine.replications.batch import ReplicationBatch
from simopt_cli.engine.replications.lockstep import Lockstep
from simopt_cli.engine.replications.replicate import replicate
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.experiment.config import load
from simopt_cli.inputs import input_data, likelihood
from simopt_cli.problems.two_sided_market import TwoSidedMarket

MARKET = """
    problem: two_sided_market
    inputs: {customers: &chain {mcmc: {draws: 2000, chains: 10, burn_in: 100}}, providers: *chain}
    algorithm: {name: bayesian_risk, step: 1 / k^0.8, outer: 30 + k, inner: 3}
    sweep: {algorithm.risk: [plug_in, expectation, mean_variance]}
    budget: 5
    figures: {}
"""
# Long enough to reach the compiled generator. One cell stops early, at its precision.
BASKET = """
    problem: {name: basket_option, strike: K}
    algorithms: {IS: importance_sampling, MC: {name: monte_carlo, precision: 1%}}
    sweep: {K: [58, 64]}
    budget: 3e6
    figures: {}
"""


def in_step(cells):
    return Lockstep([ReplicationBatch(indices=[1]) for _ in cells], cells[1:])(cells[0], Channel())


@pytest.mark.parametrize("config", [MARKET.replace("risk: [", "inner: [3, 4], algorithm.risk: ["), BASKET])
def test_in_step_and_alone(config):
    cells = load(parsed(config)).cells
    assert [result.finished for result in in_step(cells)] == [[replicate(cell, 1)] for cell in cells]


@pytest.mark.long
def test_cells_that_share_their_draws_get_the_results_that_they_get_alone():
    # With a worker for each, every cell runs alone.
    run(MARKET, out="together", jobs=1)
    run(MARKET, out="alone", jobs=3)
    assert same_files("together", "alone", "summary.csv")


def test_the_markets_last_bits_do_not_depend_on_how_many_rows_are_served_together():
    market = load(parsed(MARKET)).cells[0].problem
    theta = {side: {"sensitivity": np.linspace(0.02, 0.2, 600)} for side in ("customers", "providers")}

    def request():
        return Request(np.full((600, 1), 20.0), 2, np.random.default_rng(1), theta, 1)

    alone, together = market.simulate(request()), market.simulate_together([request() for _ in range(32)])[-1]
    assert np.array_equal(alone.values, together.values)
    assert np.array_equal(alone.gradients, together.gradients)


def test_a_sweep_draws_each_batch_of_normals_once(monkeypatch):
    batches, drawn = [], Normals.drawn
    monkeypatch.setattr(Normals, "drawn", lambda batch: batches.append(batch) or drawn(batch))
    results = run(BASKET)
    assert sum(batch.shape[1] for batch in batches) == 3e6
    assert_agrees(last(results, "value", algorithm="IS"))


def test_cells_sample_a_posterior_once_for_each_set_of_made_up_data(monkeypatch):
    sampled, sample = [], likelihood.metropolis
    monkeypatch.setattr(input_data, "_SHARED", {})
    monkeypatch.setattr(likelihood, "metropolis", lambda *arguments: sampled.append(1) or sample(*arguments))
    fresh = MARKET.replace("{mcmc:", "{size: 10, mcmc:").replace("plug_in, ", "")
    other = fresh.replace("size: 10", "size: 10, parameters: {sensitivity: 0.2}")
    for config, index, total in ((fresh, 1, 2), (fresh, 2, 4), (other, 1, 6)):
        for cell in load(parsed(config)).cells:
            replicate(cell, index)
        assert len(sampled) == total


def test_a_fault_in_the_shared_draw_reaches_every_cell(monkeypatch):
    monkeypatch.setattr(TwoSidedMarket, "simulate_together", lambda *_: 1 / 0)
    failures = [result.failure.message for result in in_step(load(parsed(MARKET)).cells)]
    assert len(failures) == 3
    assert all("division by zero" in message for message in failures)
