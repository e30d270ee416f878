"""A user's program, written against release 153fada. It must run unchanged, in an empty folder."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd

import simopt_cli

MODEL = """
def profit(x, rng, theta, price, params):
    return price * min(x[0], rng.exponential(1 / theta["demand"]["rate"])) - params["cost"] * x[0]
"""
SHOP = """
title: Shop
problem: {python: shop.py:profit, x: [10], bounds: [0, 100], sense: maximize, params: {price: 5, cost: c}, timeout: 60}
inputs: {demand: {family: exponential, data: sales.csv, column: units}}
algorithm: {name: stochastic_approximation, gradient: central}
sweep: {c: [2]}
budget: {simulations: [500, 6000]}
replications: 2
post_replications: 50
tables: {orders: {quantity: x_1, rows: budget}}
figures: {}
expect: {quantity: objective, above: 0}
"""


def simopt(line, status=0):
    done = subprocess.run([sys.executable, "-m", "simopt_cli", *line.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def commands():
    Path("shop.py").write_text(MODEL)
    Path("shop.yaml").write_text(SHOP)
    Path("sales.csv").write_text("day,units\n1,20\n2,40\n")
    assert "valid" in simopt("check shop.yaml --seed 3 --set replications=1")
    simopt("run shop.yaml --out out --jobs 2 --seed 3 --set title=Mine --time-limit 5m --fresh --junit j.xml --latex")
    summary = pd.read_csv("out/summary.csv")
    assert list(summary) == ["algorithm", "c", "budget", "quantity", "metric", "value", "stderr", "exact"]
    means = summary.query("metric == 'mean' and budget == 6000").set_index("quantity").value
    assert abs(means["x_1"] - 30 * math.log(2.5)) < 4 and means["simulations"] <= 6000 and means["objective"] > 0
    assert json.loads(Path("out/manifest.json").read_text())["seed"] == 3
    for name in ("out/orders.csv", "out/orders.md", "out/orders.tex", "out/rates.csv", "out/report.html", "j.xml"):
        assert Path(name).is_file(), name
    assert "orders" in simopt("report out --latex")
    assert "x_1" in simopt("replay shop.yaml --cell 1 --replication 2 --seed 3 --set budget=5")
    simopt("run shop.yaml --follow --set nonsense=1", status=2)
    assert "compass" in simopt("list") and "noise_sd" in simopt("describe bowl")
    assert "properties" in json.loads(simopt("schema"))
    simopt("init icfd")
    assert Path("icfd.yaml").is_file()
    simopt("reproduce no-such-paper --quick --out papers --seed 1 --jobs 1 --fresh", status=2)


def python_api():
    config = {"problem": {"name": "bowl", "centre": 2}, "algorithms": ["compass", "retrospective"], "budget": 15}
    options = {"out": None, "jobs": 1, "seed": 2, "time_limit": 300, "scheduler": None, "fresh": True}
    results = simopt_cli.run(config, overrides=["replications=2"], **options)
    assert isinstance(results, simopt_cli.Results) and not results.unmet and isinstance(results.warnings, list)
    assert (results.summary.query("quantity == 'gap' and metric == 'mean'").value < 0.1).all()
    assert list(results.replications) == ["algorithm", "replication", "budget", "quantity", "value"]
    assert list(results.rates)[-3:] == ["value", "stderr", "exact"] and "gap" in results.tables
    own = {"problem": {"python": lambda x, rng: float(x @ x), "x": [3, 3]}, "algorithm": "compass"}
    assert simopt_cli.run(own, jobs=1).summary.query("quantity == 'objective'").value.iloc[0] < 0.1
    failing = {"problem": {"python": lambda x, rng: 1 / 0, "x": 1}, "algorithm": "monte_carlo"}
    for config, error in (({"problem": "nothing"}, simopt_cli.ConfigError), (failing, simopt_cli.RunError)):
        try:
            simopt_cli.run(config, jobs=1)
        except error:
            continue
        raise AssertionError(f"no {error.__name__}")


if __name__ == "__main__":
    commands()
    python_api()
    print("ran on", simopt_cli.__version__)
