"""A problem of the comparison."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Case:
    name: str
    problem: dict[str, Any]
    budget: int
    # Its exact mean. Without one, fresh runs score it.
    exact: Callable[..., Any] | None = None
    has_occasional_loss: bool = False
    set_aside: bool = False


def exact_case(name: str, model: Callable[..., Any], budget: int, keys: dict[str, Any], params: dict[str, Any]) -> Case:
    """The exact mean stands beside the model, with `_mean` after its name."""
    problem = {"python": f"{inspect.getfile(model)}:{model.__name__}", "params": params} | keys
    return Case(name, problem, budget, getattr(inspect.getmodule(model), f"{model.__name__}_mean"))


def named_case(models: ModuleType, name: str, budget: int, keys: dict[str, Any]) -> Case:
    """Its model has its name, up to the hyphen."""
    return exact_case(name, getattr(models, name.split("-")[0]), budget, keys, {})


def subject_to(objective: str, *constraints: str) -> dict[str, Any]:
    return {"minimize": objective, "subject_to": list(constraints)}


def box(start: float | list[float], size: int, low: Any, high: Any) -> dict[str, Any]:
    return {"x": start if isinstance(start, list) else [start] * size, "bounds": [low, high]}


def vector(size: int, **keys: Any) -> dict[str, Any]:
    return {"decisions": {"x": {"size": size, **keys}}}
