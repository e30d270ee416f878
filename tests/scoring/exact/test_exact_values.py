"""An exact value that is computed numerically must not change when the computation is refined."""

import numpy as np
import pytest
from support import cell_of, run, same_files

from simopt_cli.core.streams import Streams
from simopt_cli.inputs.input_data import InputData
from simopt_cli.problems.numerics import floor_of_valley, quantile_on_grid
from simopt_cli.scoring.exact.goal import Goal


def test_a_quantile_on_a_grid():
    levels = np.linspace(0, 1, 65)
    assert quantile_on_grid(np.add.outer(levels, levels), levels, 0.9) == pytest.approx(2 - np.sqrt(0.2))


@pytest.mark.parametrize("risk", ["var", "cvar"])
def test_the_markets_prices(risk):
    cell = cell_of(f"problem: two_sided_market\nalgorithm: {{name: bayesian_risk, risk: {risk}, level: 0.9}}")
    goal = Goal(cell, cell.problem, InputData(cell.inputs, Streams(1, 1), print))
    finer = goal.truth.risk_function(goal.risk, goal.data.summaries, (832_040, 514_229), 1025)
    assert goal.optimum[0] == pytest.approx(floor_of_valley(finer, 18, 22, 1e-3), abs=0.007)
    assert goal.best == pytest.approx(finer(goal.optimum[0]), abs=1e-3)


@pytest.mark.long
def test_cells_that_share_their_draws_get_the_results_that_they_get_alone():
    config = """
        problem: two_sided_market
        inputs: {customers: &chain {mcmc: {draws: 2000, chains: 10, burn_in: 100}}, providers: *chain}
        algorithm: {name: bayesian_risk, step: 1 / k^0.8, outer: 30 + k, inner: 3}
        sweep: {algorithm.risk: [plug_in, expectation, mean_variance]}
        budget: 5
        figures: {}
    """
    # With fewer replications than workers, each cell runs alone.
    run(config, out="together", jobs=1)
    run(config, out="alone", jobs=2)
    assert same_files("together", "alone", "summary.csv")
