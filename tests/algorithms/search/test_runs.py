"""The parts that spend the budget: the rule for runs and seeds, the race, and the confirmation."""

import numpy as np
import pytest
from algorithms.search.parts import sampler_of, scattered
from scipy import stats

from simopt_cli.algorithms.search.confirmation import confirm, is_in_doubt
from simopt_cli.algorithms.search.local import LocalSearch
from simopt_cli.algorithms.search.search import Search

LINE = "decisions: {x: {bounds: [0, 4], start: 3}}"


@pytest.fixture
def rng(empty_folder):
    return np.random.default_rng(1)


def test_batches_and_runs_grow_and_end_on_the_budget(rng):
    sampler, sizes = sampler_of("rng.normal()", calls=1003), []
    while sampler.left:
        sizes.append((sampler.count, sampler.runs))
        sampler.observe(scattered(rng, sampler.count))
    assert sizes[0] == (4, 1) and max(sizes) == (8, 9)
    assert sampler.observer.sim.calls == sampler.history.runs.sum() == 1003


@pytest.mark.parametrize(("group", "seeds"), [(0, [0, 0, 0, 0]), (2, [0, 0, 2, 2]), (1, [0, 1, 2, 3])])
def test_a_group_meets_the_same_random_numbers(rng, group, seeds):
    found = sampler_of("rng.normal()").observe(scattered(rng, 4), group).ravel().tolist()
    assert [*map(found.index, found)] == seeds


def test_a_point_that_comes_again_gets_another_seed(rng):
    found = sampler_of("rng.normal()").observe(np.tile(scattered(rng, 2), (2, 1))).ravel()
    assert found[0] == found[1] != found[2] == found[3]


def test_an_event_ends_the_sharing_of_seeds(rng):
    sampler = sampler_of("rng.normal() + 1000 * (x[0] == 1) * (rng.random() < 0.5)")
    sampler.observe(scattered(rng, 150), 1)
    assert len(np.unique(sampler.observe(scattered(rng, 4), 4))) == 1
    sampler.observe(np.ones((12, 2)))
    assert len(np.unique(sampler.observe(scattered(rng, 4), 4))) == 4


def test_the_answer_is_a_point_that_the_surrogate_has_seen(rng):
    sampler = sampler_of("(x - 2) ** 2 + 0.01 * rng.normal()", LINE)
    sampler.observe(rng.uniform(2.3, 3, (30, 1)), 1)
    sampler.observe(np.array([[2.0]]))
    sampler.memory = 20  # too small for that last run, which lies farthest from the centre
    local = LocalSearch(sampler, np.array([2.7]))
    local.learn()
    assert 2.3 <= local.answer[0] < 2.7


@pytest.mark.parametrize(("slope", "least", "most"), [(-1, 18, 20), (0, 0, 10), (1, 0, 2)])
def test_a_rival_takes_over_only_if_it_wins_its_race(rng, slope, least, most):
    wins = 0
    for replication in range(20):
        search = Search(sampler_of(f"{slope} * x + rng.normal(size=5)[int(x)]", LINE, replication=replication))
        search.local = LocalSearch(search.sampler, np.array([0.0]))
        search._race(np.array([3.0]))
        wins += search.local.answer[0] == 3
    assert least <= wins <= most


@pytest.mark.parametrize(("excess", "least", "most"), [(0, 0, 2), (20, 18, 20)])
def test_a_dearer_rival_wins_only_against_an_answer_that_is_clearly_infeasible(rng, excess, least, most):
    wins, formula = 0, f"{{'late': rng.normal() + ({excess} if x < 1 else -5)}}"
    for replication in range(20):
        search = Search(sampler_of(formula, LINE + ", minimize: x, subject_to: late <= 0", replication=replication))
        search.local = LocalSearch(search.sampler, np.array([0.0]))
        search._race(np.array([3.0]))
        wins += search.local.answer[0] == 3
    assert least <= wins <= most


