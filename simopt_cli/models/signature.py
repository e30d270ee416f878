"""What each argument of a Python model gets."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from simopt_cli.errors import ConfigError, suggest

SEED_NAMES = ("seed", "random_seed", "rng_seed")
SUPPLIED = ("rng", "theta", "size", "params", *SEED_NAMES)


@dataclass(frozen=True)
class Signature:
    # The names of the arguments that get the generator and the whole-number seed.
    generator: str | None
    seed: str | None
    # The generator is the second argument, after x.
    generator_is_second: bool
    theta: bool
    size: bool
    # The default of a `size` that may mean something else to the model.
    own_size: int | None
    all_params: bool
    params: tuple[str, ...]


def read_signature(
    function: Callable[..., Any], decisions: Collection[str] | None, params: Collection[str], inputs: bool, where: str
) -> Signature:
    """With no `decisions`, the first argument is x. Decisions and params come before what simopt supplies."""
    parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    if decisions is None and not parameters:
        raise ConfigError(f"{where}: it must take x")
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    after_x = parameters if decisions is not None else parameters[1:]
    named = {one.name: one for one in after_x if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)}
    for name in decisions or ():
        if name not in named and not takes_any:
            hint = suggest(name, named.keys() - set(SUPPLIED))
            raise ConfigError(f"decisions.{name}: {where} has no such argument; {hint}")
    all_params = "params" in named and "params" not in (*params, *(decisions or ()))
    by_name = tuple(name for name in params if name in named or (takes_any and not all_params))
    for name in params:
        if name not in by_name and not all_params:
            raise ConfigError(
                f"params.{name}: {where} has no such argument; {suggest(name, named.keys() - set(SUPPLIED))}"
            )
    open_ = {name: one for name, one in named.items() if name not in (*by_name, *(decisions or ()))}
    generator = _generator(open_, list(named), decisions is None, where)
    second = decisions is None and list(named)[:1] == [generator] and after_x[0].kind is not after_x[0].KEYWORD_ONLY
    size = open_["size"].default if "size" in open_ else None
    return Signature(
        generator=generator,
        seed=next((name for name in SEED_NAMES if name in open_), None),
        generator_is_second=second,
        theta=_takes_theta(open_.get("theta"), inputs, where),
        size="size" in open_ and size in (None, 1, inspect.Parameter.empty),
        own_size=size if type(size) is int and size > 1 else None,
        all_params=all_params,
        params=by_name,
    )


def _generator(open_: dict[str, inspect.Parameter], order: list[str], has_x: bool, where: str) -> str | None:
    """`rng`, or else an argument right after x that nothing else fills."""
    unfilled = [name for name, one in open_.items() if one.default is one.empty and name not in SUPPLIED]
    generator = "rng" if "rng" in open_ else None
    if generator is None and has_x and unfilled and unfilled[0] == order[0]:
        generator = unfilled.pop(0)
    if unfilled:
        places = "`params`" if has_x else "`decisions` or `params`"
        raise ConfigError(f"{where}: the argument '{unfilled[0]}' has no value; give it under {places}")
    return generator


def _takes_theta(argument: inspect.Parameter | None, inputs: bool, where: str) -> bool:
    if argument is None:
        if inputs:
            raise ConfigError(f"{where}: the config has `inputs`, so the function must take `theta` for them")
        return False
    is_own = argument.default is not argument.empty and not isinstance(argument.default, dict | None)
    if is_own and inputs:
        clash = f"its own `theta={argument.default!r}` clashes with the `theta` that carries the `inputs`"
        raise ConfigError(f"{where}: {clash}; rename it")
    return inputs or argument.default is argument.empty
