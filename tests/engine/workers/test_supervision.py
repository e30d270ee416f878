"""Models that use the process, or the folder, as if it were theirs alone."""

import sys
from pathlib import Path

import pytest
from support import count, is_running, last, posix_only, rows, run, simopt, wait_until, write

from simopt_cli.engine.calls.doubts import NO_NOISE

SCRATCH = """
    import os, sys, time

    def f(x):
        with open({name}, "w") as deck:
            deck.write(str(x[0]))
        time.sleep(0.01)
        print(os.getpid(), file=open("calls.log", "a"))
        return float(open({name}).read()) * float(open("data/unit.txt").read())

    if __name__ == "__main__":
        print(f(sys.argv[1:]))
"""


@pytest.mark.long
@pytest.mark.parametrize(
    "problem", ["python: m.py:f", f"command: ['{sys.executable}', -S, m.py, '{{x}}']"], ids=["python", "command"]
)
@pytest.mark.parametrize("name", ["'deck.txt'", "'data/deck.txt'", "os.path.realpath(__file__) + '.deck'"])
def test_a_fixed_file_name_stays_right(problem, name):
    write("m.py", SCRATCH.format(name=name))
    write("data/unit.txt", "1")
    config = f"problem: {{{problem}, x: 1}}\nsweep: {{problem.x: [1, 100]}}\nalgorithm: monte_carlo\nbudget: 30"
    results = run(config, jobs=2)
    assert rows(results, "value")["value"].tolist() == [1, 100]
    assert not [warning for warning in results.warnings if "may be wrong" in warning]
    assert count("calls.log") >= 60


def test_a_scratch_file_that_the_trial_missed_is_warned_of():
    write("m.py", "def f(x, rng):\n    if x[0] != 1:\n        open('deck.txt', 'w').close()\n    return x[0]")
    results = run("problem: {python: m.py:f, x: 1}\nalgorithm: iterative_fd\nbudget: 40", jobs=2)
    assert "workers may have shared deck.txt" in str(results.warnings)


@pytest.mark.long
@posix_only
def test_a_model_may_use_alarms_and_wait_in_c():
    write(
        "m.py",
        """
        import ctypes, signal

        def f(x, rng):
            signal.signal(signal.SIGALRM, lambda *_: 1 / 0)
            signal.alarm(30)
            interrupted = ctypes.CDLL(None).usleep(250_000)
            signal.alarm(0)
            return interrupted
        """,
    )
    assert (
        last(run("problem: {python: m.py:f, x: 0, timeout: 1}\nalgorithm: monte_carlo\nbudget: 6"), "value")["value"]
        == 0
    )


def test_spawned_generators_depend_on_the_call_alone():
    write("m.py", "def f(x, rng):\n    return rng.spawn(2)[1].normal()")
    assert not run("problem: {python: m.py:f, x: 0}\nalgorithm: monte_carlo\nbudget: 6").warnings


@pytest.mark.long
def test_check_counts_the_scoring_calls_and_progress_shows_the_answer(monkeypatch):
    monkeypatch.setattr("simopt_cli.console._SECONDS_TO_FIRST_LINE", 2)
    write("m.py", "import time\ndef f(x, rng):\n    time.sleep(0.02)\n    return (x[0] - rng.normal()) ** 2")
    write("c.yaml", "problem: {python: m.py:f, x: 1}\nalgorithm: stochastic_approximation\nbudget: {simulations: 100}")
    assert "about 200 simulator calls (100 of them to score" in simopt("check", "c.yaml").stdout
    line = simopt("run", "c.yaml", "--jobs", 1).stderr.splitlines()[0]
    assert all(part in line for part in ("of about 200 calls", " left", "so far x_1 = ")), line
    assert Path("results/c/runs.csv").read_text().count("scoring") in range(75, 101)


OWN_PROCESSES = """
    import multiprocessing as mp, os, subprocess, sys
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

    def one(x):
        print(os.getpid(), file=open(os.environ["PIDS"], "a"))
        return 2 * x

    def pool(x, method):
        with mp.get_context(method).Pool(2) as own:
            return own.map(one, [x[0]])[0]

    def forked(x):
        return pool(x, "fork")

    def spawned(x):
        return pool(x, "spawn")

    def executors(x):
        with ProcessPoolExecutor(1) as processes, ThreadPoolExecutor(2) as threads:
            return threads.submit(lambda: processes.submit(one, x[0]).result()).result()

    def reused(x):
        from loky import get_reusable_executor
        return get_reusable_executor(2).submit(one, x[0]).result()

    def bare_fork(x):
        if not os.fork():
            sys.exit(int(one(x[0])))
        return os.waitstatus_to_exitcode(os.wait()[1])

    def detached(x):
        start = "import subprocess as s; print(s.Popen(['sleep', '99'], stdout=s.DEVNULL, start_new_session=True).pid)"
        subprocess.run([sys.executable, "-S", "-c", start], stdout=open(os.environ["PIDS"], "a"))
        return one(x[0])
"""


@posix_only
@pytest.mark.long
@pytest.mark.parametrize(
    ("function", "calls"),
    [("forked", 60), ("spawned", 3), ("executors", 10), ("reused", 10), ("bare_fork", 10), ("detached", 3)],
)
def test_a_model_may_have_processes_of_its_own_and_none_is_left(function, calls, monkeypatch):
    write("m.py", OWN_PROCESSES)
    monkeypatch.setenv("PIDS", str(write("pids", "").absolute()))
    config = f"problem: {{python: m.py:{function}, x: 3, timeout: 30}}\nalgorithm: monte_carlo\nbudget: {calls}"
    results = run(config, jobs=2)
    # To say that it has no noise would spare the very calls that are tested.
    (warning,) = results.warnings
    assert last(results, "value")["value"] == 6 and warning.startswith(NO_NOISE)
    wait_until(lambda: not any(is_running(int(pid)) for pid in Path("pids").read_text().split()), 5)
