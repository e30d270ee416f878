"""What to show of a summary, where a config asks for no table or figure."""

import re
from typing import Any

import numpy as np

from simopt_cli.experiment.presentation import FigureSpec, TableSpec
from simopt_cli.report.summary.summary import Summary

_MOST_COORDINATES = 12
_OUTPUTS_ACROSS = 5


def _numbered(summary: Summary, stem: str) -> list[str]:
    """The entries of an array, by number or by decision."""
    names = {one["name"] for group in summary.groups for one in group.entry.get("coordinates", ())}
    endings = "|".join([r"\d+", *map(re.escape, names)])
    found = [name for name in summary.choices("quantity", {}) if re.fullmatch(f"{stem}_({endings})", name)]
    return found[:_MOST_COORDINATES]


def decisions(summary: Summary) -> list[str]:
    """The quantities of the solution. Of a list, only the values that were ever chosen."""
    names = []
    for group in summary.groups:
        for one in group.entry.get("coordinates", ()):
            names += [one["name"]] if one["is_number"] else [f"{one['name']}={label}" for label in one["values"]]
        names += [name for name in group.series if name.startswith("alternative=")]
    chosen = [
        name for name in _present(summary, *dict.fromkeys(names)) if "=" not in name or _is_ever_set(summary, name)
    ]
    return chosen[:_MOST_COORDINATES] or _numbered(summary, "x")


def _is_ever_set(summary: Summary, name: str) -> bool:
    return any(np.nansum(series.values) for group in summary.groups if (series := group.series.get(name)))


def outputs(summary: Summary) -> list[str]:
    """The model's own, which are the quantities that runs were averaged for."""
    names = (name for group in summary.groups for name, series in group.series.items() if series.run_shares)
    return [name for name in dict.fromkeys(names) if name not in ("objective", "value", "improvement")]


def _present(summary: Summary, *names: str) -> list[str]:
    return [name for name in names if name in summary.choices("quantity", {})]


def _has_event(summary: Summary) -> bool:
    return any("event" in group.details for group in summary.groups)


def _scored_estimates(summary: Summary) -> list[str]:
    """The estimates whose MSE can be told."""
    names = (*_present(summary, "value"), *_numbered(summary, "gradient"))
    series = [(name, group.series.get(name)) for name in names for group in summary.groups]
    return list(dict.fromkeys(name for name, one in series if one and "mse" in one.names and "sd" in one.names))


def tables(summary: Summary) -> dict[str, TableSpec]:
    specs: dict[str, dict[str, Any]] = {}
    several = len(summary.choices("budget", {})) > 1
    beside = "algorithm" if len(summary.choices("algorithm", {})) > 1 else "quantity"
    if estimates := [*_present(summary, "value"), *_numbered(summary, "gradient")]:
        specs["estimates"] = {"title": "Estimates", "quantity": estimates, "columns": beside}
    if estimates and (spreads := _present(summary, "objective_data_sd", "true_objective_low", "true_objective_high")):
        specs["data_share"] = {"title": "What the data leave in doubt", "quantity": spreads, "columns": "quantity"}
    if any(group.entry["settings"]["algorithm"].get("precision") for group in summary.groups):
        specs["precision"] = {"title": "Runs made for the precision", "quantity": "simulations"}
    chances = [*_present(summary, "probability"), *_numbered(summary, "probability_gradient")] * _has_event(summary)
    if chances:
        specs["probability"] = {"title": "The event's probability", "quantity": chances, "rows": "quantity"}
        metrics = {"estimate": "mean", "95% from": "ci_low", "to": "ci_high"}
        specs["probability"]["columns"] = {label: {"metric": metric} for label, metric in metrics.items()}
    of_event = ("probability", "log10_probability", "hits", "effective_sample_size", "relative_error")
    if diagnostics := [name for name in _present(summary, *of_event) if name not in chances]:
        specs["diagnostics"] = {"title": "Diagnostics", "quantity": diagnostics, "columns": "quantity"}
    if scored := _scored_estimates(summary):
        specs["mse"] = {"title": f"Mean squared error of {', '.join(scored)}", "quantity": scored, "metric": "mse"}
        if several:
            fit = ["mse_slope", "mse_r_squared"]
            specs["mse_rates"] = {"title": "Fit of log MSE on log budget", "quantity": scored, "metric": fit}
    if coordinates := decisions(summary):
        inputs = tuple(f"{name}_" for group in summary.groups for name in group.entry["settings"]["inputs"])
        of_inputs = [name for name in summary.choices("quantity", {}) if name.startswith(inputs)]
        chains = [name for name in of_inputs if name.endswith(("_acceptance", "_ess", "_rhat", "_wasserstein"))]
        learnt = [name for name in of_inputs if name not in chains]
        if chains:
            title = "Diagnostics of the posterior's chains"
            specs["posterior"] = {"title": title, "quantity": chains, "rows": "quantity"}
        failed = _is_ever_set(summary, "failed_solves")
        extra = [
            *learnt[:4],
            *_present(summary, "observations", "sample_size", "objective", "feasible", "converged"),
            *["failed_solves"] * failed,
            *_present(summary, "failed_calls"),
            "simulations",
        ]
        specs["solution"] = {"title": "Solution", "quantity": coordinates + extra, "columns": "quantity"}
    specs |= _output_tables(summary)
    if errors := _present(summary, "gap", "true_gap", "best_gap", "plug_in_error", "squared_error"):
        specs["gap"] = {"title": "Optimality gap and error", "quantity": errors, "columns": beside}
    means = [name for name in summary.choices("quantity", {}) if re.match("(first_order|total)_|noise_share$", name)]
    has_indices = any("sensitivity" in group.details for group in summary.groups)
    if (
        has_indices
        and means
        and any(one.values.shape[1] > 1 for group in summary.groups for one in group.series.values())
    ):
        specs["mean_indices"] = {"title": "Indices over all replications", "quantity": means, "rows": "quantity"}
    if not (specs or has_indices or _present(summary, "designs")):
        specs["results"] = {"title": "Results", "columns": "quantity"}
    return {name: TableSpec.model_validate(spec) for name, spec in specs.items()}


