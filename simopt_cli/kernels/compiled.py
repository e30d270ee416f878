"""Compiles kernels by Numba, with a cache that cannot go stale and need not be writable.

Numba only notices a change in the file of the function itself. Here the cache's folder is named by a hash of all
the kernels, which import nothing else of the package.
"""

import os
import tempfile
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from simopt_cli.files import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])
# Fused multiply-adds, but no reordering: results stay the same from run to run.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "nnan", "ninf", "nsz"}, "error_model": "numpy"}


def cache_folder() -> Path | None:
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = base / "simopt-cli" / source_digest(Path(__file__).parent)[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def kernel(function: Function) -> Function:
    folder = cache_folder()
    compiled = _dispatcher(function, folder)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:
            if compiled.signatures or folder is None:
                raise
        # A damaged cache fails in many ways. Any other fault comes again.
        for file in folder.rglob(f"*.{function.__name__}-*"):
            file.unlink(missing_ok=True)
        compiled = _dispatcher(function, folder)
        return compiled(*arguments)

    return cast(Function, call)


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or before)
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """A helper of kernels. Inlining keeps its vectors in registers."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
