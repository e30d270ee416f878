"""The user's Python function as a problem."""

import inspect
import reprlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import Calls, Returned, generators
from simopt_cli.errors import ConfigError, SimulatorError, suggest
from simopt_cli.inputs.source import Input
from simopt_cli.models.user_model import UserModel, thetas_by_row
from simopt_cli.settings.fields import setting
from simopt_cli.user_code.function import FunctionField

_SUPPLIED = ("rng", "theta", "size", "params")


class PythonModel(UserModel):
    """`def simulate(x, rng)` returns one run's output, or (output, gradient). This runs your code.

    It may also take `theta` (theta["demand"]["rate"]), `size` (then it returns that many runs), and the keys of
    `params` by name, or all of them as `params`.
    """

    python: FunctionField = setting(..., "file.py:function, or package.module:function.")

    def hashes(self) -> dict[str, str]:
        return self.python.hashes()

    def location(self) -> str:
        return self.python.definition()

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        super().check_inputs(inputs)
        for name in self.params.keys() & set(_SUPPLIED):
            self.require("params", False, f"'{name}' is an argument that simopt supplies; choose another name")

    @cached_property
    def _arguments(self) -> tuple[str | None, frozenset[str], dict[str, Any], bool]:
        """The name of the generator's argument, the other names, the fixed keywords, and whether it comes second."""
        function = self.python.load()
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
        named = [
            parameter
            for parameter in parameters[1:]
            if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        ]
        names = [parameter.name for parameter in named]
        keywords: dict[str, Any] = {"params": self.params} if "params" in names else {}
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        for name, value in self.params.items():
            if name in names or (takes_any and "params" not in names):
                keywords[name] = value
            elif "params" not in names:
                hint = suggest(name, set(names) - set(_SUPPLIED))
                raise ConfigError(f"params.{name}: {self.location()} has no such argument; {hint}")
        unfilled = [p.name for p in named if p.default is p.empty and p.name not in (*_SUPPLIED, *keywords)]
        generator = "rng" if "rng" in names else unfilled.pop(0) if names[:1] == unfilled[:1] != [] else None
        if unfilled or not parameters:
            missing = (
                f"the argument '{unfilled[0]}' has no value; give it under `params`" if unfilled else "it must take x"
            )
            raise ConfigError(f"{self.location()}: {missing}")
        second = bool(named) and named[0].name == generator and named[0].kind is not named[0].KEYWORD_ONLY
        return generator, frozenset(names), keywords, second

    def folder(self) -> Path:
        return self.python.bundle.folder()

    def offers_when_loaded(self) -> frozenset[str]:
        return self.offers() | ({"batches"} if "size" in self._arguments[1] else set())

    def caller(self, calls: Calls) -> Callable[[int], Any]:
        generator, names, keywords, second = self._arguments
        function, points, generator_of = self.python.load(), calls.x.copy(), generators(calls.seeds)
        if calls.theta and "theta" not in names:
            raise ConfigError(f"{self.location()}: the config has `inputs`, so the function must take `theta`")
        keywords = keywords | ({"size": calls.size} if "size" in names else {})
        if second and not keywords and "theta" not in names:
            return lambda position: function(points[position], generator_of(position))
        thetas = thetas_by_row(calls.theta, len(calls))

        def call(position: int) -> Any:
            rng, own = generator_of(position), {"theta": thetas[position]} if "theta" in names else {}
            if second:
                return function(points[position], rng, **own, **keywords)
            return function(points[position], **({generator: rng} if generator else {}), **own, **keywords)

        return call

    def read(self, results: list[Any], calls: Calls) -> Returned:
        batch, leading = (calls.size,) if "size" in self._arguments[1] else (), (len(calls), calls.size)

        def stacked(parts: list[Any], shape: tuple[int, ...], kind: str) -> Array:
            return self._stack(parts, calls.x, batch + shape, kind).reshape(leading + shape)

        if not self._is_pair(results[0]):
            return Returned.of({"value": stacked(results, self.value_shape, "value")})
        if not all(map(self._is_pair, results)):
            raise SimulatorError("the model returns a gradient in some calls only", calls.x[0], self.location())
        values = stacked([result[0] for result in results], self.value_shape, "value")
        gradients = stacked([result[1] for result in results], (*self.value_shape, len(self.x)), "gradient")
        return Returned.of({"value": values, "gradient": gradients})

    def _is_pair(self, result: Any) -> bool:
        if type(result) is not tuple or len(result) != 2:
            return False
        # Two equations may come as a tuple too.
        return self.value_shape != (2,) or np.ndim(result[1]) > np.ndim(result[0])

    def _stack(self, results: list[Any], points: Array, shape: tuple[int, ...], kind: str) -> Array:
        wanted = tuple(length for length in shape if length != 1)

        def as_numbers(raw: Any, leading: int) -> Array | None:
            try:
                array = np.array(raw)
            except (TypeError, ValueError):
                return None
            fits = tuple(length for length in array.shape[leading:] if length != 1) == wanted
            return array.astype(float, copy=False) if fits and array.dtype.kind in "fiub" else None

        if (stacked := as_numbers(results, 1)) is not None:
            return stacked
        rows = []
        for point, result in zip(points, results, strict=True):
            if (row := as_numbers(result, 0)) is None:
                expected = f"an array of shape {shape}" if wanted else "one number"
                found = (
                    f"an array of shape {result.shape}"
                    if isinstance(result, np.ndarray) and result.dtype.kind == "f"
                    else reprlib.repr(result)
                )
                raise SimulatorError(
                    f"the model's {kind} must be {expected}, but it is {found}", point, self.location()
                )
            rows.append(row.reshape(shape))
        return np.array(rows)
