"""A recommended solution in words, for the terminal and the page."""

import math
from dataclasses import dataclass

from simopt_cli.engine.replications.decision_text import last_power, number_text
from simopt_cli.errors import listing
from simopt_cli.experiment.cell import describe_labels
from simopt_cli.report import text
from simopt_cli.report.manifest import ShownTable
from simopt_cli.report.summary.recommendation import Recommendation
from simopt_cli.stats.constraints import Verdict, verdict
from simopt_cli.stats.estimate import Estimate

_RUNNERS_UP_SHOWN = 5


@dataclass(frozen=True)
class Brief:
    title: str
    decisions: dict[str, str]
    # Each is a heading and a sentence.
    facts: list[tuple[str, str]]
    warnings: list[str]
    is_sound: bool
    outputs: ShownTable | None
    # The quantities that it states.
    quantities: set[str]

    def markdown(self) -> str:
        chosen = ", ".join(f"{name} = {value}" for name, value in self.decisions.items())
        facts = [f"- {text.markdown_line(f'{heading}: {sentence}')}" for heading, sentence in self.facts]
        return "\n".join([f"### {text.markdown(self.title)}", "", text.markdown_line(chosen), "", *facts, ""])


def brief(one: Recommendation, is_alone: bool) -> Brief:
    title = "Recommendation" + ("" if is_alone else f" of {describe_labels(one.entry['labels'])}")
    if one.candidates > 1:
        runs = ", on new runs" if "confirmation" in one.record else ""
        title += f" (replication {one.record['replication']} of {one.candidates}{runs})"
    facts = [
        *_objective(one),
        *_solution(one),
        *_constraints(one),
        ("Diagnosis", _diagnosis(one)),
        *_runners_up(one),
        *_data(one),
    ]
    is_sound = bool(one.flag("converged") and one.flag("feasible"))
    outputs = _outputs(one)
    stated = {"objective", "feasible", "converged", *one.residuals, *(own["name"] for own in one.entry["coordinates"])}
    stated |= {f"slack_{number}" for number in range(1, len(one.entry.get("constraints", ())) + 1)}
    stated |= {row[0] for row in outputs["rows"]} if outputs else set()
    return Brief(title, one.shown_decisions[0], facts, one.warnings, is_sound, outputs, stated)


def _with_interval(estimate: Estimate) -> str:
    value, error, (low, high) = estimate.value, estimate.stderr, estimate.interval()
    if not error > 1e-9 * abs(value) and not high - low > 1e-9 * abs(value):
        return text.number(value)
    # A count, or a quantile of counts, has no decimals to show.
    digits = math.nan if all(one == round(one) for one in (value, low, high) if math.isfinite(one)) else error
    return _between(*(text.number(one, digits) for one in (value, low, high)))


def _between(shown: str, least: str, most: str) -> str:
    ends = f"{least} to {most}" if least and most else f"at least {least}" if least else most and f"at most {most}"
    return f"{shown} (95%: {ends})" if ends else f"{shown} (no interval)"


def _objective(one: Recommendation) -> list[tuple[str, str]]:
    facts = []
    if objective := one.estimate("objective"):
        aim = "minimised" if one.diagnosis["sign"] > 0 else "maximised"
        risk = one.entry["settings"]["algorithm"].get("risk")
        facts.append((f"Objective, {f'{risk} over the posterior, ' if risk else ''}{aim}", _with_interval(objective)))
    if gain := one.estimate("improvement"):
        remark = "" if one.diagnosis.get("start_is_feasible", True) else "; the start is infeasible"
        facts.append(("Gain over the start", _with_interval(gain) + remark))
    return facts


def _solution(one: Recommendation) -> list[tuple[str, str]]:
    texts = dict(zip((own["name"] for own in one.entry["coordinates"]), one.texts, strict=True))
    ranges = []
    for name, estimate in one.intervals.items():
        ends = (
            number_text(end, last_power(estimate.stderr)) if math.isfinite(end) else "" for end in estimate.interval()
        )
        ranges.append(f"{name} = {_between(texts[name], *ends)}")
    facts = [("The true solution", listing(ranges, _RUNNERS_UP_SHOWN, "; "))] if ranges else []
    residuals = [(equation, one.estimate(name)) for name, equation in one.residuals.items()]
    return facts + [(equation, f"off by {_with_interval(own)} on fresh runs") for equation, own in residuals if own]


