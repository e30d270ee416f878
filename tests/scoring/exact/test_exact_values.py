"""An exact value that is computed numerically must not change when the computation is refined."""

import numpy as np
import pytest
from support import assert_mean, cell_of, simulator_of

from simopt_cli.core.streams import Streams
from simopt_cli.inputs.input_data import InputData
from simopt_cli.problems.numerics import floor_of_valley, quantile_on_grid
from simopt_cli.scoring.exact.goal import Goal
from simopt_cli.scoring.exact.targets import exact_answers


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


@pytest.mark.parametrize(
    "problem",
    [
        "{name: analytic_center, x: [-0.6, 0.3, 0.8]}",
        "{name: analytic_center, dimension: 2, x: -2, half_width: 2, box_slacks: false}",
        "{name: analytic_center, dimension: 1, x: 0.5}",
        "{name: mm1c, x: 0.6}",
        "{name: mm1c, x: 0.7, capacity: 1, customers: 3}",
        "{name: quadratic, x: -2}",
        "{name: sine, noise_sd: 3}",
        "{name: two_sided_market, x: 15}",
        "{name: two_sided_market, x: 25, customers: 2}",
    ],
)
def test_the_exact_noise_of_a_run(problem):
    cell = cell_of(f"problem: {problem}\nalgorithm: monte_carlo\nbudget: 100")
    mean, sd, _ = exact_answers(cell)["moments"]["100"]["value"]
    values = simulator_of(cell).run(cell.problem.start, 100_000).values[0]
    assert_mean(values, mean)
    assert_mean((values - mean) ** 2, 100 * sd**2)


def test_the_derivatives_of_the_analytic_center_inside_the_box_and_on_its_faces():
    sim = simulator_of(cell_of("problem: analytic_center\nalgorithm: retrospective"))
    for x in np.array([[-0.6, 0.3, 0.8], [1, 0.3, 0.2], [1, 0.3, -1]]):
        moves = -1e-7 * np.diag(np.sign(x))
        here, *moved = sim.run_each([x, *(x + moves)], 20, order=2, path=1)
        for axis, (other, step) in enumerate(zip(moved, np.diag(moves), strict=True)):
            assert (other.values - here.values) / step == pytest.approx(here.gradients[..., axis], abs=1e-4)
            assert (other.gradients - here.gradients) / step == pytest.approx(here.hessians[..., axis], abs=1e-4)
