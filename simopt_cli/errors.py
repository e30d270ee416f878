"""The errors that reach a user as a message, and the signals that end a replication early."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class ConfigError(Exception):
    """Bad input: exit status 2."""


class NoRowsError(ConfigError):
    """A data file holds too little so far, which `--follow` waits out."""


class RunError(Exception):
    """A run or a check failed: exit status 1."""


class SettingError(ValueError):
    """A fault in one key of the section being validated; the loader adds the file and line."""

    def __init__(self, key: str | tuple[str | int, ...], message: str) -> None:
        super().__init__(key, message)
        self.path = (key,) if isinstance(key, str) else key
        self.message = message

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.message}"


class SimulatorError(RunError):
    """One call of a simulator failed."""

    def __init__(self, cause: str, x: Iterable[float], line: str | None = None) -> None:
        self.cause, self.x, self.line = cause, [float(coordinate) for coordinate in x], line
        # The model that knows the decisions' names puts them here.
        self.point = f"x = {self.x}" if self.x else ""

    def __str__(self) -> str:
        return self.cause + f"\n  at {self.point}" * bool(self.point) + f"\n  in {self.line}" * bool(self.line)

    def __reduce__(self) -> tuple[object, ...]:
        return SimulatorError, (str(self), ())


class UnknownOutputError(SimulatorError):
    """A formula names what a call did not return. In a trial call, that is the config's fault."""


class Halt(BaseException):
    """Ends a replication from inside a simulator call. Not an Exception, so a model cannot swallow it."""


class Stopped(Halt):
    """The time limit passed, or the user interrupted."""


class BudgetSpent(Halt):
    """The next batch would pass the last checkpoint of a budget in simulations."""


def listing(items: Sequence[str], most: int | None, separator: str = ", ") -> str:
    """The first few, for a message."""
    return separator.join([*items[:most], "..."] if items[:most] != items else items)


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or else all of them."""
    choices = sorted(valid)
    nearest = get_close_matches(name.lower(), choices, n=1) or get_close_matches(name, choices, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(choices)}" if choices else "none is available here"


@contextmanager
def blamed(*path: str | int) -> Iterator[None]:
    """A ValueError inside the block is the fault of this key."""
    try:
        yield
    except SettingError as error:
        raise SettingError((*path, *error.path), error.message) from None
    except ValueError as error:
        raise SettingError(path, str(error)) from None
