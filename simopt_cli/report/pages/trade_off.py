"""A front in words for the terminal and the page, and as an entry of answers.json."""

from itertools import groupby
from typing import Any

import numpy as np

from simopt_cli.errors import listing
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.pages.character_plot import scatter
from simopt_cli.report.pages.section import Section
from simopt_cli.report.summary.front import TradeOff
from simopt_cli.report.tables.front import shown_front, with_error
from simopt_cli.scoring.diagnosis.front import Design
from simopt_cli.stats.constraints import Verdict

_NAMED = 8
# A decision follows the front if its ranks have this correlation with the designs' order.
_TREND = 0.7
_REASONS = {"dominated": "as dominated", "infeasible": "for breaking a constraint", "failed": "for a run that failed"}
_UNSCORED = "the values are the search's own, which may flatter the designs and have no intervals"


def front_section(one: TradeOff, is_alone: bool) -> Section:
    title = "The trade-off" + ("" if is_alone else f" of {describe_labels(one.entry['labels'])}")
    title += f" (replication {one.record['replication']} of {one.candidates})" * (one.candidates > 1)
    if not one.designs:
        return Section(title, "", _account(one), one.warnings, [])
    facts = [*_account(one), *_ranges(one), *_start(one), *_decisions(one)]
    return Section(title, _picture(one), facts, one.warnings, [shown_front(one)])


def _picture(one: TradeOff) -> str:
    if not np.isfinite(one.numbers).any(axis=(1, 2)).all():
        return ""
    start, is_far = one.drawn_start or (None, False)
    names = [text.shortened(name, 60) for name in one.objectives]
    plots = [
        scatter(one.numbers[0], one.numbers[up], (names[0], names[up]), None if start is None else start[[0, up]])
        for up in range(1, len(names))
    ]
    legend = "o a design" + ", with its 95% intervals as - and |" * bool(one.front["runs"])
    return "\n\n".join([*plots, legend + "; S the start" * (start is not None) + ", which lies further out" * is_far])


def _account(one: TradeOff) -> list[tuple[str, str]]:
    runs, dropped = one.front["runs"], one.front.get("dropped", {})
    sentence = (
        f"{len(one.designs)}, each measured on {runs:,} fresh runs" if runs else f"{len(one.designs)}; {_UNSCORED}"
    )
    if reasons := [f"{count} {_REASONS[reason]}" for reason, count in dropped.items() if count]:
        sentence += f". Those runs dropped {' and '.join(reasons)}"
    return [("Designs", sentence)]


def _ranges(one: TradeOff) -> list[tuple[str, str]]:
    facts = []
    for (name, sign), (values, _, _) in zip(one.front["signs"].items(), one.numbers, strict=True):
        best, worst = np.argsort(sign * values)[[0, -1]]
        ends = [
            f"{with_error(one.designs[row]['objectives'][name])} at design {row + 1}"
            for row in dict.fromkeys([best, worst])
        ]
        facts.append(
            (f"{name}, {'minimised' if sign > 0 else 'maximised'}", "from " * (len(ends) > 1) + " to ".join(ends))
        )
    return facts


def _start(one: TradeOff) -> list[tuple[str, str]]:
    if "start" not in one.front:
        return []
    start, count = one.front["start"], one.front["beyond_start"]
    values = ", ".join(f"{text.shortened(name)} {with_error(own)}" for name, own in start["objectives"].items())
    remark = f"{count or 'No'} design{' is' if count < 2 else 's are'} surely better all round"
    return [("The start", f"{values}. {'It breaks a constraint' if start['verdict'] == Verdict.IS_BROKEN else remark}")]


def _decisions(one: TradeOff) -> list[tuple[str, str]]:
    """How they change from the first design to the last."""
    from scipy.stats import spearmanr

    changing, constant, texts = [], [], one.texts()
    for place, own in enumerate(one.entry["coordinates"]):
        numbers = [design["x"][place] for design in one.designs]
        shown = [row[place] for row in texts]
        rising = [shown[row] for row in np.argsort(numbers)]
        if place not in one.moving:
            relation = "=" if len(set(shown)) == 1 else "is near"
            constant += [f"{own['name']} {relation} {rising[(len(rising) - 1) // 2]}"] * (not own["is_fixed"])
        elif not own["is_number"]:
            turns = [value for value, _ in groupby(shown)]
            joint = ", then " if len(turns) == len(set(turns)) else " or "
            changing.append(f"{own['name']} is {joint.join(dict.fromkeys(turns))}")
        else:
            trend, ends = spearmanr(numbers, range(len(numbers))).statistic, [rising[0], rising[-1]]
            verb = "rises" if trend > _TREND else "falls" if trend < -_TREND else "varies"
            first, last = ends[::-1] if verb == "falls" else ends
            changing.append(f"{own['name']} {verb} from {first} to {last}")
    facts = {"Along the front": listing(changing, _NAMED, "; "), "In every design": listing(constant, _NAMED)}
    return [pair for pair in facts.items() if pair[1]]


def front_content(one: TradeOff, warnings: list[str]) -> dict[str, Any]:
    def content(design: Design) -> dict[str, Any]:
        slacks = zip(one.entry["constraints"], design.get("slacks", ()), strict=False)
        return {
            "decisions": design["decisions"],
            "objectives": design["objectives"],
            "step": design.get("step"),
            "constraints": [{"text": constraint, "slack": slack} for constraint, slack in slacks],
            "feasible": design["verdict"] == Verdict.HOLDS if "verdict" in design else None,
        }

    return {
        "labels": one.entry["labels"] | one.entry["numbers"],
        "replication": one.record["replication"],
        "simulations": int(one.record["rows"][-1]["values"]["simulations"] or 0),
        "front": [*map(content, one.designs)],
        "start": content(one.front["start"]) if "start" in one.front else None,
        "warnings": [*one.warnings, *[_UNSCORED] * (not one.front["runs"]), *warnings],
    }