def _output_tables(summary: Summary) -> dict[str, dict[str, Any]]:
    specs: dict[str, dict[str, Any]] = {}
    names = outputs(summary)
    scenario_keys = [key for key in summary.keys[2:] if len(summary.choices(key, {})) > 1]
    # Many outputs go down the page.
    if len(names) > _OUTPUTS_ACROSS:
        layout = {"rows": "quantity", "columns": scenario_keys or "algorithm"}
    else:
        layout = {"rows": scenario_keys or "algorithm", "columns": "quantity"}
    if names:
        specs["outputs"] = {"title": "Outputs", "quantity": names} | layout
    if slopes := _numbered(summary, "(?!probability_gradient)" * _has_event(summary) + ".+_gradient"):
        specs["output_gradients"] = {"title": "Gradients of the outputs", "quantity": slopes, "rows": "quantity"}
    averaged = all(group.entry["unit"] == "samples" and group.entry.get("journal") for group in summary.groups)
    if scenario_keys and (averaged or names):
        first = {key: summary.choices(key, {})[0] for key in scenario_keys}
        title = "Paired differences from " + ", ".join(f"{key} = {text}" for key, text in first.items())
        quantities = [*_present(summary, "value", "objective"), *names]
        specs["differences"] = {"title": title, "quantity": quantities, "minus": first} | layout
    return specs


def figures(summary: Summary) -> dict[str, FigureSpec]:
    spec: dict[str, Any]
    if scored := _scored_estimates(summary):
        name, spec = "mse", {"title": "Mean squared error", "quantity": scored, "metric": "mse"}
    elif errors := _present(summary, "gap", "squared_error")[:1]:
        name, spec = "gap", {"title": "Optimality gap" if errors == ["gap"] else "Squared error", "quantity": errors}
    elif coordinates := decisions(summary):
        name, spec = "solution", {"title": "Solution", "quantity": [*_present(summary, "objective"), *coordinates[:5]]}
    elif estimates := [*_present(summary, "value"), *_numbered(summary, "gradient"), *outputs(summary)[:5]]:
        name, spec = "estimates", {"title": "Estimates", "quantity": estimates}
    elif _has_event(summary) and len(summary.groups) + len(summary.choices("budget", {})) > 2:
        name, spec = "probability", {"title": "The event's probability", "quantity": "probability"}
    else:
        return {}
    if len(summary.choices("budget", {})) == 1:
        if len(summary.groups) == 1 and _present(summary, "converged"):  # one dot would show nothing
            return {}
        varied = [key for key in summary.keys[2:] if len(summary.choices(key, {})) > 1]
        spec |= {"x": varied[0]} if varied else {"x": "algorithm", "lines": []}
    return {name: FigureSpec.model_validate(spec)}
