"""The design, the trust region, its subproblem, and the choice of runs and seeds, each on its own."""

from itertools import product

import numpy as np
import pytest
from algorithms.search.parts import MODEL, PLANE, bowl, history_of, region_of, scattered
from support import write

from simopt_cli.algorithms.search import acquisition, design
from simopt_cli.algorithms.search.subproblem import Subproblem


@pytest.fixture(autouse=True)
def rng(empty_folder):
    write("m.py", MODEL)
    return np.random.default_rng(1)


def problem_of(points, *responses, keys=PLANE, **columns):
    return Subproblem.fitted(region_of(keys), history_of(points, *responses, **columns), None)


def test_the_design_gives_every_value_and_every_stretch_its_share(rng):
    layout = region_of(
        "decisions: {a: {bounds: [0, 16]}, b: {type: integer, bounds: [1, 4]}, c: {values: [p, q]}}"
    ).layout
    a, b, c = layout.space.rounded(design.SpaceFilling(layout, rng).points(16)).T
    assert sorted(np.floor(a)) == [*range(16)]
    assert (sorted(b), sorted(c)) == (sorted([1, 2, 3, 4] * 4), [0] * 8 + [1] * 8)


def test_without_bounds_the_design_widens(rng):
    filling = design.SpaceFilling(region_of("decisions: {x: {start: 1}}").layout, rng)
    first, filling.run = np.ptp(filling.points(16)), 10
    assert np.ptp(filling.points(16)) > 4 * first


def test_pairs_are_mirrored_and_their_directions_orthogonal(rng):
    points = design.mirrored(region_of(spread=0.05), 2, rng)
    assert points[::2] == pytest.approx(-points[1::2])
    assert points[0] @ points[2] == pytest.approx(0, abs=1e-12)


def test_no_pair_touches_a_bound_that_is_not_yet_near(rng):
    assert design.mirrored(region_of("decisions: {x: {bounds: [0, 1], start: 0.1}}"), 50, rng).min() > 0


def test_the_neighbours_are_all_feasible_changes_of_one_or_two_decisions(rng):
    keys = "decisions: {x: {size: 3, type: integer, bounds: [0, 5], start: [0, 2, 2]}}, subject_to: sum(x) <= 4"
    region = region_of(keys)
    moves = [move for move in product([0, 1], [-1, 0, 1], [-1, 0, 1]) if sum(move) <= 0 < np.abs(move).sum() <= 2]
    found = design.neighbours(region.layout, region.centre, rng) - region.centre
    assert sorted(map(tuple, found)) == moves


def test_the_region_takes_the_shape_of_the_contours():
    region, hessian = region_of(), np.array([[101, 99], [99, 101]])
    for _ in range(40):
        region = region.reshaped(region.centre, region.axes.T @ hessian @ region.axes, 0.01, 1)
    assert region.axes.T @ hessian @ region.axes == pytest.approx(0.01 * np.eye(2), abs=1e-6)


def test_the_region_always_reaches_the_next_whole_number():
    region = region_of("decisions: {x: {size: 2, type: integer, bounds: [0, 99], start: 50}}")
    for _ in range(40):
        region = region.reshaped(region.centre, np.eye(2), 1e-9, 1)
    assert region.distances(np.array([[51.0, 50]])) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("on_outputs", [False, True])
def test_the_subproblem_has_the_exact_optimum(rng, on_outputs):
    points = scattered(rng, 60)
    responses = [bowl(points), points.sum(axis=1) + 0.1][: 1 + on_outputs]
    problem = problem_of(points, *responses, keys=PLANE + ", subject_to: sum(x) <= -0.1" * (not on_outputs))
    best = problem.solve(np.array([-0.3, 0]), rng)
    assert best == pytest.approx([0.05, -0.15], abs=2e-3)


def test_the_subproblem_finds_the_best_whole_numbers_where_rounding_does_not(rng):
    def valley(points):
        return 20 * (points[:, 0] - 2 * points[:, 1] - 0.2) ** 2 + (points[:, 1] - 1.4) ** 2

    grid = np.array([*product(range(-4, 5), repeat=2)], dtype=float)
    problem = problem_of(grid, valley(grid), keys="decisions: {x: {size: 2, type: integer, bounds: [-9, 9], start: 0}}")
    assert problem.solve(np.zeros(2), rng).tolist() == grid[valley(grid).argmin()].tolist() == [2, 1]


@pytest.mark.parametrize("shared", [False, True])
def test_points_share_a_seed_if_that_has_cancelled_noise(rng, shared):
    points, seeds = scattered(rng, 120), np.arange(120) // 4
    # A noise that tilts the loss is the same for a whole seed too, but only new seeds average it out.
    noise = rng.normal(size=30)[seeds] if shared else (rng.normal(size=(30, 2))[seeds] * points).sum(axis=1)
    problem = problem_of(points, bowl(points) + noise + 0.05 * rng.normal(size=120), seeds=seeds)
    group = acquisition.choose(problem, np.vstack([[0, 0], scattered(rng, 60)]), 8, 1)[1]
    assert group >= 2 if shared else group <= 2


@pytest.mark.parametrize("group", [1, 2, 6])
def test_the_worth_of_a_batch_is_the_variance_that_it_takes_off(rng, group):
    (signal, shared), own = (root @ root.T for root in rng.normal(size=(2, 9, 9))), rng.random(9)
    total, chosen = acquisition._greedy([one[None] for one in (signal, signal + shared, own, signal[:3])], 6, group, 1)
    seeds, rows, cross = np.arange(6) // group, np.ix_(chosen, chosen), signal[:3, chosen]
    covariance = signal[rows] + shared[rows] * (seeds[:, None] == seeds) + np.diag(own[chosen])
    assert total == pytest.approx(np.trace(cross @ np.linalg.solve(covariance, cross.T)))


def test_the_only_point_that_matters_comes_once_on_each_seed():
    signal = np.eye(3)
    _, chosen = acquisition._greedy([one[None] for one in (signal, signal, np.ones(3), signal[:1])], 4, 2, 0)
    assert chosen.count(0) == 2 and chosen[0] == chosen[2] == 0


def test_runs_go_to_the_listed_values_that_may_be_best(rng):
    points = np.repeat(np.arange(6), 10)[:, None]
    values = np.array([0, 5, 0.1, 6, 7, 4])[points[:, 0]] + rng.normal(size=60)
    problem = problem_of(points, values, keys="decisions: {a: {values: [p, q, r, s, t, u]}}")
    chosen, group = acquisition.choose(problem, np.arange(6.0)[:, None], 8, 1)
    assert set(chosen.ravel()) == {0, 2}
    assert len({(row // group, *point) for row, point in enumerate(chosen)}) == 8  # none comes twice on one seed


def test_a_tighter_constraint_moves_the_real_decision_where_that_beats_a_whole_step(rng):
    keys = "decisions: {staff: {type: integer, bounds: [0, 4], start: 2}, load: {bounds: [-2, 2], start: 0}}"
    points = np.c_[rng.integers(5, size=60), rng.uniform(-1, 1, 60)]
    staff, load = points.T - [[2], [0]]
    problem = problem_of(points, staff**2 - 0.4 * staff - load, load - 0.3 * staff + 0.2, keys=keys)
    # On the constraint the loss is s^2 - 0.7 s + 0.2 for s more staff. Its least, once rounded, is infeasible.
    assert problem.solve(np.array([2.0, 0]), rng) == pytest.approx([2, -0.2], abs=0.01)
