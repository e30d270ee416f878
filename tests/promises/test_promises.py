"""A cut of `make coverage`: few enough seeds for CI, and enough to catch a promise that is badly broken."""

import numpy as np
import pytest
from scipy import stats
from support import least_share

from benchmarks.coverage import hard_cases, promises
from benchmarks.coverage.kinds import KINDS
from benchmarks.coverage.promise_table import kept, stated, warned
from simopt_cli.experiment import registry
from simopt_cli.stats.statistics import STATISTICS

# The manual names these two as beyond what the first runs can show.
LIMITS = ("selection: a steady best of 2, lognormal 2 rivals", "gradient: a narrow newsvendor, forward")
HARD_CASES = [study for study in hard_cases.studies() if study.name not in LIMITS]


def assert_kept(outcomes, probability):
    made = round(stated(outcomes) * len(outcomes))
    assert not made or kept(outcomes) >= least_share(probability, made)
    assert all(one.warnings for one in outcomes if one.is_kept is None)


def test_every_registered_method_and_statistic_is_in_the_table():
    promising = [name for name in registry.entries("algorithm") if registry.load("algorithm", name).promises]
    asked = {question.partition(":")[0] for question, _, _ in promises.cells()}
    assert asked == {*promising, "scoring"}
    assert {statistic for _, statistic, _ in promises.cells()} > STATISTICS.keys()


def test_the_exact_answers_of_the_table_agree_with_scipy():
    skewed, counts = stats.expon(0.25**2, 1.75), stats.poisson(3.5)
    expected = {
        ("mean", "heavy-tailed"): 0.25**2 + 1.75,
        ("quantile", "skewed"): skewed.ppf(0.9),
        ("cvar", "skewed"): skewed.expect(lb=skewed.ppf(0.9), conditional=True),
        ("ratio", "skewed"): skewed.mean() / 2,
        ("quantile", "counts"): counts.ppf(0.9),
        ("probability", "counts"): counts.sf(counts.ppf(0.8)),
        ("cvar", "rare"): 50 * 0.025 / 0.1,
        ("mean", "jumping"): 1.5 + 4 * stats.norm.sf(1.5),
    }
    found = {cell: promises.Subject(*cell).truth(1.5) for cell in expected}
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("study", HARD_CASES, ids=lambda study: study.name)
def test_a_hard_case_keeps_its_promise(study):
    is_feasibility = study.name.startswith("not feasible")
    outcomes = [study.trial(seed) for seed in range(30 if "lognormal 2" in study.name else 80)]
    assert_kept(outcomes, 0.9 if is_feasibility else 0.95)
    assert not study.ordinary or (stated(outcomes) >= 0.9 and 1 - warned(outcomes) >= least_share(0.95, 80))


@pytest.mark.long
@pytest.mark.parametrize("question", promises.questions())
def test_each_method_keeps_its_promise_across_the_table(question):
    """Every cell runs, and the cells of a statistic or of a kind are judged together."""
    seeds = 12 if question.startswith(("scoring", "monte_carlo")) else 3
    cells = [cell for cell in promises.cells() if cell[0] == question]
    table = {
        cell: promises.outcomes(*cell, range(place * seeds, (place + 1) * seeds)) for place, cell in enumerate(cells)
    }
    for part in (question, *promises.COLUMNS, *KINDS):
        if outcomes := [one for cell, found in table.items() if part in cell for one in found or ()]:
            assert_kept(outcomes, 0.9 if question.endswith("feasible") else 0.95)


@pytest.mark.parametrize("statistic", ["cvar", "quantile"])
def test_an_exponential_tail_draws_no_warning(statistic):
    outcomes = promises.outcomes("scoring: objective", statistic, "skewed", range(100))
    assert np.mean([not one.warnings for one in outcomes]) >= 0.95


@pytest.mark.long
def test_slopes_from_inside_a_constraint_leave_no_bias_outside_the_interval():
    """Most runs of a rare loss withhold the interval. The others have so little noise that any bias shows."""
    outcomes = promises.outcomes("retrospective: x, on a linear constraint", "ratio", "rare", range(80))
    assert stated(outcomes) > 0
    assert_kept(outcomes, 0.95)
