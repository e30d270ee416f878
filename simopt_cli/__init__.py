"""Experiments in simulation optimisation. `run` is the entry point; `simopt_cli.plugin` is for extensions."""

from typing import TYPE_CHECKING, Any

from simopt_cli.errors import ConfigError, RunError
from simopt_cli.version import __version__

if TYPE_CHECKING:
    from simopt_cli.api import Results, run

__all__ = ["ConfigError", "Results", "RunError", "__version__", "run"]


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without NumPy.
    if name in ("run", "Results"):
        from simopt_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
