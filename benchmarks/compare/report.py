"""The comparison's table and figures."""

import numpy as np
from tabulate import tabulate

from benchmarks.compare import peers, plan, trials
from benchmarks.compare.gaps import Results, is_feasible
from benchmarks.compare.suite import Case
from simopt_cli.experiment.presentation import FigureSpec
from simopt_cli.report.figures.plots import draw
from simopt_cli.report.manifest import Stored
from simopt_cli.report.summary.summary import Summary

FOLDER = trials.CACHE.parent


def write(cases: list[Case]) -> str:
    results = [Results(case) for case in cases]
    aside = [one for one in results if one.case.set_aside]
    parts = [
        "# `auto` against its peers",
        "Written by `make compare`. [The method](../../docs/search.md#how-it-compares).",
    ]
    for title, some in (("Set aside", aside), ("Seen in tuning", [one for one in results if not one.case.set_aside])):
        if some:
            parts += [f"## {title}", _ratios(some)]
    parts += ["## The SimOpt testbed", _testbed([one for one in results if "testbed" in one.case.problem])]
    parts += ["## Other figures", _others(results)]
    if aside:
        summary = _summary(aside)
        for kind, title in (("progress", "Progress"), ("solvability", "Solvability")):
            spec = FigureSpec.model_validate(
                {"kind": kind, "tolerance": 0.01, "title": f"{title} on the problems set aside"}
            )
            (FOLDER / f"{kind}.png").write_bytes(draw(kind, spec, summary))
            parts.append(f"![{title}]({kind}.png)")
    text = "\n\n".join(parts) + "\n"
    (FOLDER / "README.md").write_text(text, encoding="utf-8")
    return text


def _ratios(results: list[Results]) -> str:
    rows, ratios = [], []
    for one in results:
        peer = one.best_of(plan.peers_of(one.case))
        ratios.append(one.median("auto") / one.median(peer))
        size = len(one.trials["auto"][0].scores[0].x)
        rows.append([one.case.name, size, one.case.budget, one.median("auto"), peer, one.median(peer), ratios[-1]])
    header = ["problem", "decisions", "calls", "median gap of auto", "best peer", "its median gap", "ratio"]
    headline = (
        f"Over {len(ratios)} problems, the ratio has a geometric mean of **{np.exp(np.log(ratios).mean()):.2f}** and a "
        f"median of {np.median(ratios):.2f}. Its largest is {max(ratios):.1f}, "
        f"and {sum(ratio > 5 for ratio in ratios)} are above 5."
    )
    return f"{headline}\n\n{tabulate(rows, header, tablefmt='github', floatfmt='.3g')}"


def _testbed(results: list[Results]) -> str:
    rows = []
    for one in results:
        solver = one.best_of(list(peers.SIMOPT_SOLVERS))
        verdict = "level or ahead" if one.is_level_or_ahead(solver) else "behind"
        rows.append([one.case.name, one.median("auto"), solver, one.median(solver), verdict])
    table = tabulate(
        rows, ["problem", "median gap of auto", "best solver", "its median gap", ""], tablefmt="github", floatfmt=".3g"
    )
    level = sum(row[-1] != "behind" for row in rows)
    return f"Level with or ahead of the best solver on **{level} of {len(rows)}**.\n\n{table}"


def _others(results: list[Results]) -> str:
    def milliseconds(solver: str, some: list[Results]) -> list[float]:
        return [
            1000 * sum(t.own_seconds for t in one.trials[solver]) / sum(t.calls for t in one.trials[solver])
            for one in some
        ]

    with_bads = [one for one in results if "PyBADS" in one.trials]
    ours, theirs = (np.mean(milliseconds(solver, with_bads)) for solver in ("auto", "PyBADS"))
    constrained = [
        one for one in results if trials.cell_of(one.case.name, "auto").problem.problem_statement.criteria.constraints
    ]
    violations = [trial.scores[-1].violation for one in constrained for trial in one.trials["auto"]]
    centre = next(one for one in results if one.case.name == "treat-sim")
    costs = ", ".join(f"{trial.scores[-1].loss:.1f}" for trial in centre.trials["auto"])
    errors = sum(bool(trial.error) for one in results for own in one.trials.values() for trial in own)
    return "\n".join(
        [
            f"- Own computing: {ours:.1f} ms a call, against PyBADS's {theirs:.1f} ms on the same problems; "
            f"at most {max(milliseconds('auto', results)):.1f} ms on any.",
            f"- Constraints on outputs hold in {sum(one <= 0 for one in violations)} of its {len(violations)} answers.",
            f"- The treatment centre's cost after 600 calls: {costs}. "
            f"The least that any solver reached is {centre.best:.1f}.",
            f"- {errors} trials of peers ended in an error, and count with their answer until then.",
        ]
    )


def _summary(results: list[Results]) -> Summary:
    """As an experiment's, so that the product's own figures draw it. Only problems that all of these take."""
    cells = []
    for one in results:
        for solver in ("auto", "CMA-ES", "Optuna", "COBYQA", "PyBADS"):
            records = [
                {
                    "replication": index,
                    "rows": [
                        _row(one, share, score) for share, score in zip(trials.SHARES, trial.scores[1:], strict=True)
                    ],
                }
                for index, trial in enumerate(one.trials.get(solver, ()), 1)
            ]
            if "PyBADS" in one.trials:
                cells.append(
                    Stored(
                        {"labels": {"problem": one.case.name, "algorithm": solver}, "unit": "simulations"},
                        records,
                        None,
                    )
                )
    return Summary(cells, plan.REPLICATIONS, {})


def _row(results: Results, share: float, score: trials.Score) -> dict:
    gap = min(results.gap(score), 10 * results.gain) if is_feasible(score) else results.gain
    values = {"improvement": results.gain - gap, "gap": gap, "simulations": 0}
    return {"budget": round(share * results.case.budget), "values": values, "stderr": {}}
