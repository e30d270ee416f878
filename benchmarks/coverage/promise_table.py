"""Lays out the table of promises, and sets it against its targets."""

from itertools import groupby

import numpy as np
from tabulate import tabulate

from benchmarks.coverage.kinds import KINDS
from benchmarks.coverage.trials import Outcome

Table = dict[tuple[str, str, str], list[Outcome]]
LEAST_KEPT, MOST_FALSELY_FEASIBLE, MOST_WARNED, MOST_WITHHELD = 0.92, 0.10, 0.05, 0.10


def kept(outcomes: list[Outcome]) -> float:
    """Of the runs that make the promise."""
    made = [one.is_kept for one in outcomes if one.is_kept is not None]
    return float(np.mean(made)) if made else np.nan


def stated(outcomes: list[Outcome]) -> float:
    return float(np.mean([one.is_kept is not None for one in outcomes]))


def warned(outcomes: list[Outcome]) -> float:
    """Of the sound runs: those that keep their promise."""
    return float(np.mean([bool(one.warnings) for one in outcomes if one.is_kept] or [0]))


def _is_about_feasibility(cell: tuple[str, str, str]) -> bool:
    """Its constraint is broken, so its runs ought to warn."""
    return cell[0].endswith("feasible")


def _shown(cell: tuple[str, str, str], outcomes: list[Outcome]) -> str:
    if not stated(outcomes):
        return "none"
    notes = [f"of {round(stated(outcomes) * len(outcomes))}"] * (stated(outcomes) < 0.95)
    notes += [f"warns {warned(outcomes):.0%}"] * (warned(outcomes) > MOST_WARNED and not _is_about_feasibility(cell))
    return f"{100 * kept(outcomes):.1f}" + f" ({', '.join(notes)})" * bool(notes)


def _targets(table: Table) -> str:
    intervals = {cell: one for cell, one in table.items() if not _is_about_feasibility(cell)}
    made = {cell: kept(one) for cell, one in intervals.items() if stated(one)}
    false = {cell: 1 - kept(one) for cell, one in table.items() if cell not in intervals}
    withheld = [cell for cell, one in intervals.items() if stated(one) < 0.5]
    sound = [one for cell, outcomes in intervals.items() if cell not in withheld for one in outcomes]
    loud = [cell for cell, one in intervals.items() if cell not in withheld and warned(one) > MOST_WARNED]
    silent = sum(one.is_kept is None and not one.warnings for outcomes in intervals.values() for one in outcomes)
    short = [cell for cell, share in made.items() if share < LEAST_KEPT]
    rash = [cell for cell, share in false.items() if share > MOST_FALSELY_FEASIBLE]
    rows = [
        [f"a 95% promise is kept in at least {LEAST_KEPT:.0%} of the runs that make it",
         f"in {len(made) - len(short)} of {len(made)} cells; the least is {min(made.values(), default=np.nan):.1%}"],
        [f"`feasible` is claimed falsely in at most {MOST_FALSELY_FEASIBLE:.0%}",
         f"in {len(false) - len(rash)} of {len(false)} cells; the most is {max(false.values(), default=np.nan):.1%}"],
        [f"at most {MOST_WARNED:.0%} of the sound runs warn",
         f"{warned(sound):.1%} do; more than that in {len(loud)} cells"],
        [f"at most {MOST_WITHHELD:.0%} of the cells mostly withhold their promise",
         f"{len(withheld)} of {len(intervals)}"],
        ["a run that withholds it says so", f"all but {silent}"],
    ]  # fmt: skip
    rows = rows if false else [rows[0], *rows[2:]]
    return tabulate(rows, ["target", "measured"], tablefmt="github")


def markdown(table: Table, seeds: int, heading: str) -> str:
    rows = [
        [*row, *(_shown((*row, kind), table[*row, kind]) if (*row, kind) in table else "" for kind in KINDS)]
        for row, _ in groupby(table, lambda cell: cell[:2])
    ]
    lead = (
        f"Each cell has the percentage of {seeds} runs that kept the promise, whose standard error is "
        f"{100 * (0.95 * 0.05 / seeds) ** 0.5:.1f} at 95. A note says if fewer runs made it, or if sound runs often "
        "warned. A method has no row for a statistic that it refuses."
    )
    cells = tabulate(rows, ["promise", "statistic", *KINDS], tablefmt="github", disable_numparse=True)
    return f"## {heading}\n\n{_targets(table)}\n\n{lead}\n\n{cells}"
