import re
from decimal import Decimal
from itertools import product

import numpy as np
from scipy import stats
from support import ROOT, Z, code_blocks, simopt, write

from simopt_cli.experiment import registry

START = 2, 2, 10, "fifo"


def recommendation(text):
    """The decisions, and each line's estimate with its standard error."""
    decisions = dict(re.findall(r"(\w+) = ([\w.]+)", text.splitlines()[2]))
    found = np.array(re.findall(r"(\S+) \(95%: (\S+) to (\S+)\)", text), dtype=float)
    return decisions, found[:, 0], (found[:, 2] - found[:, 1]) / (2 * stats.norm.ppf(0.975))


def mean_wait(nurses, doctors, booked, rule):
    return (booked / nurses + 2 * booked / doctors) * (0.8 if rule == "priority" else 1)


def objective(nurses, doctors, booked, rule):
    return 20 * booked - 40 * nurses - 90 * doctors - 5 * mean_wait(nurses, doctors, booked, rule)


def exact(*decisions):
    """The objective, the gain over the start, and the slack of `late <= 0.1`."""
    return objective(*decisions), objective(*decisions) - objective(*START), 0.1 - np.exp(-45 / mean_wait(*decisions))


def possible_gain():
    """Each staff books as many as `late <= 0.1` allows."""
    staffs = [staff for staff in product(range(1, 12), repeat=2) if sum(staff) <= 12]
    return max(exact(*staff, 45 / np.log(10) / mean_wait(*staff, 1, "priority"), "priority")[1] for staff in staffs)


def test_the_readme_prints_what_it_shows():
    for above, _, text in code_blocks("README.md"):
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)
    printed = simopt("run", "clinic.yaml", "-j1", "--set", "figures={}").stdout
    shown = next(text for _, language, text in code_blocks("README.md") if language == "text")
    headings = [[line.partition(":")[0] for line in text.splitlines()[4:9]] for text in (shown, printed)]
    assert headings[0] == headings[1]
    # Processors round differently, which can send the search another way. So each must be right for its own decisions.
    for decisions, values, errors in map(recommendation, (shown, printed)):
        booked, staff = Decimal(decisions["booked"]), (int(decisions["nurses"]), int(decisions["doctors"]))
        assert len(booked.as_tuple().digits) == 3
        # The runs were made within half a last digit of the printed value, and all three are monotone in it.
        half = Decimal("0.5").scaleb(booked.as_tuple().exponent)
        ends = np.array([exact(*staff, float(end), decisions["rule"]) for end in (booked - half, booked + half)])
        assert (np.abs(values - np.clip(values, ends.min(axis=0), ends.max(axis=0))) <= Z * errors).all()
        # Other seeds end at a neighbouring staff or a little short of the limit, and gain more than this.
        assert ends[:, 1].min() > 0.8 * possible_gain()
        assert ends[:, 2].max() > -Z * errors[2]
    (_, before, old_errors), (_, now, errors) = map(recommendation, (shown, printed))
    assert (np.abs(now - before) <= Z * np.hypot(errors, old_errors))[:2].all()


def test_the_readme_has_a_question_for_every_algorithm_and_a_link_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\|.*", readme.split("## Which algorithm")[1].split("\n#")[0])
    assert set(re.findall(r"`(\w+)`", "".join(rows))) == set(registry.entries("algorithm"))
    assert {page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md")} <= set(
        re.findall(r"\]\(([^)#]+)", readme)
    )
