"""A reference to the user's Python function. Only a worker imports it."""

import importlib
import importlib.util
import linecache
import os
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from pathlib import Path
from types import FrameType
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from simopt_cli.arrays import Array
from simopt_cli.errors import ConfigError, SimulatorError, suggest
from simopt_cli.files import existing, relative_name
from simopt_cli.settings.fields import scope_of
from simopt_cli.user_code import imports
from simopt_cli.user_code.bundle import Bundle
from simopt_cli.user_code.code_digest import file_digests
from simopt_cli.user_code.heartbeat import HEARTBEAT, POSITION
from simopt_cli.user_code.opened import OPENED
from simopt_cli.user_code.workspace import WORKSPACE

_REFERENCE = re.compile(r"(.+):([^\W\d][\w.]*)")
FAILURES = (Exception, SystemExit)


class _Loaded:
    """The user's modules in this process. They come from one folder at a time, since two may share a module name."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self.known: set[str] = set()
        self.functions: dict[str, Callable[..., Any]] = {}
        # Of the files that configs name or plainly import.
        self.hashes: dict[Path, str] = {}
        self.path: list[str] = []
        # Digests of the local modules, and how many modules there were in all when they were looked for.
        self._modules: dict[Path, str] = {}
        self._module_count = 0
        self._names: dict[Path, str | None] = {}

    def switch_to(self, folder: Path, hashes: dict[str, str]) -> None:
        edited = any(self.hashes.get(folder / name, value) != value for name, value in hashes.items())
        if folder != self.folder or edited:
            if self.folder is not None:
                for name in imports.local_modules(set(sys.modules) - self.known):
                    del sys.modules[name]
                sys.path[:] = self.path
            self.folder, self.known, self.path = folder, set(sys.modules), list(sys.path)
            self.functions, self.hashes, self._modules, self._module_count, self._names = {}, {}, {}, 0, {}
            # Bytecode is checked by size and whole seconds, so a quick edit could otherwise run the old code.
            sys.dont_write_bytecode = True
            sys.path.insert(0, str(folder))
            importlib.invalidate_caches()
            OPENED.forget()
            OPENED.watch()
        self.hashes |= {folder / name: value for name, value in hashes.items()}

    def sources(self) -> dict[str, str]:
        """Digests of the local modules that were imported, beyond those in `hashes`, and of the files that were read.

        A file that one model lists may be read by another, so it counts.
        """
        if self.folder and self._module_count != len(sys.modules):
            self._module_count, paths = len(sys.modules), imports.local_modules(set(sys.modules) - self.known).values()
            self._modules |= {path: file_digests(path)[0] for path in paths if path not in self._modules}
        used = self._modules | OPENED.read
        unnamed = (path for path in used if not (path.suffix == ".py" and path in self.hashes))
        return dict(sorted((name, used[path]) for path in unnamed if (name := self._name(path))))

    def written(self) -> set[str]:
        return {*filter(None, map(self._name, OPENED.written))}

    def _name(self, path: Path) -> str | None:
        """None for scratch: a file that is gone after the call, or that a mirror holds of its own."""
        if path not in self._names and self.folder:
            is_scratch = not path.is_file() or (WORKSPACE.private and WORKSPACE.home in path.parents)
            self._names[path] = None if is_scratch else relative_name(path, self.folder)
        return self._names.get(path)


LOADED = _Loaded()


@dataclass
class UserFunction:
    reference: str
    bundle: Bundle
    # A function handed over from Python. What it depends on cannot be known, so its results are never reused.
    given: Callable[..., Any] | None = None
    _checked: Path | None = field(default=None, compare=False)

    @classmethod
    def find(cls, reference: Any, folder: Path, extra_files: Iterable[Path] = ()) -> "UserFunction":
        if callable(reference):
            name = f"{getattr(reference, '__name__', 'function')} ({uuid.uuid4().hex})"
            return cls(name, Bundle.of(folder, extra_files), reference)
        match = _REFERENCE.fullmatch(str(reference).strip())
        if not match:
            raise ValueError(f"expected file.py:function or package.module:function, found '{reference}'")
        if match[1].endswith(".py"):
            path = existing(folder / match[1])
            entries, roots = [path], [path.parent, folder]
        else:
            entries, roots = imports.module_files(folder, match[1]), [folder]
        bundle = Bundle.of(folder, [*imports.local_sources(entries, roots), *extra_files])
        return cls(match[0], bundle)

    def hashes(self, exact: bool = True) -> dict[str, str]:
        """If `exact`, comments and layout count."""
        module, own = self.reference.rpartition(":")[0], self.bundle.hashes if exact else self.bundle.digests
        if self.given or module.endswith(".py") or imports.module_files(self.bundle.root, module):
            return own
        return own | imports.installed_hash(module.partition(".")[0], exact)

    def load(self) -> Callable[..., Any]:
        if self._checked is None or self._checked != LOADED.folder:
            self._checked = self.bundle.folder()
            LOADED.switch_to(self._checked, self.bundle.hashes)
        os.chdir(WORKSPACE.folder(self._checked))
        if self.reference not in LOADED.functions:
            with HEARTBEAT.calling(np.zeros((1, 0))):
                LOADED.functions[self.reference] = self.given or self._import(self._checked)
        return LOADED.functions[self.reference]

    def _import(self, folder: Path) -> Callable[..., Any]:
        source, _, name = self.reference.rpartition(":")
        try:
            module = _import_file(folder / source) if source.endswith(".py") else importlib.import_module(source)
        except FAILURES as error:
            line = user_line(error)
            raise ConfigError(
                f"importing {source} failed: {describe(error)}" + (f"\n  in {line}" if line else "")
            ) from error
        try:
            function: object = reduce(getattr, name.split("."), module)
        except AttributeError:
            names = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
            raise ConfigError(f"{source} has no function '{name}'; {suggest(name, names)}") from None
        if not callable(function):
            raise ConfigError(f"{self.reference} is not a function")
        return function

    def call(self, x: Array, *arguments: Any, **keywords: Any) -> Any:
        """One watched call; `x` is the point to name if it fails."""
        function = self.load()
        try:
            with HEARTBEAT.calling(np.array([x], dtype=float)):
                return function(*arguments, **keywords)
        except FAILURES as error:
            raise failure(error, x) from error

    def call_for_each(self, points: Array, **keywords: Any) -> list[Any]:
        """Watched calls at each row."""
        function, results, room = self.load(), list[Any](), HEARTBEAT.room(points.shape[1])
        try:
            for start in range(0, len(points), room):
                some = points[start : start + room].copy()  # the function may change its x
                with HEARTBEAT.calling(some):
                    for HEARTBEAT.words[POSITION], point in enumerate(some):
                        results.append(function(point, **keywords))
        except FAILURES as error:
            raise failure(error, points[len(results)]) from error
        return results

    @cached_property
    def definition(self) -> str:
        """Where the function is defined, for a fault that has no traceback. It is the same in every process."""
        if code := getattr(getattr(self.given, "py_func", self.given), "__code__", None):
            return source_line(code.co_filename, code.co_firstlineno, self.bundle.root)
        source, _, function = self.reference.rpartition(":")
        opening = re.compile(rf"^[ \t]*def {re.escape(function.rpartition('.')[2])}\b.*".encode(), re.MULTILINE)
        for name, content in sorted(self.bundle.files.items(), key=lambda file: file[0] != source):
            if name.endswith(".py") and (found := opening.search(content)):
                number = content.count(b"\n", 0, found.start()) + 1
                return f"{name}:{number}: {found[0].decode(errors='replace').strip()}"
        return self.reference

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_checked": None}


def _import_file(path: Path) -> Any:
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    name = path.stem
    if getattr(sys.modules.get(name), "__file__", None) == str(path):
        return sys.modules[name]
    if name in sys.modules or name in sys.stdlib_module_names:  # a model called queue.py, say
        name = f"simopt_user_{name}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def source_line(file: str, number: int, folder: Path | None = None) -> str:
    folder = folder or LOADED.folder
    shown = relative_name(file, folder) if folder and os.path.isabs(file) else file
    linecache.checkcache(file)
    return f"{shown}:{number}: {linecache.getline(file, number).strip()}".rstrip(": ")


def deepest_user_line(places: Iterable[tuple[str, int]], folder: Path | None = None) -> str | None:
    """Of (file, line) pairs from the outermost call inwards, the last that is the user's own."""
    own = [(file, number) for file, number in places if imports.is_local(file)]
    return source_line(*own[-1], folder) if own else None


def user_line(error: BaseException) -> str | None:
    # Libraries such as SimPy raise a copy of the user's exception, with the original as its cause.
    causes = user_line(error.__cause__) if error.__cause__ else None
    frames: Iterable[tuple[FrameType, int]] = traceback.walk_tb(error.__traceback__)
    return causes or deepest_user_line((frame.f_code.co_filename, number) for frame, number in frames)


def failure(error: BaseException, x: Iterable[float]) -> SimulatorError:
    if isinstance(error, SimulatorError):
        return error
    return SimulatorError(f"the model raised {describe(error)}", x, user_line(error))


def _find(raw: Any, info: ValidationInfo) -> UserFunction:
    return UserFunction.find(raw, scope_of(info).folder, info.data.get("files") or ())


FunctionField = Annotated[
    UserFunction,
    PlainValidator(_find),
    PlainSerializer(lambda function: function.reference),
    WithJsonSchema({"type": "string"}),
]
