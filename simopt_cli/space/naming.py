"""An algorithm's arrays under the names of the problem's decisions."""

from typing import Any

import numpy as np

from simopt_cli.space.space import Space

Quantities = dict[str, Any]


def is_gradient(name: str) -> bool:
    return name == "gradient" or name.endswith("_gradient")


def with_names(quantities: Quantities, space: Space | None, errors: bool = False) -> Quantities:
    """`x` becomes the decisions, and `gradient` becomes gradient_nurses and so on. Listed values have no `errors`."""
    if space is None:
        return quantities
    result: Quantities = {}
    for name, value in quantities.items():
        if name == "x" and space.named and not errors:
            result |= space.quantities(np.asarray(value))
        elif name == "x" and space.named:
            pairs = zip(space.coordinates, value, strict=True)
            result |= {one.name: error for one, error in pairs if one.kind != "listed"}
        elif is_gradient(name) and np.shape(value) == (len(space.coordinates),):
            for index, (one, slope) in enumerate(zip(space.coordinates, value, strict=True), 1):
                if not one.is_fixed:
                    result[f"{name}_{one.name if space.named else index}"] = slope
        else:
            result[name] = value
    return result
