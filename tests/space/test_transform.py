import numpy as np
import pytest

from simopt_cli.space.transform import Transform

POINTS = np.array([[-3.0, 7, 0.2], [5, 7, 40]])


@pytest.mark.parametrize("keys", [{}, {"reference": np.array([0, 2.0]), "offset": 1}, {"shift": 0.5, "unit": 4}])
def test_numbers_lead_back_to_their_points_and_stretch_is_the_derivative(keys):
    transform = Transform(np.array([0, 2]), np.array([False, True]), **keys)
    numbers, like = transform.numbers(POINTS), np.array([0, 7.0, 0])
    assert transform.points(numbers, like) == pytest.approx(POINTS)
    slopes = (transform.points(numbers + 1e-6, like) - transform.points(numbers - 1e-6, like)) / 2e-6
    assert transform.stretch(POINTS) == pytest.approx(slopes[:, [0, 2]])