def _constraints(one: Recommendation) -> list[tuple[str, str]]:
    facts = [(constraint, "holds") for constraint in one.entry.get("decision_constraints", ())]
    for number, constraint in enumerate(one.entry.get("constraints", ()), 1):
        if slack := one.estimate(f"slack_{number}"):
            state = Verdict(verdict(slack)).name.lower().replace("_", " ")
            state += " on the runs that chose it" * one.is_unconfirmed
            facts.append((constraint, f"{state}, with a slack of {_with_interval(slack)}"))
    return facts


def _diagnosis(one: Recommendation) -> str:
    converged, left = one.flag("converged"), one.diagnosis.get("remaining")
    if doubts := one.entry.get("doubts"):
        return f"in doubt, since {doubts[0].partition('. ')[0].replace('`', '')}; see the warnings"
    if not one.flag("feasible"):
        return "fresh runs do not show it to be feasible; see the warnings"
    if converged is None:
        return "none, since there were no fresh runs"
    if one.residuals and converged:
        return "converged: fresh runs agree with the equations"
    if converged:
        return "converged: little is left to gain nearby"
    if one.diagnosis.get("is_warned_of", True) or one.residuals:
        return "not converged, or not shown to be; see the warnings"
    guess = f" Perhaps {text.number(left, digits=2)} is left to gain." if left else ""
    return f"not shown to have converged, though no point nearby is clearly better.{guess} More runs would tell"


def _runners_up(one: Recommendation) -> list[tuple[str, str]]:
    own, told = one.diagnosis["decisions"], []
    for other, shown in zip(one.runners_up, one.shown_decisions[1:], strict=True):
        changed = [f"{name} = {shown[name]}" for name, value in other["decisions"].items() if value != own[name]]
        value, error = (math.nan if (part := other["difference"][key]) is None else part for key in ("value", "stderr"))
        told.append(
            f"{', '.join(changed) or 'the same decisions'} ({'+' * (value > 0)}{text.with_error(value, error)})"
        )
    return [("Cannot be told from it", listing(told, _RUNNERS_UP_SHOWN, "; "))] if told else []


def _data(one: Recommendation) -> list[tuple[str, str]]:
    values, shares = one.row["values"], one.diagnosis.get("data_shares")
    spread, low, high = (
        values.get(name) for name in ("objective_data_sd", "true_objective_low", "true_objective_high")
    )
    if spread is None or low is None or high is None or not shares:
        return []
    error = (high - low) / 4
    ends = f"{text.number(low, error, 2)} to {text.number(high, error, 2)} (95%)"
    # Few runs may put the whole spread down to their own noise.
    share = f"the data alone leave a standard deviation of {text.number(spread, digits=2)}"
    ends += f"; {share if spread else 'these runs show no effect of the data'}"
    left = 0 if one.flag("converged") else one.diagnosis.get("remaining", 0)
    of_runs, scarcest = math.hypot(one.row["stderr"].get("objective") or 0, left), max(shares, key=shares.__getitem__)
    source = f"'{scarcest}'" + (f", which causes {shares[scarcest]:.0%} of that variance" if len(shares) > 1 else "")
    advice = f"more data on {source}, rather than more runs"
    if spread <= of_runs:
        advice = f"more runs, rather than more data. After that, data on {source}"
    return [("Under the true inputs", ends), ("What would help most", advice)]


def _outputs(one: Recommendation) -> ShownTable | None:
    start, rows = one.start, []
    for name in ("objective", *one.outputs):
        if name in start and (now := one.estimate(name)):
            before = [math.nan if part is None else part for part in start[name]]
            rows.append([name, text.with_error(*before), text.with_error(now.value, now.stderr or math.nan)])
    header = ["output", "at the start", "at the solution"]
    return ShownTable(title="The start and the solution", header=header, rows=rows) if rows else None
