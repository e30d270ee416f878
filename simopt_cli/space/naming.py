"""An algorithm's arrays under the names of the problem's decisions."""

from typing import Any

import numpy as np

from simopt_cli.space.space import Space
from simopt_cli.space.view import View


def _is_gradient(name: str) -> bool:
    return name == "gradient" or name.endswith("_gradient")


def in_natural_units(
    view: View, quantities: dict[str, Any], errors: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """From the coordinates in which the algorithm worked. A fixed decision has no gradient."""
    if view.is_whole:
        return quantities, errors
    quantities, errors, transform, zeros = dict(quantities), dict(errors), view.transform, np.zeros(len(view.start))
    if "x" in quantities:
        quantities["x"] = view.natural(np.asarray(quantities["x"]))
        if "x" in errors:
            errors["x"] = transform.placed(errors["x"] * transform.stretch(quantities["x"]), zeros)
    for part in (quantities, errors):
        part |= {
            name: transform.placed(value, zeros + np.nan)
            for name, value in part.items()
            if _is_gradient(name) and np.ndim(value)
        }
    return quantities, errors


def with_names(quantities: dict[str, Any], space: Space | None, errors: bool = False) -> dict[str, Any]:
    """`x` becomes the decisions, and `gradient` becomes gradient_nurses and so on. Listed values have no `errors`."""
    if space is None:
        return quantities
    result: dict[str, Any] = {}
    for name, value in quantities.items():
        if name == "x" and space.named and not errors:
            result |= space.quantities(np.asarray(value))
        elif name == "x" and space.named:
            result |= {
                one.name: error for one, error in zip(space.coordinates, value, strict=True) if one.kind != "listed"
            }
        elif _is_gradient(name) and np.shape(value) == (len(space.coordinates),):
            for index, (one, slope) in enumerate(zip(space.coordinates, value, strict=True), 1):
                if not one.is_fixed:
                    result[f"{name}_{one.name if space.named else index}"] = slope
        else:
            result[name] = value
    return result
