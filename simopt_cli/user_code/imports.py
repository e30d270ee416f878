"""Which local modules the user's code imports: read from its source before a run, and seen in the worker after."""

import ast
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from simopt_cli.files import PACKAGE, digest, source_digest
from simopt_cli.user_code.code_digest import file_digests

# A package with more bytes of source than this would take seconds to parse.
_LARGEST_PARSED = 1_000_000


def module_files(folder: Path, dotted: str) -> list[Path]:
    """The source files under `folder` that importing `dotted` would run."""
    found = []
    for part in filter(None, dotted.split(".")):
        found += [path for path in (folder / part / "__init__.py", folder / f"{part}.py") if path.is_file()][:1]
        folder /= part
    return found


def local_sources(entries: list[Path], roots: list[Path]) -> list[Path]:
    """`entries` and all that they import from `roots`, at any depth. A syntax error in an entry is a ValueError."""
    found, waiting = set(entries), list(entries)
    while waiting:
        path = waiting.pop()
        try:
            tree = ast.parse(path.read_bytes(), str(path))
        except (SyntaxError, ValueError) as error:
            if path in entries:
                raise ValueError(f"{path}:{getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}") from None
            continue
        fresh = set(_imported(tree, path, roots)) - found
        found |= fresh
        waiting += fresh
    return sorted(found)


def _imported(tree: ast.AST, path: Path, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = (node.level, node.module or "") if isinstance(node, ast.ImportFrom) else (0, "")
            for folder in path.absolute().parents[level - 1 : level] if level else roots:
                for alias in node.names:
                    yield from module_files(folder, f"{module}.{alias.name}")


@cache
def _installed() -> tuple[str, ...]:
    places = [*(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")), str(PACKAGE)]
    return (*places, *site.getsitepackages(), site.getusersitepackages())


def is_local(file: str) -> bool:
    return not file.startswith(_installed()) and os.path.isfile(file)


def local_modules(names: set[str]) -> dict[str, Path]:
    """Those of the loaded modules `names` that belong to neither Python nor an installed package."""
    files = {name: getattr(sys.modules.get(name), "__dict__", {}).get("__file__") for name in names}
    return {name: Path(file) for name, file in files.items() if isinstance(file, str) and is_local(file)}


def installed_hash(package: str, exact: bool = True) -> dict[str, str]:
    """The hash of an importable package's sources, found without importing it. If `exact`, its comments count."""
    spec = importlib.util.find_spec(package) if package.isidentifier() else None
    if spec is None:
        return {}
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    return {package: digest([(source_digest if exact else _digest_of_code)(one) for one in places if one.exists()])}


@cache
def _digest_of_code(place: Path) -> str:
    paths = sorted(place.rglob("*.py")) if place.is_dir() else [place]
    if sum(path.stat().st_size for path in paths) > _LARGEST_PARSED:
        return source_digest(place)
    return digest({path.relative_to(place).as_posix(): file_digests(path)[0] for path in paths})


def unchanged(root: Path, hashes: dict[str, str]) -> bool:
    try:
        return all(value in file_digests(root / name) for name, value in hashes.items())
    except OSError:
        return False
