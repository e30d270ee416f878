"""Which observations a surrogate gets, and what an extreme one is taken for."""

from dataclasses import replace

import numpy as np
import pytest
from algorithms.search.parts import MODEL, history_of, region_of, scattered
from support import write

from simopt_cli.algorithms.search import extremes


@pytest.fixture
def rng(empty_folder):
    write("m.py", MODEL)
    return np.random.default_rng(1)


def with_one_extreme(rng, size, is_rerun, count=60, other_run=-0.8):
    points, values = scattered(rng, count), rng.normal(size=count)
    points[0], values[:2] = points[int(is_rerun)], (size, other_run)
    return history_of(points, values)


@pytest.mark.parametrize("size", [500, -500, 1e9])
def test_an_extreme_value_is_an_event_once_its_point_has_also_been_good(rng, size):
    found = extremes.classified(with_one_extreme(rng, size, is_rerun=True))
    assert found.events == {0: pytest.approx(abs(size), abs=1)} and not found.failed.any()


@pytest.mark.parametrize(("size", "failures"), [(500, 0), (1e9, 1)])
def test_until_then_a_huge_one_is_a_penalty(rng, size, failures):
    found = extremes.classified(with_one_extreme(rng, size, is_rerun=False))
    assert (found.events, found.failed.sum()) == ({}, failures)


def test_frequent_losses_are_events_too_but_noise_that_multiplies_is_none(rng):
    points = np.repeat(scattered(rng, 50), 4, axis=0)
    assert extremes.classified(history_of(points, rng.normal(size=200) + 500 * (rng.random(200) < 0.25))).events
    assert not extremes.classified(history_of(points, (points**2).sum(axis=1) * rng.lognormal(size=200))).events


def test_the_wide_noise_of_a_bad_point_is_no_event(rng):
    """As in a queue that is nearly overloaded."""
    assert not extremes.classified(with_one_extreme(rng, 500, is_rerun=True, other_run=5)).events


@pytest.mark.parametrize(("other_run", "events"), [(-1, [1]), (5, [])])
def test_a_constraint_has_events_only_at_a_point_that_has_met_it(rng, other_run, events):
    history = with_one_extreme(rng, 500, is_rerun=True, other_run=other_run)
    found = extremes.classified(history_of(history.points, rng.normal(size=60), history.responses))
    assert [*found.events] == events


def test_an_event_is_forgotten_once_it_adds_little_to_the_error_of_the_mean(rng):
    assert extremes.classified(with_one_extreme(rng, 50, is_rerun=True)).events
    assert not extremes.classified(with_one_extreme(rng, 50, is_rerun=True, count=5000)).events


def test_a_surrogate_gets_the_near_and_the_precise(rng):
    history = history_of([[0.1, 0], [0.9, 0.9], [0, 0.1], [0.9, -0.9]], [1, 2, 3, 4], runs=np.array([1, 100, 1, 1]))
    assert history.nearby(region_of(), 3).responses.ravel().tolist() == [1, 2, 3]
    assert replace(history, events={0: 9}).nearby(region_of(), 3).responses.ravel().tolist() == [2, 3, 4]


def test_the_whole_box_gets_one_from_each_cluster(rng):
    corners = np.repeat([[0.8, 0.8], [-0.8, 0.8], [0, -0.8]], [90, 5, 5], axis=0)
    history = history_of(corners + scattered(rng, 100, 0.01), corners[:, 0])
    assert sorted(history.spread_out(region_of(), 3).responses.ravel()) == [-0.8, 0, 0.8]
