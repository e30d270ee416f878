import numpy as np
import pytest
from scipy import stats
from support import last, run, write

from benchmarks.coverage.trials import prepared, record_of
from benchmarks.rare.designs import DESIGNS, LIMIT

MODELS = """
    import numpy as np

    def level(height, rng):
        return {"level": rng.normal(10)}

    def by_seed(height, seed):
        return {"level": np.random.default_rng(seed).normal(10)}
"""


def config(model, calls, constraint="probability(level > height) <= 1e-5"):
    write("model.py", MODELS)
    return f"""
        problem:
          python: model.py:{model}
          decisions: {{height: {{bounds: [5, 30], start: 11}}}}
          minimize: height
          subject_to: [{constraint}]
        budget: {calls}
    """


@pytest.mark.parametrize(
    "constraint", ["probability(level > height) <= 1e-5", "probability(level <= height) >= 0.99999"]
)
@pytest.mark.long
def test_a_rare_limit_is_met_closely_and_confirmed(constraint):
    results = run(config("level", 6000, constraint))
    height = last(results, "height")["value"]
    assert stats.norm.isf(1e-5, 10) < height < 1.03 * stats.norm.isf(1e-5, 10)
    slack = last(results, "slack_1")
    assert slack["value"] == pytest.approx(1e-5 - stats.norm.sf(height, 10), abs=4 * slack["stderr"])
    assert slack["stderr"] < 3e-6


@pytest.mark.long
@pytest.mark.parametrize(("model", "calls", "remedy"), [("by_seed", 300, "takes `rng`"), ("level", 300, "of 4,000")])
def test_a_rare_limit_on_plain_runs_is_warned_of_and_not_confirmed(model, calls, remedy):
    results = run(config(model, calls))
    assert any("too rare for 300 plain runs" in warning and remedy in warning for warning in results.warnings)
    assert last(results, "feasible")["value"] == 0


@pytest.mark.long
def test_a_design_with_three_ways_to_fail():
    """A search that forgot one of them would break the limit a hundred times over."""
    design = DESIGNS["frame"]
    values = record_of(prepared(design.config(30_000) | {"post_replications": 0}))["rows"][-1]["values"]
    areas = [values[f"areas_{bar}"] for bar in (1, 2, 3)]
    assert abs(np.log(design.probability(*areas) / LIMIT)) < 1
    assert design.cost(*areas) < 1.06 * design.least_cost
