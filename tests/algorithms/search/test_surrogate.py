"""The search's Gaussian process, against known means and noises."""

from dataclasses import replace

import numpy as np
import pytest
from algorithms.search.parts import MODEL, bowl, history_of, region_of, scattered
from support import write

from simopt_cli.algorithms.search.model.surrogate import surrogates


@pytest.fixture
def rng(empty_folder):
    write("m.py", MODEL)
    return np.random.default_rng(1)


def fitted(points, values, keys=None, **columns):
    return surrogates(region_of(keys) if keys else region_of(), history_of(points, values, **columns))[0]


def test_its_standard_errors_are_honest(rng):
    scores, region = [], region_of()
    for _ in range(40):
        points, others = scattered(rng, 60), scattered(rng, 2)
        found = surrogates(region, history_of(points, bowl(points) + 0.2 * rng.normal(size=60)))[0].at(others)
        errors = found.mean - bowl(others)
        scores.append([errors[0] / found.stderr[0], (errors[1] - errors[0]) / found.stderr_from_first[1]])
        assert found.covariance.diagonal() == pytest.approx(found.stderr**2)
    # The deviation of 40 normal scores has a standard error of 0.11. A prior that avoids zero errs on the safe side.
    assert ((np.std(scores, axis=0) > 0.5) & (np.std(scores, axis=0) < 1.33)).all()


def test_the_noise_is_that_of_one_run_whatever_the_runs_of_an_observation(rng):
    points, runs = scattered(rng, 200), rng.choice([1, 16], 200)
    model = fitted(points, bowl(points) + 0.3 * rng.normal(size=200) / np.sqrt(runs), runs=runs)
    assert model.noise() == pytest.approx(0.3, rel=0.2)


def test_common_random_numbers_count_for_what_they_cancel(rng):
    points, seeds, others = scattered(rng, 80), np.arange(80) // 8, scattered(rng, 20)
    model = fitted(points, bowl(points) + 2 * rng.normal(size=10)[seeds] + 0.01 * rng.normal(size=80), seeds=seeds)
    assert np.ptp(model.at(others).mean - bowl(others)) < 0.03
    assert model.noise(paired=True) < model.noise() / 5


def test_noise_in_proportion_to_the_mean_does_not_hide_the_minimum(rng):
    points = scattered(rng, 200) * rng.random((200, 1))
    model = fitted(points, (0.001 + (points**2).sum(axis=1)) * (1 + 0.5 * rng.normal(size=200)))
    shared, own = model.at(np.array([[0, 0], [0.4, 0.4]])).noise(1)
    # Within a factor of two, where the truths differ by 300.
    assert np.log2(np.sqrt(shared.diagonal() + own) / [0.0005, 0.16]) == pytest.approx([0, 0], abs=1)


def test_an_occasional_loss_is_part_of_the_mean(rng):
    points = scattered(rng, 300)
    values = 0.1 * rng.normal(size=300) + 100 * (rng.random(300) < 0.05)
    assert fitted(points, values).at(points).mean.mean() == pytest.approx(values.mean(), rel=0.3)


def test_the_noise_allows_for_an_event_that_these_runs_did_not_meet(rng):
    points = scattered(rng, 100)
    history = history_of(points, bowl(points) + 0.1 * rng.normal(size=100))
    quiet, wary = (surrogates(region_of(), replace(history, events=events))[0].noise() for events in ({}, {0: 50}))
    assert quiet < 0.2 and wary == pytest.approx(50 / np.sqrt(100), rel=0.1)


def test_the_curvature_is_that_of_the_mean(rng):
    points = scattered(rng, 60)
    model = fitted(points, bowl(points) + points.prod(axis=1))
    axes = 2 * model.terms.region.axes  # in decisions, whose range is 2
    assert model.curvature(np.zeros(2)) == pytest.approx(axes.T @ [[2, 1], [1, 6]] @ axes, rel=0.01)


@pytest.mark.parametrize(("response", "sign", "events"), [(0, 1, {}), (0, 1, {0: 1}), (1, 1, {}), (1, -1, {})])
def test_a_steep_wall_does_not_drown_the_valley(rng, response, sign, events):
    points, others = scattered(rng, 150, 1), scattered(rng, 20, 0.2)
    values = bowl(points) + sign * np.exp(40 * (points[:, 0] - 0.7)) + 0.02 * rng.normal(size=150)
    model = surrogates(region_of(), replace(history_of(points, values, values), events=events))[response]
    assert model.at(others).mean == pytest.approx(bowl(others), abs=0.2)


def test_it_learns_which_items_should_not_share_a_value(rng):
    def clashes(points):
        return 3.0 * (points[:, 0] == points[:, 1]) + 2 * (points[:, 2] == points[:, 4]) + (points[:, 3] == 2)

    points, others = rng.integers(4, size=(2, 70, 5))
    model = fitted(points, clashes(points), "decisions: {a: {size: 5, values: [p, q, r, s]}}")
    assert model.at(others * 1.0).mean == pytest.approx(clashes(others), abs=0.1)


def test_noise_does_not_make_listed_values_look_equal(rng):
    keys, points = f"decisions: {{a: {{values: {[f'p{one}' for one in range(30)]}}}}}", np.arange(120)[:, None] % 30
    scores = []
    for means in rng.normal(size=(20, 30)):
        found = fitted(points, means[points[:, 0]] + 4 * rng.normal(size=120), keys).at(points[:30] * 1.0)
        errors = found.mean - means
        scores.append(np.std(errors - errors.mean()) * np.sqrt(2) / found.stderr_from_first[1:].mean())
    # The deviation of 30 normal scores has a standard error of 0.13, and this is the largest of 20.
    assert max(scores) < 1.5


@pytest.mark.parametrize("tilt", [0, 5])
def test_earlier_runs_help_as_far_as_their_model_is_todays(rng, tilt):
    points, others = scattered(rng, 112), scattered(rng, 20)
    values = bowl(points) + 0.02 * rng.normal(size=112) + tilt * (1 + points[:, 0]) * (np.arange(112) < 100)
    found = fitted(points, values, earlier=100).at(others)
    assert (np.abs(found.mean - bowl(others)) < 4 * found.stderr).all()
    alone = fitted(points[100:], values[100:]).at(others)
    assert np.median(found.stderr / alone.stderr) < (1 if tilt else 0.5)
