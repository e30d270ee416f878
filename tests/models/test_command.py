import sys
from pathlib import Path

import pytest
from support import assert_agrees, cell_of, is_running, last, rows, run, wait_until, write

from simopt_cli import ConfigError, RunError

PYTHON = f"'{sys.executable}', -S"


def test_both_modes_give_the_same_numbers_and_a_slow_start_is_paid_once():
    write(
        "m.py",
        """
        import random, sys
        print(sys.argv[1], file=open("starts", "a"))
        for line in [" ".join(sys.argv[2:])] if sys.argv[2:] else sys.stdin:
            seed, x, rate = line.split()
            print(float(x) * float(rate) + random.Random(seed).gauss(0, 0.1), rate, flush=True)
        """,
    )
    results = run(f"""
        problems:
          once: {{command: [{PYTHON}, m.py, once, "{{seed}}", "{{x}}", "{{gaps.rate}}"], x: 3}}
          kept: {{command: [{PYTHON}, m.py, "$HOME; kept"], mode: persistent, x: 3}}
        inputs: {{gaps: {{family: exponential, parameters: {{rate: 2}}}}}}
        algorithm: monte_carlo
        budget: 20
    """)
    assert rows(results, "value")["value"].nunique() == 1
    assert_agrees(last(results, "value"), 6)
    assert last(results, "gradient_1")["value"] == 2
    assert Path("starts").read_text().splitlines().count("$HOME; kept") == 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "mode", "message"),
    [
        ("raise SystemExit('no licence')", "once", r"ended with status 1\n.*no licence"),
        ("print('1,5')", "once", "the program printed '1,5'"),
        ("input()", "persistent", "ended with status 0"),
        ("import time; time.sleep(1000)", "once", "longer than the `timeout`"),
        ("import time; time.sleep(1000)", "persistent", "does it flush"),
    ],
)
def test_a_failing_program_is_named_and_ended(source, mode, message):
    write("m.py", f"import os\nprint(os.getpid(), file=open('pid', 'w'), flush=True)\n{source}")
    timeout = 1 if "sleep" in source else 60
    with pytest.raises(RunError, match=message):
        run(f"problem: {{command: [{PYTHON}, m.py], mode: {mode}, x: 1, timeout: {timeout}}}\nalgorithm: iterative_fd")
    wait_until(lambda: not is_running(int(Path("pid").read_text())))


@pytest.mark.parametrize(
    ("command", "message"),
    [("model --fast", "no shell"), ("[./absent]", "not found"), (f'[{PYTHON}, "{{sed}}"]', "did you mean 'seed'")],
    ids=["text", "missing", "placeholder"],
)
def test_bad_commands(command, message):
    with pytest.raises(ConfigError, match=message):
        cell_of(f"problem: {{command: {command}, x: 1}}\nalgorithm: iterative_fd")
