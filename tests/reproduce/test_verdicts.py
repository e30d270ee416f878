import math
import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT, simopt, write

from benchmarks.noisier import more_noise
from simopt_cli.algorithms.derivatives import finite_differences
from simopt_cli.algorithms.sampling import rare_events
from simopt_cli.experiment.config import load
from simopt_cli.report.summary.series import Metric, Series, log_log_fit
from simopt_cli.reproduce.groups import groups
from simopt_cli.reproduce.papers import suite
from simopt_cli.reproduce.verdicts import Printed, Rule
from simopt_cli.stats.resampling import plausible_range


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        (Printed("", "", "", "1.02", 100), Metric(0.99, 0.01, exact=1, exact_sd=0.1, count=100), "agrees"),
        (Printed("", "", "", "1.20", 100), Metric(0.99, 0.01, exact=1, exact_sd=0.1, count=100), "differs"),
        (
            Printed("", "", "", "1.20", 100, erratum="1.02"),
            Metric(0.99, 0.01, exact=1, exact_sd=0.1, count=100),
            "erratum",
        ),
        (
            Printed("", "", "", "1.20", 100, erratum="2.10"),
            Metric(0.99, 0.01, exact=1, exact_sd=0.1, count=100),
            "differs",
        ),
        (
            Printed("", "", "", "1.20", 100, erratum="another cost"),
            Metric(0.99, 0.01, exact=1, exact_sd=0.1, count=100),
            "erratum",
        ),
        (
            Printed("", "", "", "1.20", 100, erratum="another cost"),
            Metric(1.2, 0.01, exact=1, exact_sd=0.1, count=100),
            "differs",
        ),
        (Printed("", "", "", "1.20", 100), Metric(1.2, 0.01, exact=1, exact_sd=0.1, count=100), "differs"),
        (Printed("", "", "", "1.20", 100), Metric(1, 0.01, count=100), "differs"),
        (Printed("", "", "", "1", 100), Metric(1.4, 0.01, count=100), "agrees"),
        (Printed("", "", "", "1.20", 100, missing="the start"), Metric(1, 0.01, count=100), "undetermined"),
        (
            Printed("", "", "", "1.20", 100, missing="the start"),
            Metric(2, 0.01, exact=1, exact_sd=0.1, count=100),
            "differs",
        ),
        (Printed("", "", "", "9.0", 100), Metric(0.1, 0.1, exact=1, exact_sd=20, count=100, limit=0), "undetermined"),
        (Printed("", "", "", "2.4", 50), Metric(0.17, 0, count=6), "undetermined"),
        (Printed("", "", "", "353"), Metric(354, 0, count=30), "differs"),
        (Printed("", "", "", ">1"), Metric(0.5, 0.01, count=100), "differs"),
        (Printed("", "", "", ">1"), Metric(1.01, 0.01, count=100), "undetermined"),
        (Printed("", "", "", "Y"), "N", "differs"),
        (Printed("", "", "", "1"), None, "differs"),
    ],
)
def test_the_rule(printed, ours, verdict):
    assert Rule(700).judge(printed, ours)[0] == verdict


def test_false_alarms_are_as_rare_as_promised():
    """With the whole allowance on one cell, about 1% of correct MSEs may be called anything but `agrees`."""
    rng, trials = np.random.default_rng(1), 4000
    series = Series([1] * trials, rng.normal(0.5, 1, (trials, 100)), None, 0, np.tile([0.5, 1, 0], (trials, 1)))
    theirs = (rng.normal(0.5, 1, (trials, 100)) ** 2).mean(axis=1)
    verdicts = [
        Rule(1).judge(Printed("", "", "", f"{value:.6f}", 100), series.metric("mse").at(row))[0]
        for row, value in enumerate(theirs)
    ]
    assert 0 < trials - verdicts.count("agrees") < 0.01 * trials + 4 * math.sqrt(0.01 * trials)


@pytest.mark.parametrize("paper", suite(), ids=lambda paper: paper.name)
def test_every_printed_cell_belongs_to_a_table(paper):
    tables = set()
    for name, quick in paper.description.experiments.items():
        tables |= load(paper.folder / f"{name}.yaml", quick).config.tables.keys()
    assert {printed.table for printed in paper.printed} <= tables
    assert (paper.folder / "README.md").is_file()


def part_of(paper, experiment, tables, overrides):
    """One experiment of a paper, as a paper of its own."""
    folder = ROOT / "experiments" / paper
    write("part/paper.yaml", f"authors: A\ntitle: B\nexperiments: {{{experiment}: [{overrides}, 'figures={{}}']}}")
    shutil.copy(folder / f"{experiment}.yaml", "part")
    printed = pd.read_csv(folder / "published.csv", dtype=str, keep_default_na=False)
    printed[printed.table.isin(tables)].to_csv("part/published.csv", index=False)


def verdicts(status):
    simopt("reproduce", "part", "--quick", "--fresh", "--jobs", 1, status=status)
    return pd.read_csv("results/quick/verification.csv")


@pytest.mark.long
@pytest.mark.parametrize("factor", [-1, 1.1], ids=["a wrong sign", "a 10% bias"])
def test_verification_catches_a_faulty_difference(factor, monkeypatch):
    part_of("online-derivatives", "consistency", ["table5"], "replications=40")
    assert set(verdicts(0).query("column != 'iterative central'").verdict) == {"agrees"}
    quotients = finite_differences.FiniteDifferences._quotients
    monkeypatch.setattr(finite_differences.FiniteDifferences, "_quotients", lambda *given: factor * quotients(*given))
    assert "differs" in set(verdicts(1).verdict)


