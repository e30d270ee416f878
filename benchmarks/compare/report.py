"""The comparison's tables and figures."""

import numpy as np
from tabulate import tabulate

from benchmarks.compare import peers, plan, trials
from benchmarks.compare.gaps import KINDS, SAMPLED_FLOOR, Results, kind_of, ratio
from simopt_cli.experiment.presentation import FigureSpec
from simopt_cli.report.figures.plots import draw
from simopt_cli.report.manifest import Stored
from simopt_cli.report.summary.summary import Summary
from simopt_cli.stats.events import chance_limits

_DRAWN = ("PyBADS", "CMA-ES", "Optuna", "COBYQA", "neighbourhood")


def write(results: list[Results], seconds: list[tuple[float, float]]) -> str:
    """`seconds` are the own times of `auto` and of PyBADS on each problem set aside."""
    aside, seen = ([one for one in results if one.case.set_aside == is_aside] for is_aside in (True, False))
    parts = [
        "# `auto` against its peers",
        "Written by `make compare`. A ratio is the median gap of `auto` over that of the best peer, and brackets hold "
        "95% intervals. [The manual](../../docs/background/search.md#how-well-it-does) has the method.",
    ]
    if aside:
        parts += ["## Set aside", _by_kind(aside), _promises(aside), _times(seconds), _by_problem(aside)]
        for kind in ("progress", "solvability"):
            title = f"{kind.title()} on the problems set aside"
            spec = FigureSpec.model_validate({"kind": kind, "tolerance": 0.01, "title": title})
            (trials.FOLDER / f"{kind}.png").write_bytes(draw(kind, spec, _summary(aside)))
            parts.append(f"![{title}]({kind}.png)")
    testbed = [one.against_best_peer() for one in seen if "testbed" in one.case.problem]
    parts += ["## Seen in tuning", _by_kind(seen), _promises(seen)]
    if testbed:
        parts.append(f"On the {len(testbed)} problems from the SimOpt testbed, the geometric mean is {ratio(testbed)}.")
    errors = sum(one.peers.errors for one in results)
    parts += [_by_problem(seen), f"{errors} trials of peers ended in an error, and count with their answer until then."]
    text = "\n\n".join(parts) + "\n"
    (trials.FOLDER / "README.md").write_text(text, encoding="utf-8")
    return text


def _by_kind(results: list[Results]) -> str:
    rows, ordered = [], sorted(results, key=lambda one: np.divide(*np.median(one.against_best_peer(), axis=1)))
    groups = {"all": results, "all but the best and the worst": ordered[1:-1]}
    groups |= {kind: [one for one in results if kind_of(one.case) == kind] for kind in KINDS}
    for kind, some in groups.items():
        pairs, coarse = (
            [one.against_best_peer() for one in some],
            [one.against_best_peer(SAMPLED_FLOOR) for one in some],
        )
        worst = max(np.median(ours) / np.median(theirs) for ours, theirs in pairs)
        rows.append([kind, len(some), ratio(pairs), ratio(coarse), f"{worst:.3g}"])
    header = ["kind", "problems", "geometric mean of the ratio", f"with a floor of {SAMPLED_FLOOR}", "largest"]
    return tabulate(rows, header, tablefmt="github", disable_numparse=True)


def proportion(count: int, total: int) -> str:
    low, high = chance_limits(count, total, 0.025)
    return f"{count / total:.1%} ({count} of {total}; {low:.1%} to {high:.1%})"


def _promises(results: list[Results]) -> str:
    constrained = [one for one in results if trials.problem_of(one.case.name).problem_statement.criteria.constraints]
    holds = [trial.losses[-1] is not None for one in constrained if one.start_is_feasible for trial in one.ours]
    worse = proportion(sum(one.worse_than_start for one in results), sum(len(one.ours) for one in results))
    met = proportion(sum(holds), len(holds))
    return (
        f"From a feasible start, {met} of the answers meet their constraints on outputs. "
        f"Of all answers, {worse} are clearly worse than their start."
    )


def _times(seconds: list[tuple[float, float]]) -> str:
    ours, theirs = np.sum(seconds, axis=0)
    largest = max(first / second for first, second in seconds)
    return (
        f"In one run of each problem, `auto` computed for {ours:.0f} s and PyBADS for {theirs:.0f} s, a ratio of "
        f"{ours / theirs:.2f}. The largest on one problem is {largest:.2f}."
    )


def _by_problem(results: list[Results]) -> str:
    rows = []
    for one in results:
        case, (ours, theirs) = one.case, one.against_best_peer()
        figures = [f"{np.median(ours):.3g}", one.best_peer(), f"{np.median(theirs):.3g}", ratio([(ours, theirs)])]
        rows.append(
            [case.name, kind_of(case), len(one.ours[0].x), case.budget, *figures, f"{ours.max() / one.gain:.2g}"]
        )
    header = ["problem", "kind", "decisions", "calls", "gap of auto", "best peer", "its gap", "ratio", "most gain left"]
    return tabulate(rows, header, tablefmt="github", disable_numparse=True)


def _summary(results: list[Results]) -> Summary:
    """As an experiment's, so that the product's own figures draw it. Each peer has its best setting on each problem."""
    cells = []
    for one in results:
        found = {"auto": [trial.losses for trial in one.ours]}
        found |= {name: one.peers.losses[one.best_peer((name,))] for name in peers.PEERS if name in _DRAWN}
        for name, losses in found.items():
            records = [
                {"replication": index, "rows": [_row(one, *pair) for pair in zip(trials.SHARES, gaps, strict=True)]}
                for index, gaps in enumerate(np.minimum(one.gaps(losses), 10 * one.gain), 1)
            ]
            labels = {"problem": one.case.name, "algorithm": name}
            cells.append(Stored({"labels": labels, "unit": "simulations"}, records, None))
    return Summary(cells, plan.RUNS, {})


def _row(results: Results, share: float, gap: float) -> dict:
    values = {"improvement": results.gain - gap, "gap": gap, "simulations": 0}
    return {"budget": round(share * results.case.budget), "values": values, "stderr": {}}
