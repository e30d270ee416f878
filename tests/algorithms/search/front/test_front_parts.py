"""The parts of the search for a front, against enumeration and differences."""

from dataclasses import replace
from itertools import combinations

import moocore
import numpy as np
import pytest
from algorithms.search.parts import MODEL, history_of, region_of, scattered
from support import write

from simopt_cli.algorithms.search.front import hypervolume
from simopt_cli.algorithms.search.front.variation import offspring
from simopt_cli.algorithms.search.model.front_kernel import front_surrogates

BOX = np.array([[-0.5, -0.5], [0.5, 0.5]])


@pytest.fixture
def rng(empty_folder):
    write("m.py", MODEL)
    return np.random.default_rng(1)


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("size", [0, 1, 12])
def test_improvements_are_differences_of_hypervolumes(rng, objectives, size):
    front, points, reference = (
        rng.random((size, objectives)),
        rng.normal(0.5, 0.4, (40, objectives)),
        [0.9] * objectives,
    )
    before = moocore.hypervolume(front, reference) if size else 0
    expected = [moocore.hypervolume(np.vstack([front, point]), reference) - before for point in points]
    assert hypervolume.improvements(points, front, np.array(reference)) == pytest.approx(expected, abs=1e-12)


def test_the_chosen_designs_have_nearly_the_volume_of_the_best_subset(rng):
    for _ in range(10):
        first = rng.random(12)
        losses, reference = np.c_[first, 1 - first ** rng.uniform(0.4, 2.5)], np.array([1.1, 1.1])
        best = max(hypervolume.volume(np.array(some), reference) for some in combinations(losses, 4))
        chosen = hypervolume.best_subset(losses, 4, reference)
        assert len(chosen) == 4
        assert hypervolume.volume(losses[chosen], reference) > 0.95 * best


def test_offspring_meet_the_constraints_on_decisions(rng):
    keys = (
        "decisions: {n: {type: integer, bounds: [0, 9], start: 1}, r: {bounds: [0, 9], start: 1}, c: {values: [u, v]}}"
    )
    region = region_of(f"{keys}, subject_to: n + r <= 6")
    box = np.array([region.layout.low, region.layout.high])
    children = offspring(region, box, np.array([[1, 1, 0], [3, 3, 0]], float), 200, rng)
    assert len(children) > 50
    assert (children[:, 0] % 1 == 0).all()
    assert set(children[:, 2]) == {0, 1}
    assert (children[:, :2].sum(axis=1) <= 6 + 1e-9).all()


def test_the_kernel_learns_which_decision_a_response_follows(rng):
    def wave(points):
        return np.sin(9 * points[:, 0]) * np.exp(points[:, 0])

    region, points, others = region_of(spread=1), scattered(rng, 80, 1), scattered(rng, 200, 0.9)
    history, models = history_of(points, wave(points) + 0.05 * rng.normal(size=80)), []
    box = region.layout.numbers(2 * BOX)
    for _ in range(30):
        models = front_surrogates(box, points, region, replace(history), models)
    assert np.std(models[0].at(others).mean - wave(others)) < 0.05
    sizes = models[0].terms.kernel.scales[2:]
    assert sizes[0] > sizes[1]
    followed, idle = np.exp(-models[0].terms.kernel.scales[:2])
    assert idle > 10 * followed
