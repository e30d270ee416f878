"""A model that is the user's Python function."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from simopt_cli.core.calls import Calls, Returned
from simopt_cli.errors import SimulatorError
from simopt_cli.inputs.source import Input
from simopt_cli.models.results import as_numbers, fields_of, named_numbers, stacked
from simopt_cli.models.signature import Signature, read_signature
from simopt_cli.models.user_model import UserModel
from simopt_cli.settings.fields import setting
from simopt_cli.user_code.bundle import Bundle
from simopt_cli.user_code.function import LOADED, FunctionField, failure

_IMMUTABLE = (int, float, str, type(None))


class PythonModel(UserModel):
    """Your function takes the `decisions` by name (or x), and `rng` or `seed`. This runs your code.

    It returns one run's output, (output, gradient), or several outputs as a dict, Series, dataclass or named tuple.
    It may also take `theta` (theta["demand"]["rate"]), `size` (then it returns that many runs), and the keys of
    `params` by name, or all of them as `params`.
    """

    python: FunctionField = setting(..., "file.py:function, or package.module:function.")
    _has_inputs: bool = PrivateAttr(False)

    def hashes(self) -> dict[str, str]:
        return self.python.hashes()

    def digests(self) -> dict[str, str]:
        return self.python.hashes(exact=False)

    @property
    def bundle(self) -> Bundle:
        return self.python.bundle

    def written_files(self) -> set[str]:
        return LOADED.written()

    def call_parts(self, settings: dict[str, Any], decisions: list[str]) -> dict[str, Any]:
        by_name = bool(settings.get("decisions"))
        return super().call_parts(settings, sorted(decisions) if by_name else decisions) | {"x": not by_name}

    def location(self) -> str:
        return self.python.definition

    def check_inputs(self, inputs: dict[str, Input]) -> None:
        super().check_inputs(inputs)
        self._has_inputs = bool(inputs)

    @cached_property
    def _signature(self) -> Signature:
        function = self.python.load()
        return read_signature(function, self.decisions, self.params, self._has_inputs, self.location())

    def offers_when_loaded(self) -> frozenset[str]:
        signature = self._signature
        # Unless a trial call draws from the global generators, nothing can make two of its runs differ.
        found = {"no_draws": not (signature.generator or signature.seed)}
        found |= {"batches": signature.size, "takes_rng": bool(signature.generator)}
        return self.offers() | {name for name, holds in found.items() if holds}

    def offers_after(self, call: Calls) -> frozenset[str]:
        """A `size` with a default counts runs if the function returns that many."""
        size = self._signature.own_size
        return frozenset({"batches"} if size and self._holds_runs(self.call_maker(call[:1])(0), size) else ())

    def _holds_runs(self, result: Any, size: int) -> bool:
        value = result[0] if self._is_pair(result) else result
        return isinstance(value, np.ndarray | list) and np.shape(value) == (size, *self.value_shape)

    def call_maker(self, calls: Calls) -> Callable[[int], Any]:
        signature, function, space = self._signature, self.python.load(), self.problem_statement.space
        points, generator_of = calls.x.copy(), calls.generators()
        fixed = {name: self.params[name] for name in signature.params}
        if signature.size or calls.size > 1:
            fixed["size"] = calls.size
        if signature.all_params:
            fixed["params"] = self.params
        if signature.generator_is_second and not (fixed or signature.theta or signature.seed):
            return lambda position: function(points[position], generator_of(position))
        thetas, seeds = self.thetas_by_row(calls.theta, len(calls)), calls.seeds.tolist()
        changeable = {name: value for name, value in fixed.items() if not isinstance(value, _IMMUTABLE)}

        def call(position: int) -> Any:
            keywords = fixed | copy.deepcopy(changeable) if changeable else fixed.copy()
            if signature.theta:
                keywords["theta"] = thetas[position]
            if signature.seed:
                keywords[signature.seed] = seeds[position]
            if signature.generator_is_second:
                return function(points[position], generator_of(position), **keywords)
            if signature.generator:
                keywords[signature.generator] = generator_of(position)
            if not space.named:
                return function(points[position], **keywords)
            decisions = space.typed(points[position])
            try:
                return function(**{name: _own_copy(value) for name, value in decisions.items()}, **keywords)
            except (TypeError, ValueError, AssertionError) as error:
                if not (cure := _cure_for_arrays(decisions)):
                    raise
                fault = failure(error, points[position])
                raise SimulatorError(f"{fault.cause}\n  {cure}", fault.x, fault.line) from error

        return call

    def read_results(self, results: list[Any], calls: Calls) -> Returned:
        try:
            return self._read(results, calls)
        except ValueError as error:
            raise SimulatorError(str(error), calls.x[0], self.location()) from None

    def _read(self, results: list[Any], calls: Calls) -> Returned:
        signature = self._signature
        runs = calls.size if signature.size or calls.size > 1 else None
        if self._is_series(results[0], runs):
            results = [{"value": result} for result in results]
        if not self.returns_equations and fields_of(results[0]) is not None:
            named = [named_numbers(fields_of(result) or {}, runs) for result in results]
            if not all(named):
                raise ValueError("the model returned no named number")
            return Returned.of_named(named, calls.size)
        paired = self._is_pair(results[0])
        if paired and not all(map(self._is_pair, results)):
            raise ValueError("the model returns a gradient in some calls only")
        if signature.own_size and not runs and self._holds_runs(results[0], signature.own_size):
            runs = signature.own_size
        shape = ((runs,) if runs else ()) + self.value_shape

        def part(values: list[Any], extra: tuple[int, ...], kind: str) -> Any:
            array = stacked(values, shape + extra, kind)
            return array.reshape(len(calls), -1, *self.value_shape, *extra)[:, : calls.size]

        if not paired:
            return Returned.of(
                {"value": part(results, (), "value" + " (simopt sets `size` to the runs wanted)" * bool(runs))}
            )
        kind = "gradient (the second of a pair; return several outputs as a dict)"
        gradients = part([result[1] for result in results], (len(self.x),), kind)
        return Returned.of({"value": part([result[0] for result in results], (), "value"), "gradient": gradients})

    def _is_series(self, result: Any, runs: int | None) -> bool:
        """A bare list is one if a formula takes it so, as in max(value)."""
        is_reduced = any("value" in one.over for one in self.problem_statement.criteria.reductions)
        if not is_reduced or runs or self._signature.own_size or type(result) is tuple or fields_of(result) is not None:
            return False
        return (array := as_numbers(result)) is not None and array.ndim == 1

    def _is_pair(self, result: Any) -> bool:
        if type(result) is not tuple or len(result) != 2:
            return False
        # Two equations may come as a tuple too.
        return self.value_shape != (2,) or np.ndim(result[1]) > np.ndim(result[0])


def _cure_for_arrays(decisions: dict[str, Any]) -> str | None:
    """Ciw, `json` and `random` refuse NumPy's integers, and few of their messages say so."""
    name = next((name for name, one in decisions.items() if isinstance(one, np.ndarray) and one.dtype.kind == "i"), "")
    cure = f"`{name}` is an array of NumPy's integers; if a library wants Python's own, give it `{name}.tolist()`"
    return cure if name else None


def _own_copy(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, list | dict) else value
