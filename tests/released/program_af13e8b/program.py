"""A user's program, written against release af13e8b. It must run unchanged, in an empty folder."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd

import simopt_cli

MODEL = """
def day(staff: int, rate: float, rule: str, shifts, floor, rng, theta):
    wait = theta["visit"].sample(rng) / staff + (rule == "fifo") + abs(rate - 1) + sum(shifts) + floor
    return {"wait": wait, "late": wait > 20}
"""
DESK = """
problem:
  python: desk.py:day
  decisions:
    staff: {type: integer, bounds: [1, 8], start: 8}
    rate: {bounds: [0.01, 100], scale: log, start: 5}
    rule: {values: [fifo, priority]}
    shifts: {size: 2, bounds: [0, 1], start: 0, fixed: true}
    floor: 0
  minimize: 3 * staff + wait
  subject_to: [staff <= 7, probability(late) <= 0.5]
  on_failure: retry
inputs:
  visit: {family: empirical, data: visits.csv, column: minutes, totals: false}
budget: {simulations: 400}
"""
INTERVAL = {"value", "stderr", "low", "high"}


def simopt(line, status=0):
    done = subprocess.run([sys.executable, "-m", "simopt_cli", *line.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def commands():
    Path("desk.py").write_text(MODEL)
    Path("desk.yaml").write_text(DESK)
    Path("visits.csv").write_text("day,minutes\n1,4\n2,20\n3,9\n4,15\n5,6\n6,18\n7,11\n8,13\n")
    assert "inputs:" in simopt("fit visits.csv --column minutes")
    simopt("init --from desk.py:day")
    assert "decisions:" in Path("day.yaml").read_text()
    assert "Recommendation" in simopt("run desk.yaml --out out -j1")
    (answer,) = json.loads(Path("out/answers.json").read_text())
    assert list(answer["decisions"]) == ["staff", "rate", "rule", "shifts", "floor"]
    assert type(answer["decisions"]["staff"]) is int and answer["decisions"]["shifts"] == [0, 0]
    for interval in (answer["objective"], answer["improvement"], answer["outputs"]["wait"]):
        assert set(interval) >= INTERVAL and interval["low"] <= interval["value"] <= interval["high"]
    assert answer["improvement"]["low"] > 0 and answer["feasible"] is True and answer["converged"] in (True, False)
    assert [one["text"] for one in answer["constraints"]] == ["probability(late) <= 0.5"]
    assert answer["constraints"][0]["slack"]["value"] > 0 and answer["objective_data_sd"] > 0
    assert answer["true_objective"]["low"] < answer["true_objective"]["high"] and answer["data_shares"] == {"visit": 1}
    assert (answer["labels"]["algorithm"], answer["replication"]) == ("auto", 1) and 0 < answer["simulations"] <= 400
    assert isinstance(answer["warnings"], list)
    runs = pd.read_csv("out/runs.csv")
    assert {"replication", "purpose", "seed", "staff", "rule", "visit_mean", "wait", "late", "failure"} <= set(runs)
    assert set(runs.purpose) == {"algorithm", "scoring"} and runs.staff.max() <= 7
    wanted = {"staff", "rule=fifo", "slack_1", "feasible", "converged", "improvement", "failed_calls"}
    assert wanted <= set(pd.read_csv("out/summary.csv").quantity)
    for name in ("progress.png", "slices.png", "data-visit.png", "solution.csv", "outputs.csv"):
        assert Path("out", name).is_file(), name


def python_api():
    goal = {"minimize": "cost + short", "subject_to": ["stock >= 1", "short <= 0.22"]}
    config = {"problems": {name: {"name": name} | goal for name in ("depot", "slow_depot")}, "post_replications": 400}
    race = {"name": "select_best", "indifference": 0.1, "confidence": 0.99, "first_stage": 30}
    results = simopt_cli.run(config | {"algorithms": {"screening": "screening", "race": race}}, jobs=1)
    assert [answer["decisions"] for answer in results.answers] == [{"stock": 2, "delivery": "express"}] * 4
    for answer in results.answers:
        short = answer["outputs"]["short"]
        assert abs(short["value"] - math.exp(-2)) < 5 * short["stderr"]
    assert "screened 12 points" in results.answers[0]["warnings"]
    least = results.summary.query("quantity == 'least' and metric == 'mean'")
    assert math.isclose(least.stderr.iloc[0], 0.05)
    assert {"alternative", "observations", "mean", "difference", "stderr", "verdict"} <= set(
        results.tables["alternatives"]
    )

    decisions = {"stock": {"type": "integer", "bounds": [0, 6]}, "delivery": "post"}
    problem = {"name": "depot", "decisions": decisions, "minimize": "cvar(short, 0.9)"}
    scenarios = {"problem": problem, "sweep": {"stock": [1, 2]}}
    results = simopt_cli.run(scenarios | {"algorithm": "monte_carlo", "budget": 2000}, jobs=1)
    assert math.isclose(results.tables["differences"]["value"].iloc[-1], -1)
    try:
        simopt_cli.run(scenarios | {"algorithm": "screening"}, jobs=1)
    except simopt_cli.ConfigError as error:
        assert "cannot honour" in str(error)
    else:
        raise AssertionError("no ConfigError")


if __name__ == "__main__":
    commands()
    python_api()
    print("ran on", simopt_cli.__version__)
