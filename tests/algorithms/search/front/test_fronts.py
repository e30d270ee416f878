"""`auto` with several objectives, on models with known fronts. Its standing against peers is `make compare`."""

import json
import re
import signal
import sys
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from support import Z, count, posix_only, run, same_files, simopt, spawn, wait_until, write

from simopt_cli import ConfigError

MODELS = """
    import os, time, zlib
    import numpy as np

    def noisy(x, y, rng, **means):
        own = np.random.default_rng([zlib.crc32(repr((x, y)).encode()), rng.integers(2**32)])
        return {name: mean + 0.05 * own.normal() for name, mean in means.items()}

    def curve(x, y, rng, power=0.5):
        print(file=open("calls.log", "a"))
        return noisy(x, y, rng, a=x, b=1 - x**power + 3 * (y - 0.3) ** 2, gain=x**power - 3 * (y - 0.3) ** 2)

    def slowing(x, y, rng):
        outputs = curve(x, y, rng)
        time.sleep(0.3 * (os.path.exists("slow") and len(open("calls.log").read()) > 120))
        return outputs

    def fragile(x, y, rng):
        if y > 0.6:
            raise ValueError("too high")
        return curve(x, y, rng)

    def far(x, y, rng):
        return noisy(x, y, rng, a=(x - 4) ** 2 / 10 + y**2, b=(x - 9) ** 2 / 10 + y**2)

    def plant(lines, speed, fuel, rng):
        assert isinstance(lines, int) and lines + speed <= 6 + 1e-9
        price, dirt = {"coal": (1, 3), "gas": (2, 1), "oil": (3, 4)}[fuel]
        return {"cost": lines * price, "made": lines * speed + 0.1 * rng.normal(), "dirt": dirt * lines}
"""
SQUARE = "decisions: {x: {bounds: [0, 1]}, y: {bounds: [0, 1]}}"


@pytest.fixture(autouse=True)
def models(empty_folder):
    write("m.py", MODELS)


def config(model="curve", keys="minimize: [a, b]", calls=300, decisions=SQUARE, more=""):
    return f"problem: {{python: m.py:{model}, {decisions}, {keys}}}\nbudget: {calls}\nfigures: {{}}\n{more}"


def front_of(*parts, **named):
    return run(config(*parts, **named)).tables["front"]


@pytest.mark.parametrize("power", [0.5, pytest.param(2, marks=pytest.mark.long)])
def test_a_convex_and_a_concave_front_are_found_and_measured(power):
    front = front_of(keys=f"minimize: [a, b], params: {{power: {power}}}", more="post_replications: 30")
    true = np.c_[front.x, 1 - front.x**power + 3 * (front.y - 0.3) ** 2]
    # Twenty even steps along the true front are a little short of the best.
    even = np.linspace(0, 1, 20)
    volume, rival = (moocore.hypervolume(one, [1.1, 1.1]) for one in (true, np.c_[even, 1 - even**power]))
    assert volume > 0.95 * rival
    assert 15 <= len(front) <= 20
    assert front.a.is_monotonic_increasing
    assert (np.abs(front[["a", "b"]].to_numpy() - true) <= Z * front[["a_stderr", "b_stderr"]].to_numpy()).all()
    assert count("calls.log") <= 300 + 21 * 30 + 10


@pytest.mark.long
def test_a_maximum_beside_a_minimum_keeps_within_a_constraint_on_an_output():
    front = front_of(
        keys="minimize: a, maximize: gain, subject_to: b <= 0.5", more="algorithm: {name: auto, designs: 6}"
    )
    assert len(front) == 6
    assert (1 - front.x**0.5 + 3 * (front.y - 0.3) ** 2 <= 0.5).all()
    assert front.x.min() < 0.4 and front.x.max() > 0.8
    assert (front.gain_step[1:] > 0).all()


@pytest.mark.long
def test_three_objectives_with_whole_and_listed_decisions():
    decisions = "decisions: {lines: {type: integer, bounds: [1, 4], start: 1}, speed: {bounds: [1, 5], start: 1}, "
    decisions += "fuel: {values: [oil, coal, gas]}}"
    front = front_of("plant", "minimize: [cost, dirt], maximize: made, subject_to: lines + speed <= 6", 300, decisions)
    # A fourth line makes less than three do, and oil is worse than either other fuel.
    assert set(zip(front.lines, front.fuel, strict=True)) == {(n, fuel) for n in (1, 2, 3) for fuel in ("coal", "gas")}
    assert (front.lines + front.speed > 5.9).all()


@pytest.mark.long
def test_a_front_far_from_the_start_is_reached_without_bounds():
    front = front_of("far", calls=1000, decisions="decisions: {x: {start: 1}, y: {start: 1}}")
    assert 3.5 < front.x.min() < 5 and 8 < front.x.max() < 9.5
    assert front.y.abs().median() < 0.2


