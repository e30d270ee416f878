"""Writes results/coverage.md. Words on the command line pick studies by name instead, and write nothing.

The word `quick`, `slow` or `indices` alone writes that section of the promises anew, and keeps the others.
"""

import os
import pickle
import sys
from collections import ChainMap
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from tabulate import tabulate  # noqa: E402

from benchmarks.compare.suite import CASES  # noqa: E402
from benchmarks.coverage import diagnoses, hard_cases, intervals, promise_table, promises  # noqa: E402
from benchmarks.coverage.promise_table import kept, stated  # noqa: E402
from simopt_cli.files import digest, source_digest, write_atomically  # noqa: E402

FILE = Path(__file__).parents[2] / "results/coverage.md"
CACHE = FILE.with_suffix("") / "replications"
TRIALS, FIRST_SEED = int(os.environ.get("TRIALS", "400")), int(os.environ.get("FIRST_SEED", "10001"))
# The studies of single models cost more, and get half as many seeds.
SEEDS, STUDY_SEEDS = (range(FIRST_SEED, FIRST_SEED + count) for count in (TRIALS, TRIALS // 2))
SECTIONS = {
    "quick": ("Promises", SEEDS),
    "slow": ("Promises that take longer to test", SEEDS[: TRIALS // 5]),
    "indices": ("Sobol indices", SEEDS[: TRIALS // 5]),
}


@cache
def studies() -> list[intervals.Study]:
    return [*hard_cases.studies(), *intervals.studies()]


def stored(compute: Callable, *arguments):
    """What has been computed with this code and these seeds is kept, so that a run can be stopped and resumed."""
    key = [compute.__name__, arguments, TRIALS, FIRST_SEED, source_digest(), source_digest(Path(__file__).parent)]
    path = CACHE / f"{digest(key)[:20]}.pickle"
    if not path.exists():
        write_atomically(path, pickle.dumps(compute(*arguments)))
    return pickle.loads(path.read_bytes())


def is_chosen(name: str, words: list[str]) -> bool:
    return not words or any(word in name for word in words)


def promise_cells(cells: list[tuple[str, str, str]]) -> promise_table.Table:
    found = {cell: promises.outcomes(*cell, SECTIONS[promises.section_of(cell)][1]) for cell in cells}
    print(f"{', '.join(cells[0][1:])}: done", file=sys.stderr)
    return found


def of_promises(pool: ProcessPoolExecutor, words: list[str], section: str) -> str:
    cells = [cell for cell in promises.cells() if promises.section_of(cell) == section]
    cells, (heading, seeds) = [cell for cell in cells if is_chosen(", ".join(cell), words)], SECTIONS[section]
    subjects = dict.fromkeys(cell[1:] for cell in cells)
    parts = pool.map(
        partial(stored, promise_cells), [[cell for cell in cells if cell[1:] == subject] for subject in subjects]
    )
    found = ChainMap(*parts)
    table = {cell: found[cell] for cell in cells if found[cell]}
    return promise_table.markdown(table, len(seeds), heading) if table else ""


def study_row(place: int) -> list:
    study = studies()[place]
    outcomes = [study.trial(seed) for seed in STUDY_SEEDS]
    warns, share = np.mean([bool(one.warnings) for one in outcomes]), kept(outcomes) if stated(outcomes) else None
    return [study.name, stated(outcomes), share, warns, "yes" if study.ordinary else ""]


def of_studies(pool: ProcessPoolExecutor, words: list[str]) -> str:
    chosen = [place for place, study in enumerate(studies()) if is_chosen(study.name, words)]
    header = ["promise", "made", "kept, where made", "warns", "ordinary model"]
    table = tabulate(pool.map(partial(stored, study_row), chosen), header, tablefmt="github", floatfmt=".2f")
    error = (0.95 * 0.05 / len(STUDY_SEEDS)) ** 0.5
    lead = f"{len(STUDY_SEEDS)} runs of each, so a share of 0.95 has a standard error of {error:.3f}."
    return f"## Single models\n\n{lead}\n\n{table}" if chosen else ""


def of_diagnoses(pool: ProcessPoolExecutor, cases: list[str]) -> str:
    jobs = [(case, *run, FIRST_SEED + seed) for case in cases for run in diagnoses.RUNS for seed in range(2)]
    outcomes = list(filter(None, pool.map(partial(stored, diagnoses.outcome), *zip(*jobs, strict=True))))
    groups = {"all": outcomes, "set aside": [one for one in outcomes if CASES[one.case].set_aside]}
    groups |= {name: [one for one in outcomes if one.algorithm == name] for name, _ in diagnoses.RUNS}
    rows = []
    for name, group in groups.items():
        there, said = ([one for one in group if getattr(one, key)] for key in ("is_there", "converged"))
        right, short = sum(one.is_there for one in said), [one for one in group if not one.is_there]
        warned = sum(one.is_warned_of for one in short)
        rows.append(
            [name, len(group), f"{right} of {len(said)}", f"{right} of {len(there)}", f"{warned} of {len(short)}"]
        )
    header = ["runs", "", "`converged` is right", "got there, and say so", "fell short, with a warning"]
    wrong = ", ".join(f"{one.algorithm} on {one.case}" for one in outcomes if one.converged and not one.is_there)
    return (
        f"## Diagnoses\n\n{tabulate(rows, header, tablefmt='github')}\n\nWrongly called converged: {wrong or 'none'}."
    )


def rewrite(section: str) -> None:
    with ProcessPoolExecutor() as pool:
        print(text := of_promises(pool, [], section))
    parts = FILE.read_text(encoding="utf-8").split("\n\n## ")
    parts = [one for one in parts if not one.startswith(f"{SECTIONS[section][0]}\n")]
    parts.insert(1 + [*SECTIONS].index(section), text.removeprefix("## "))
    FILE.write_text("\n\n## ".join(parts), encoding="utf-8")


def main(words: list[str]) -> None:
    exact = [name for name, case in CASES.items() if case.exact and not (case.set_aside and "tuning" in words)]
    with ProcessPoolExecutor() as pool:
        parts = [*(of_promises(pool, words, section) for section in SECTIONS), of_studies(pool, words)]
        parts += [of_diagnoses(pool, exact)] if not words or {"diagnoses", "tuning"} & {*words} else []
    print("\n\n".join(filter(None, parts)))
    if not words:
        lead = (
            "# Coverage\n\nWritten by `make coverage`. [The method](../docs/background/intervals.md#how-well-it-does)."
        )
        FILE.write_text("\n\n".join([lead, *parts]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) == 2 and sys.argv[1] in SECTIONS:
        rewrite(sys.argv[1])
    else:
        main(sys.argv[1:])
