from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from simopt_cli.space.interior import Interior
from simopt_cli.space.polytope import Linear
from simopt_cli.space.region import Region


def polytope(seed, rows, with_equality):
    """It holds the point 0.5 in each of four coordinates."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, 4))
    low, high = np.full(rows, -np.inf), matrix.sum(axis=1) / 2 + rng.uniform(0.05, 0.5, rows)
    if with_equality:
        low[0] = high[0] = matrix[0].sum() / 2
    return rng, Region(np.zeros(4), np.array([1, 2, 3, np.inf]), linear=Linear(matrix, low, high))


CASES = list(product(range(5), [1, 3], [False, True]))


@pytest.mark.parametrize(("seed", "rows", "with_equality"), CASES)
def test_a_projection_is_the_nearest_point_in_any_metric(seed, rows, with_equality):
    rng, region = polytope(seed, rows, with_equality)
    linear, x = region.linear, rng.normal(0.5, 2, 4)
    for root in (np.ones(4), rng.uniform(0.2, 5, 4), np.eye(4) + 0.3 * rng.normal(size=(4, 4))):
        inverse = np.linalg.inv(np.diag(root) if root.ndim == 1 else root)
        found = minimize(
            lambda y, inverse=inverse: np.sum((inverse @ (y - x)) ** 2),
            np.full(4, 0.5),
            bounds=np.c_[region.low, region.high],
            constraints=[
                LinearConstraint(*parts) for parts in zip(linear.matrix, linear.low, linear.high, strict=True)
            ],
            tol=1e-13,
        )
        assert region.project(x, root) == pytest.approx(found.x, abs=1e-4)


@pytest.mark.parametrize(("rows", "with_equality", "distance"), list(product([1, 3], [False, True], [1, 1e3, 1e9])))
def test_a_point_from_any_distance_lands_inside(rows, with_equality, distance):
    for rng, region in (polytope(seed, rows, with_equality) for seed in range(100)):
        assert region.holds(region.project(-distance * rng.random(4)))


@pytest.mark.parametrize(("seed", "rows", "with_equality"), CASES)
def test_a_difference_about_the_inset_point_needs_no_projection(seed, rows, with_equality):
    rng, region = polytope(seed, rows, with_equality)
    interior = Interior(region, np.full(4, 0.5))
    centre, widths = interior.inset(region.project(rng.normal(0.5, 3, 4)), np.full(4, 0.2), together=2)
    shifts = [*np.diag(widths), *-np.diag(widths)]
    moves = np.array([first + second for first, second in combinations(shifts, 2) if first @ second == 0])
    carried = moves @ interior.carried.T if with_equality else moves
    assert interior.admitted(centre + moves) == pytest.approx(centre + carried, abs=1e-10)
    assert region.holds(interior.admitted(centre + moves)).all()


def test_a_constraint_on_one_free_decision_becomes_a_bound():
    linear = Linear(np.array([[2.0, 0, 1], [1, 1, 0], [0, -4, 0]]), np.full(3, -np.inf), np.array([8.0, 9, -2]))
    region = Region(np.array([0.0, 0, 3]), np.array([10.0, 10, 3])).restricted(linear, np.ones(3))
    assert [region.low.tolist(), region.high.tolist()] == [[0, 0.5, 3], [2.5, 10, 3]]
    assert region.linear.matrix.tolist() == [[1, 1, 0]]