@pytest.mark.long
def test_the_search_keeps_away_from_runs_that_fail():
    results = run(config("fragile", "minimize: [a, b], on_failure: infeasible"))
    assert (results.tables["front"].y <= 0.6).all()
    # Four in ten of the points of the box fail.
    assert results.runs.a.isna().sum() < 0.15 * 300


@pytest.mark.long
def test_a_front_that_no_design_reaches_names_the_constraint():
    results = run(
        config(keys="minimize: [a, b], subject_to: [a <= 5, a + b <= 0.1]", calls=100, more="post_replications: 10")
    )
    assert results.answers[0]["front"] == []
    miss = re.search(r"the nearest misses 'a \+ b <= 0.1' by ([\d.]+)\.", "\n".join(results.warnings))[1]
    # The least a + b is 0.75, and ten fresh runs have a standard error of 0.022.
    assert float(miss) == pytest.approx(0.65, abs=Z * 0.022)


def test_the_terminal_the_table_and_the_answers_hold_the_same_front():
    printed = simopt(
        "run", write("c.yaml", config(calls=100, more="post_replications: 10")), "--out", "o", "-j1"
    ).stdout
    table, (answer,) = (
        pd.read_csv("o/front.csv"),
        json.loads(Path("o/answers.json").read_text()),
    )
    assert [one["decisions"]["x"] for one in answer["front"]] == pytest.approx(table.x.tolist(), rel=1e-12)
    for end, column in {"value": "b", "low": "b_low", "high": "b_high"}.items():
        assert [one["objectives"]["b"][end] for one in answer["front"]] == pytest.approx([*table[column]], rel=1e-12)
    assert table.b_step[1:].to_numpy() == pytest.approx(np.diff(table.b))
    lead, picture, rest = printed.split("```")
    assert lead.startswith("### The trade-off")
    assert all(mark in picture.rpartition("+--")[0] for mark in "o|-S")
    assert "x rises from" in rest
    assert f"| {len(table)} " in rest
    assert simopt("report", "o").stdout == printed


@posix_only
@pytest.mark.long
def test_a_stopped_search_has_a_front_and_resumes_to_the_same_one_on_any_number_of_cores():
    write("slow", "")
    arguments = ["run", write("c.yaml", config("slowing", more="post_replications: 10"))]
    process = spawn(*arguments, "--out", "cut", "-j1")
    wait_until(lambda: count("calls.log") > 120)
    process.send_signal(signal.SIGINT)
    assert "the search's own" in process.communicate(timeout=90)[0]
    (answer,) = json.loads(Path("cut/answers.json").read_text())
    assert len(answer["front"]) > 5 and answer["simulations"] < 300
    Path("slow").unlink()
    simopt(*arguments, "--out", "cut", "-j2")
    assert count("calls.log") <= 300 + 21 * 10 + 20
    simopt(*arguments, "--out", "whole", "-j1")
    assert same_files("cut", "whole", "front.csv", "answers.json")


@pytest.mark.long
def test_a_program_has_its_sensitivity_studied_and_its_front_started_from_those_runs():
    program = """
        import json, random, sys
        for line in sys.stdin:
            seed, x, y = map(float, line.split())
            random.seed(line)
            noise = [random.gauss(0, 0.02) for _ in "ab"]
            print(json.dumps({"a": x + noise[0], "b": (1 - x) ** 2 + 3 * (y - 0.3) ** 2 + noise[1]}), flush=True)
    """
    write("program.py", program)
    problem = f"problem: {{command: ['{sys.executable}', program.py], mode: persistent, {SQUARE}, minimize: [a, b]}}\n"
    indices = run(problem + "algorithm: sensitivity\nbudget: 400", out="first").tables["indices"]
    assert indices.query("response == 'a'").set_index("decision").total.to_dict() == pytest.approx(
        {"x": 1, "y": 0}, abs=0.02
    )
    front = run(
        problem + "algorithm: {name: auto, start_from: first/runs.csv}\nbudget: 8\npost_replications: 20"
    ).tables["front"]
    assert len(front) > 15
    assert (front.y - 0.3).abs().median() < 0.03


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ("minimize: [a, b, gain, x]", "", "at most 3|up to 3|three"),
        ("minimize: [a, a]", "", "twice"),
        ("minimize: a", "algorithm: {name: auto, designs: 5}", "only a trade-off has several"),
        ("minimize: [a, b]", "algorithm: stochastic_approximation", "cannot honour"),
        ("minimize: [a, b]", "algorithm: {name: auto, designs: 1}", "designs"),
        ("minimize: [a, bb]", "", "bb"),
    ],
)
def test_a_question_that_has_no_front_is_refused(keys, more, message):
    with pytest.raises(ConfigError, match=message):
        run(config(keys=keys, more=more))