def test_a_noisier_model_is_no_erratum():
    part_of("online-derivatives", "stability", ["table7"], "replications=20, problem.noise_sd=10")
    assert set(verdicts(1).verdict) == {"differs"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("paper", "problem", "experiment", "table", "smaller"),
    [
        ("online-derivatives", "sine", "noise", "noise", "seed=1"),
        ("rare-event-gradients", "toy_ipa", "toy-sizes", "table1", "replications=20"),
        ("retrospective-approximation", "analytic_center", "noise", "noise", "seed=1"),
        ("streaming-data", "mm1c", "noise", "noise", "seed=1"),
        ("bayesian-risk", "quadratic", "noise", "noise", "seed=1"),
        ("bayesian-risk", "two_sided_market", "noise", "noise", "seed=1"),
    ],
)
def test_a_model_with_a_quarter_more_noise_fails_in_each_paper(paper, problem, experiment, table, smaller):
    part_of(paper, experiment, [table], smaller)
    assert "agrees" in set(verdicts(0).verdict)
    with more_noise(problem):
        assert "differs" in set(verdicts(1).verdict)


BUDGETS = [40, 100, 200, 500, 1000, 5000, 10_000]


def r_squared(errors):
    """Of the MSE against the budget, from errors whose exact MSE is 1 / budget."""
    moments = np.array([[0, budget**-0.5, 0] for budget in BUDGETS])
    mse = Series(BUDGETS, errors, None, 0, moments).metric("mse")
    return log_log_fit(BUDGETS, [mse.at(row) for row in range(len(BUDGETS))])["r_squared"]


@pytest.mark.parametrize("share_runs", [True, False])
def test_an_r_squared_is_judged_by_its_distribution(share_runs):
    rng, budgets = np.random.default_rng(1), np.array(BUDGETS)[:, None]

    def errors(*shape):
        normals = rng.normal(size=(*shape, len(BUDGETS), 100))
        return (
            (normals * np.diff(budgets, axis=0, prepend=0) ** 0.5).cumsum(axis=-2) / budgets
            if share_runs
            else normals / budgets**0.5
        )

    ours, logs = r_squared(errors()), np.log((errors(8000) ** 2).mean(axis=-1))
    simulated = np.array([np.corrcoef(np.log(BUDGETS), own)[0, 1] ** 2 for own in logs])
    low, high = plausible_range(1 - ours.resampling.draws(100), Rule(700).tail)
    assert low < 1 - simulated.max() < 1 - simulated.min() < high
    judged = [Rule(700).judge(Printed("", "", "", text, 100), ours)[0] for text in ("0.995", "0.900", "0.9999999999")]
    assert judged == ["agrees", "differs", "differs"]
    bent = r_squared(errors() * np.array([1, 1, 3, 3, 3, 1, 1])[:, None])
    assert Rule(700).judge(Printed("", "", "", "0.995", 100), bent)[0] == "differs"


@pytest.mark.parametrize(
    ("published", "count", "verdict"),
    [("1.56", 50, "agrees"), ("0.09", 50, "agrees"), ("20.0", 50, "differs"), ("1.56", 10, "undetermined")],
)
def test_a_mean_that_a_few_runs_decide_is_judged_by_resampling(published, count, verdict):
    runs = np.append([25, 28], np.linspace(0, 0.2, count - 2))
    ours = Series([1], runs[None], None, math.nan, np.full((1, 3), np.nan)).metric("mean").at(0)
    assert Rule(700).judge(Printed("", "", "", published, 50), ours)[0] == verdict


def test_a_table_catches_what_no_cell_does_and_allows_for_the_runs_that_they_share():
    def differs(factor, rng):
        runs = 1 + 0.5 * (0.8 * rng.normal(size=100) + 0.6 * rng.normal(size=(20, 100)))
        means = Series([1] * 20, factor * runs, None, 1, np.tile([1, 0.5, 0], (20, 1))).metric("mean")
        cells = [(Printed("t", str(row), "c", "1.0", missing="all"), means.at(row)) for row in range(20)]
        return any(group.differs for group in groups(cells, 1)), [Rule(700).judge(*cell)[0] for cell in cells]

    rng = np.random.default_rng(1)
    assert sum(differs(1, rng)[0] for _ in range(400)) <= 2 + 4 * math.sqrt(2)
    planted = [differs(1.18, rng) for _ in range(40)]
    assert (
        sum(together for together, _ in planted) > sum(verdicts.count("differs") for _, verdicts in planted) / 20 + 10
    )


@pytest.mark.long
def test_verification_catches_a_dropped_likelihood_ratio(monkeypatch):
    part_of("rare-event-gradients", "toy-rarity", ["table4"], "replications=20, budget=2000")
    found = verdicts(0)
    assert list(found) == [
        "paper",
        "table",
        "row",
        "column",
        "published",
        "value",
        "stderr",
        "exact",
        "verdict",
        "note",
        "detectable",
        "kind",
    ]
    assert found[found.verdict == "erratum"][["row", "column"]].values.tolist() == [["gradient IS", "gamma = 6"]]
    # Only in the algorithm: the exact moments keep the true ratio.
    faulty = type("Faulty", (rare_events.Mixture,), {"log_ratio": lambda self, z: np.full(z.shape[1], -self.log_unit)})
    monkeypatch.setattr(rare_events, "Mixture", faulty)
    assert "differs" in set(verdicts(1).verdict)


def test_quick_results_are_labelled_and_never_replace_full_ones(tmp_path):
    part_of("retrospective-approximation", "recommendations", ["table1"], "seed=1")
    assert verdicts(0).verdict.tolist() == ["agrees"] * 9
    assert "Quick reproduction" in (tmp_path / "results/quick/README.md").read_text()
    simopt("reproduce", "part", "--jobs", 1)
    assert "another kind" in simopt("reproduce", "part", "--quick", "--out", "results", status=2).stderr
