"""The tables and the figure of a config that asks for none."""

import re
from typing import Any

from simopt_cli.experiment.presentation import FigureSpec, TableSpec
from simopt_cli.report.summary import Summary

_MOST_COORDINATES = 12


def _numbered(summary: Summary, stem: str) -> list[str]:
    return [name for name in summary.choices("quantity", {}) if re.fullmatch(rf"{stem}_\d+", name)][:_MOST_COORDINATES]


def _present(summary: Summary, *names: str) -> list[str]:
    return [name for name in names if name in summary.choices("quantity", {})]


def _scored_estimates(summary: Summary) -> list[str]:
    """The estimates whose MSE can be told."""
    series = [
        (name, group.series.get(name))
        for name in (*_present(summary, "value"), *_numbered(summary, "gradient"))
        for group in summary.groups
    ]
    return list(dict.fromkeys(name for name, one in series if one and "mse" in one.names and "sd" in one.names))


def tables(summary: Summary) -> dict[str, TableSpec]:
    specs: dict[str, dict[str, Any]] = {}
    several = len(summary.choices("budget", {})) > 1
    beside = "algorithm" if len(summary.choices("algorithm", {})) > 1 else "quantity"
    if estimates := [*_present(summary, "value"), *_numbered(summary, "gradient")]:
        specs["estimates"] = {"title": "Estimates", "quantity": estimates, "columns": beside}
    if diagnostics := _present(
        summary, "probability", "log10_probability", "hits", "effective_sample_size", "relative_error"
    ):
        specs["diagnostics"] = {"title": "Diagnostics", "quantity": diagnostics, "columns": "quantity"}
    if scored := _scored_estimates(summary):
        specs["mse"] = {"title": f"Mean squared error of {', '.join(scored)}", "quantity": scored, "metric": "mse"}
        if several:
            fit = ["mse_slope", "mse_r_squared"]
            specs["mse_rates"] = {"title": "Fit of log MSE on log budget", "quantity": scored, "metric": fit}
    if coordinates := _numbered(summary, "x"):
        inputs = tuple(f"{name}_" for group in summary.groups for name in group.entry["settings"]["inputs"])
        of_inputs = [name for name in summary.choices("quantity", {}) if name.startswith(inputs)]
        chains = [name for name in of_inputs if name.endswith(("_acceptance", "_ess", "_rhat", "_wasserstein"))]
        learnt = [name for name in of_inputs if name not in chains]
        if chains:
            specs["posterior"] = {
                "title": "Diagnostics of the posterior's chains",
                "quantity": chains,
                "rows": "quantity",
            }
        failed = any(series.values.any() for group in summary.groups if (series := group.series.get("failed_solves")))
        extra = [
            *learnt[:4],
            *_present(summary, "observations", "sample_size", "objective"),
            *["failed_solves"] * failed,
            *_present(summary, "failed_calls"),
            "simulations",
        ]
        specs["solution"] = {"title": "Solution", "quantity": coordinates + extra, "columns": "quantity"}
    if errors := _present(summary, "gap", "true_gap", "best_gap", "plug_in_error", "squared_error"):
        specs["gap"] = {"title": "Optimality gap and error", "quantity": errors, "columns": beside}
    if not specs:
        specs["results"] = {"title": "Results", "columns": "quantity"}
    return {name: TableSpec.model_validate(spec) for name, spec in specs.items()}


def figures(summary: Summary) -> dict[str, FigureSpec]:
    spec: dict[str, Any]
    if scored := _scored_estimates(summary):
        name, spec = "mse", {"title": "Mean squared error", "quantity": scored, "metric": "mse"}
    elif errors := _present(summary, "gap", "squared_error")[:1]:
        name, spec = "gap", {"title": "Optimality gap" if errors == ["gap"] else "Squared error", "quantity": errors}
    elif coordinates := _numbered(summary, "x"):
        name, spec = "solution", {"title": "Solution", "quantity": [*_present(summary, "objective"), *coordinates[:5]]}
    elif estimates := [*_present(summary, "value"), *_numbered(summary, "gradient")]:
        name, spec = "estimates", {"title": "Estimates", "quantity": estimates}
    else:
        return {}
    if len(summary.choices("budget", {})) == 1:
        varied = [key for key in summary.keys[2:] if len(summary.choices(key, {})) > 1]
        spec |= {"x": varied[0]} if varied else {"x": "algorithm", "lines": []}
    return {name: FigureSpec.model_validate(spec)}