@pytest.mark.parametrize(("limit", "stays_wide"), [(0, True), (30, False)])
def test_a_tight_constraints_noise_keeps_the_region_wide_where_the_loss_has_none(rng, limit, stays_wide):
    keys = LINE + f", minimize: (x - 1) ** 2, subject_to: wait <= {limit}"
    sampler = sampler_of("{'wait': 2 - x + rng.normal()}", keys)
    sampler.observe(rng.uniform(0, 4, (16, 1)), 1)
    local = LocalSearch(sampler, np.array([3.0]))
    for _ in range(20):
        local.step(local.problem)
    assert (local.region.spread[0] > 0.02) == stays_wide


@pytest.mark.parametrize(("wait", "stays_wide"), [("2 - x", True), ("(20 ** (2 - x) - 1) / 3", False)])
def test_a_tight_constraint_that_bends_narrows_the_region_of_a_straight_loss(rng, wait, stays_wide):
    noise = "0.05 * rng.normal(size=1000)[int(x * 1e6) % 1000]"  # which a shared seed does not cancel
    sampler = sampler_of(f"{{'wait': {wait} + {noise}}}", LINE + ", minimize: x, subject_to: wait <= 0")
    sampler.observe(rng.uniform(0, 4, (16, 1)), 1)
    local = LocalSearch(sampler, np.array([3.0]))
    for _ in range(20):
        local.step(local.problem)
    assert (local.region.spread[0] > 0.15) == stays_wide


@pytest.mark.long
def test_the_confirmation_mends_an_answer_that_breaks_its_constraint(rng):
    answers, keys = [], LINE + ", minimize: x, subject_to: short <= 0.05"
    for replication in range(8):
        sampler = sampler_of("{'short': rng.normal() > x}", keys, replication=replication)
        sampler.observe(rng.uniform(0, 3, (150, 1)), 1)
        *_, answer = confirm(sampler, LocalSearch(sampler, np.ones(1)).problem, np.ones(1))
        answers.append(answer[0])
    assert min(answers) >= stats.norm.isf(0.05) and np.median(answers) < 2.3


@pytest.mark.parametrize(("excess_at_start", "goes_back"), [(-1, True), (5, False)])
def test_with_no_slope_to_follow_the_confirmation_goes_back_only_to_a_feasible_start(rng, excess_at_start, goes_back):
    formula = f"{{'late': 0.1 * rng.normal() + (1 if x < 2.9 else {excess_at_start})}}"
    sampler = sampler_of(formula, LINE + ", minimize: x, subject_to: late <= 0", calls=400)
    sampler.observe(np.vstack([[3], rng.uniform(0, 1, (150, 1))]), 1)
    *_, answer = confirm(sampler, LocalSearch(sampler, np.full(1, 0.5)).problem, np.full(1, 0.5))
    assert (answer[0] >= 2.9) == goes_back


@pytest.mark.long
def test_the_way_back_ends_nearer_to_the_constraint_than_to_the_start(rng):
    formula, point = "{'late': 0.1 * rng.normal() + (1 if x < 2.5 else -1)}", np.full(1, 0.5)
    for replication in range(8):
        sampler = sampler_of(formula, LINE + ", minimize: x, subject_to: late <= 0", calls=500, replication=replication)
        sampler.observe(np.vstack([[3], rng.uniform(0, 1, (150, 1))]), 1)
        *_, answer = confirm(sampler, LocalSearch(sampler, point).problem, point)
        assert 2.5 <= answer[0] < 2.75


@pytest.mark.parametrize(("limit", "expected"), [(0.1, True), (3, False)])
def test_a_constraint_with_much_slack_needs_no_confirming(rng, limit, expected):
    sampler = sampler_of("{'wait': 1 - x + rng.normal()}", LINE + f", minimize: x, subject_to: wait <= {limit}")
    sampler.observe(rng.uniform(0, 3, (100, 1)), 1)
    assert is_in_doubt(LocalSearch(sampler, np.ones(1)).problem, np.ones(1)) == expected
