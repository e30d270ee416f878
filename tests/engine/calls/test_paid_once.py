"""A property: through any sequence of kills, crashes, edits and changes of --jobs, no finished call is made again."""

import random
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest
from clusters import scheduler, workers
from support import posix_only, same_files, simopt, spawn, wait_until, write

pytestmark = [pytest.mark.long, posix_only]

# It is a function and a program. The name of a file in `plan` says what goes wrong, and at which length of the log.
MODEL = """
    import json, os, random, sys, time

    def f(a, b, seed):
        for event in os.listdir(HERE + "/plan"):
            kind, size, victim = event.split()
            if os.path.getsize(HERE + "/log") >= int(size) and claimed(event):
                time.sleep(0.05)
                print("mishap", file=open(HERE + "/log", "a"))
                if kind == "kill":
                    os.kill(int(victim), 9)
                os._exit(3) if kind == "crash" else time.sleep(99)
        time.sleep(PAUSE)
        noise = random.Random(f"{seed} {a}").gauss(0, 1)
        print(f"{(VERSION, seed, float(a), float(b))!s:79}", file=open(HERE + "/log", "a"))
        return {"cost": (a - VERSION) ** 2 + (b - 1) ** 2 + noise, "wait": a + noise, "clock": time.time()}

    def claimed(event):
        try:
            return not os.remove(f"{HERE}/plan/{event}")
        except OSError:
            return False

    if __name__ == "__main__":
        print(json.dumps(f(float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]))))
"""
LINE_BYTES = 80
MODELS = {
    "function": "python: m.py:f",
    "program": f"command: ['{sys.executable}', -S, m.py, '{{a}}', '{{b}}', '{{seed}}']",
}
ALGORITHMS = {
    "auto": "auto",
    "select_best": "{name: select_best, alternatives: [{a: 1.8}, {a: 1.9}, {a: 2}, {a: 2.1}]}",
    "retrospective": "retrospective",
    "descent": "{name: stochastic_approximation, step: 0.3 / k, perturbation: 1 / k^(1/6)}",
}
CONFIG = """
    problem:
      {model}
      decisions: {{a: {{bounds: [-5, 5]}}, b: {{bounds: [-5, 5]}}}}
      minimize: cost + {price} * wait
      timeout: 3
    algorithm: {algorithm}
    budget: {{simulations: {budget}}}
    replications: {replications}
    post_replications: 10
    figures: {{}}
"""


class Project:
    def __init__(self, model, algorithm, replications, pause):
        self.keys = {"model": MODELS[model], "algorithm": ALGORITHMS[algorithm], "replications": replications}
        self.keys["budget"], self.pause = 150 if replications == 1 else 40, pause
        Path("plan").mkdir()
        write("log", "")
        self.edit()

    def edit(self, comment="", version=2, price=0.1):
        source = MODEL.replace("HERE", repr(str(Path.cwd()))).replace("PAUSE", str(self.pause))
        write("m.py", source.replace("VERSION", str(version)) + comment)
        write("c.yaml", CONFIG.format(price=price, **self.keys))

    def run(self, flags, slots, mishap=None, after=0, victim=None):
        """The lines that it adds to the log, and the most calls that it may lose: at a kill, two for each worker."""
        before = Path("log").stat().st_size
        with spawn("run", "c.yaml", "--out", "out", *flags) as process:
            if mishap:
                write(f"plan/{mishap} {before + after * LINE_BYTES} {victim or process.pid}", "")
            _, errors = process.communicate(timeout=200)
        assert "Traceback" not in errors and (mishap or process.returncode == 0), errors
        time.sleep(0.5)  # for the calls that a kill left in flight
        for event in Path("plan").iterdir():
            event.unlink()
        return Path("log").read_text()[before:].splitlines(), 2 * slots if mishap == "kill" else 0


def assert_paid_once(runs, slots):
    """Each run is its log, and how many calls it may lose, all near its mishap. Checking calls start it, and end it."""
    finished, made_in, lost = set(), {}, Counter()
    for number, (lines, _) in enumerate(runs):
        for place, line in enumerate(lines):
            if line in made_in and line != "mishap" and place not in (0, 1, 2, len(lines) - 1):
                assert line not in finished, (place, lines)
                lost[made_in[line]] += 1
            made_in[line] = number
            if "mishap" not in lines[max(place - 2 * slots, 0) : place + 2 * slots + 1]:
                finished.add(line)
    assert all(lost[number] <= most for number, (_, most) in enumerate(runs)), (lost, runs)
    assert sum(lines.count("mishap") for lines, _ in runs) >= 2
    assert len(finished) > 100


def assert_equals_an_unbroken_run():
    simopt("run", "c.yaml", "--out", "unbroken", "--jobs", 2)
    for folder in ("out", "unbroken"):  # the clock is the one output that cannot repeat
        lines = Path(folder, "summary.csv").read_text().splitlines()
        write(f"{folder}/repeatable", "\n".join(line for line in lines if "clock" not in line))
        runs = Path(folder, "runs.csv").read_text().splitlines()
        write(f"{folder}/calls", "\n".join(line.rsplit(",", 2)[0] for line in runs))
    assert same_files("out", "unbroken", "repeatable", "calls")


def random_edit(rng):
    return rng.choice([{}, {"comment": f"\n    # {rng.random()}\n"}, {"version": 3}, {"price": 0.5}])


@pytest.mark.parametrize(
    ("seed", "model", "algorithm"),
    [
        (1, "function", "auto"),
        (2, "function", "select_best"),
        (3, "function", "retrospective"),
        (4, "program", "auto"),
        (5, "program", "select_best"),
        (6, "program", "descent"),
    ],
)
def test_on_this_machine(seed, model, algorithm):
    rng = random.Random(seed)
    project, logs = Project(model, algorithm, rng.choice([1, 5]), rng.choice([0, 0.005])), []
    for mishap in rng.sample(["kill", "kill", "crash", "hang"], 4):
        jobs = rng.randint(1, 3)
        logs.append(project.run(["--jobs", jobs], jobs, mishap, after=rng.randint(1, 40)))
        project.edit(**random_edit(rng))
    project.edit()
    jobs = rng.randint(1, 3)
    logs.append(project.run(["--jobs", jobs], jobs))
    assert_paid_once(logs, slots=3)
    assert_equals_an_unbroken_run()


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize(
    ("seed", "model", "algorithm", "replications"),
    [(7, "function", "auto", 1), (8, "function", "select_best", 5), (9, "program", "descent", 5)],
)
def test_on_a_cluster(seed, model, algorithm, replications, tmp_path_factory):
    pytest.importorskip("distributed")
    rng = random.Random(seed)
    project, logs = Project(model, algorithm, replications, 0.02), []
    with scheduler() as local, ExitStack() as stack:
        flags = ["--scheduler", local.scheduler_address]
        victim, _ = stack.enter_context(workers(local.scheduler_address, tmp_path_factory.mktemp("worker")))
        wait_until(lambda: len(local.scheduler.workers) == 2)
        logs.append(project.run(flags, 2, "kill", after=rng.randint(5, 30)))
        project.edit(**random_edit(rng))
        logs.append(project.run(flags, 2, "kill", after=rng.randint(5, 30), victim=victim.pid))
        assert victim.poll() is not None
        project.edit(version=4)
        logs.append(project.run(flags, 2, "hang", after=rng.randint(5, 30)))
        project.edit()
        logs.append(project.run(flags, 2))
    assert_paid_once(logs, slots=2)
    assert_equals_an_unbroken_run()
