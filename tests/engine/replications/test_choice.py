import json
from pathlib import Path

import pandas as pd
import pytest
from support import count, least_share, run, simopt, write

from simopt_cli.engine.replications.store import Store

MODEL = """
    def cover(stock, rng, size):
        with open("calls.log", "a") as log:
            log.write(".\\n")
        return {"short": rng.normal(5 - stock, 1, size)}
"""
CONFIG = """
    problem:
      python: m.py:cover
      decisions: {stock: {bounds: [0, 9], start: 9}}
      minimize: stock
      subject_to: [short <= 0]
    algorithm: {name: select_best, alternatives: [%s]}
    budget: 10
    post_replications: 20
    replications: 20
"""


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODEL)


@pytest.mark.long
def test_the_luckiest_of_many_replications_is_not_called_feasible():
    results = [run(CONFIG % 4.99, seed=seed) for seed in range(30)]
    lucky = [one.replications.query("quantity == 'feasible'").value.any() for one in results]
    assert sum(lucky) > 20
    assert sum(not one.answers[0]["feasible"] for one in results) / 30 >= least_share(0.9, 30)


def test_the_recommendation_rests_on_new_runs_that_are_kept_and_listed():
    write("c.yaml", CONFIG % 6)
    assert "of 20, on new runs)" in simopt("run", "c.yaml", "-j1").stdout
    (answer,), runs = json.loads(Path("results/c/answers.json").read_text()), pd.read_csv("results/c/runs.csv")
    new = runs[(runs.replication == answer["replication"]) & (runs.stock == 6)].tail(80)
    assert runs.groupby("replication").size().value_counts().to_dict() == {50: 19, 210: 1}
    assert answer["feasible"]
    assert answer["constraints"][0]["slack"]["value"] == pytest.approx(-new.short.mean())
    before, calls = Path("results/c/answers.json").read_bytes(), count("calls.log")
    simopt("report", "results/c")
    assert Path("results/c/answers.json").read_bytes() == before
    simopt("run", "c.yaml", "-j1")
    assert Path("results/c/answers.json").read_bytes() == before
    assert count("calls.log") <= calls + 2, "only the stored calls that check the model are made again"


def test_a_run_that_ends_before_the_new_runs_claims_nothing():
    write("c.yaml", CONFIG % 6)
    simopt("run", "c.yaml", "-j1")
    confirmed = json.loads(Path("results/c/answers.json").read_text())
    store = Store(Path("results/c"))
    for path in store.root.glob("*/[0-9]*.json"):
        records = store.read(path.parent.name, path.stem)
        if records[0].pop("confirmation", None):
            store.write(path.parent.name, path.stem, records)
    simopt("report", "results/c")
    (answer,) = json.loads(Path("results/c/answers.json").read_text())
    assert answer["feasible"] is None
    assert any("yet to confirm" in one for one in answer["warnings"])
    simopt("run", "c.yaml", "-j1")
    assert json.loads(Path("results/c/answers.json").read_text()) == confirmed
