"""answers.json, the page for programs; docs/answers.md describes the keys."""

from typing import Any

from simopt_cli.algorithms.selection.runners_up import as_interval
from simopt_cli.report.summary.output_series import warm_ups
from simopt_cli.report.summary.recommendation import Recommendation


def answer_content(one: Recommendation, warnings: list[str]) -> dict[str, Any]:
    def interval(name: str) -> dict[str, float | None] | None:
        estimate = one.estimate(name)
        return None if estimate is None else as_interval(estimate)

    values, slacks = one.row["values"], enumerate(one.entry.get("constraints", ()), 1)
    content = {
        "labels": one.entry["labels"] | one.entry["numbers"],
        "replication": one.record["replication"],
        "simulations": int(values["simulations"] or 0),
        "decisions": one.diagnosis["decisions"],
        "objective": interval("objective"),
        "improvement": interval("improvement"),
        "outputs": {name: interval(name) for name in one.outputs},
        "constraints": [{"text": text, "slack": interval(f"slack_{number}")} for number, text in slacks],
        "feasible": one.flag("feasible"),
        "converged": one.flag("converged"),
    }
    if one.intervals:
        content["intervals"] = {name: as_interval(estimate) for name, estimate in one.intervals.items()}
    if one.residuals:
        content["equations"] = [{"text": text, "residual": interval(name)} for name, text in one.residuals.items()]
    if "runners_up" in one.diagnosis:
        content["runners_up"] = one.runners_up
    if settled := warm_ups(one.record.get("series", {})):
        content["warm_up"] = settled
    if "objective_data_sd" in values:
        content["objective_data_sd"] = values["objective_data_sd"]
        content["true_objective"] = {end: values[f"true_objective_{end}"] for end in ("low", "high")}
        content["data_shares"] = one.diagnosis.get("data_shares", {})
    return content | {"warnings": [*one.warnings, *warnings]}
