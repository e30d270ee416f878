"""What a model returned, as numbers: one output, one with its gradient, or several by name."""

import dataclasses
import reprlib
from collections import deque
from collections.abc import Iterator, Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from simopt_cli.arrays import Array

# The entries of a series up to this length are outputs of their own too.
_LONGEST_VECTOR = 100
NUMBERS = frozenset({float, int, bool, np.float64})


def detached(result: Any) -> Any:
    """A copy of its containers, which the model may fill again in its next call."""
    if isinstance(result, dict):
        return {key: value if type(value) in NUMBERS else detached(value) for key, value in result.items()}
    if type(result) is tuple:
        return tuple(map(detached, result))
    return result.copy() if isinstance(result, list | deque | np.ndarray) else result


def fields_of(result: Any) -> Mapping[Any, Any] | None:
    """A dict, named tuple, dataclass, Series, or data frame of one row as a mapping; None for anything else."""
    if isinstance(result, Mapping):
        return result
    if isinstance(result, float | int | np.ndarray | list):
        return None
    if hasattr(result, "_asdict"):
        return dict(result._asdict())
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, SimpleNamespace) or hasattr(type(result), "model_fields"):
        return dict(vars(result))
    if hasattr(result, "columns") and hasattr(result, "to_numpy"):
        return {name: result[name].to_numpy().squeeze() for name in result.columns}
    if hasattr(result, "index") and hasattr(result, "to_dict") and all(isinstance(name, str) for name in result.index):
        return dict(result.to_dict())
    return None


def named_numbers(fields: Mapping[Any, Any], runs: int | None) -> dict[str, Any]:
    """Flat, and without what is not a number. A call that makes `runs` runs has that many of each.

    A series is a list with the entries of each run.
    """
    return dict(_numbers(fields, runs, ""))


def _numbers(fields: Mapping[Any, Any], runs: int | None, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        name = f"{prefix}{key}"
        if value is None or isinstance(value, Real):
            yield name, np.nan if value is None else value
        elif (inner := fields_of(value)) is not None:
            yield from _numbers(inner, runs, f"{name}_")
            if inner and not runs and all(isinstance(part, Real) for pair in inner.items() for part in pair):
                yield name, [np.array([inner[time] for time in sorted(inner)], dtype=float)]
        elif (array := as_numbers(value)) is not None:
            if not array.ndim or array.shape == (runs,):
                yield name, array if array.size > 1 else array.item()
            elif array.ndim == (2 if runs else 1) and len(array) == (runs or len(array)):
                yield name, list(array) if runs else [array]
                if array.shape[-1] <= _LONGEST_VECTOR:
                    columns = array.T if runs != 1 else array[0]
                    yield from ((f"{name}_{entry}", column) for entry, column in enumerate(columns, 1))
        elif runs and isinstance(value, list) and len(value) == runs:
            each = [one for one in map(as_numbers, value) if one is not None and one.ndim == 1]
            yield from [(name, each)] if len(each) == runs else ()


def as_numbers(raw: Any) -> Array | None:
    try:
        array = np.array(raw)
    except (TypeError, ValueError):
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "fiub" else None


def stacked(results: list[Any], shape: tuple[int, ...], kind: str) -> Array:
    """One of this shape from each call; axes of length 1 may be left out. Raises ValueError."""
    wanted = [length for length in shape if length != 1]
    array = as_numbers(results)
    if array is not None and [length for length in array.shape[1:] if length != 1] == wanted:
        return array.reshape(len(results), *shape)
    if len(results) > 1:
        return np.concatenate([stacked([result], shape, kind) for result in results])
    expected = f"an array of shape {shape}" if wanted else "one number"
    is_array = isinstance(results[0], np.ndarray) and results[0].dtype.kind == "f"
    found = f"an array of shape {results[0].shape}" if is_array else reprlib.repr(results[0])
    raise ValueError(f"the model's {kind} must be {expected}, but it is {found}")
