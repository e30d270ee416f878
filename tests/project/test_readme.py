import re

import numpy as np
from scipy import stats
from support import Z, code_blocks, simopt, write


def save_files(page):
    for above, _, text in code_blocks(page):
        if saved := re.search(r"as `(.+)`:", above):
            write(saved[1], text)


def recommendation(text):
    """The decisions, and each line's estimate with its standard error."""
    decisions = dict(re.findall(r"(\w+) = ([\w.]+)", text.splitlines()[2]))
    found = np.array(re.findall(r"(\S+) \(95%: (\S+) to (\S+)\)", text), dtype=float)
    return decisions, found[:, 0], (found[:, 2] - found[:, 1]) / (2 * stats.norm.ppf(0.975))


def exact_clinic(nurses, doctors, booked, rule):
    """The objective, and the slack of `late <= 0.1`."""
    nurses, doctors, booked = float(nurses), float(doctors), float(booked)
    wait = (booked / nurses + 2 * booked / doctors) * (0.8 if rule == "priority" else 1)
    return 20 * booked - 40 * nurses - 90 * doctors - 5 * wait, 0.1 - np.exp(-45 / wait)


def test_the_readme_prints_what_it_shows():
    save_files("README.md")
    printed = simopt("run", "clinic.yaml", "-j1", "--set", "figures={}").stdout
    shown = next(text for _, language, text in code_blocks("README.md") if language == "text")
    headings = [[line.partition(":")[0] for line in text.splitlines()[4:9]] for text in (shown, printed)]
    assert headings[0] == headings[1]
    # Processors round differently, which can send the search another way. So each must be right for its own decisions.
    for decisions, values, errors in map(recommendation, (shown, printed)):
        (objective, slack), (start, _) = exact_clinic(**decisions), exact_clinic(2, 2, 10, "fifo")
        assert (np.abs(values - [objective, objective - start, slack]) <= Z * errors).all()
    (old, before, old_errors), (new, now, errors) = map(recommendation, (shown, printed))
    assert old | {"booked": None} == new | {"booked": None}
    assert (np.abs(now - before) <= Z * np.hypot(errors, old_errors)).all()
