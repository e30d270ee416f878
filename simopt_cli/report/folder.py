"""A results folder. Its manifest lists the files that simopt wrote, and no other is ever replaced or deleted."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simopt_cli.engine.store import FORMAT, require_readable
from simopt_cli.errors import ConfigError
from simopt_cli.files import write_atomically

MANIFEST = "manifest.json"
_TOOL = "simopt-cli"


def read_manifest(path: Path) -> dict[str, Any] | None:
    """None if there is none of ours."""
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("tool") != _TOOL:
        return None
    require_readable(manifest.get("format_version"), path / MANIFEST)
    return manifest


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = read_manifest(path)
        self.owned: set[str] = {name for name in (self.manifest or {}).get("files", ()) if Path(name).name == name}
        # With the manifest damaged or deleted, stored replications still show whose folder it is.
        self.recovering = self.manifest is None and any(path.glob("replications/*/exact.json"))
        if self.manifest is None and not self.recovering:
            self._require_free([MANIFEST, "summary.csv", "report.html"])

    def _require_free(self, names: list[str]) -> None:
        for name in names:
            if name not in self.owned and (self.path / name).exists() and not self.recovering:
                raise ConfigError(
                    f"{self.path / name} was not written by simopt and would be replaced; move it, or use another --out"
                )

    def describe(self, manifest: Mapping[str, Any]) -> None:
        self.manifest = {"tool": _TOOL, "format_version": FORMAT, **manifest, "files": sorted(self.owned)}
        write_atomically(self.path / MANIFEST, json.dumps(self.manifest, indent=1, default=_name_of) + "\n")

    def publish(self, manifest: Mapping[str, Any], files: Mapping[str, bytes | str], keep_others: bool = False) -> None:
        """The manifest claims each file before it is written, so that a crash leaves none unaccounted for."""
        self._require_free(list(files))
        outdated = set() if keep_others else self.owned - files.keys()
        self.owned |= files.keys()
        self.describe(manifest)
        for name, content in files.items():
            write_atomically(self.path / name, content)
        if outdated:
            for name in outdated:
                (self.path / name).unlink(missing_ok=True)
            self.owned -= outdated
            self.describe(manifest)


def _name_of(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "__name__", str(value))


@contextmanager
def locked(path: Path, note: Callable[[str], None], give_up: Callable[[], bool] = lambda: False) -> Iterator[Folder]:
    """One run at a time writes a folder; a second one waits, and then finds the first one's replications."""
    lock, waiting = FileLock(path / ".simopt.lock"), False
    while not lock.is_locked:
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0.2)
        except Timeout:
            if give_up():
                raise KeyboardInterrupt from None
            if not waiting:
                note(f"another run is writing {path}; waiting for it")
            waiting = True
        except OSError as error:
            raise ConfigError(f"{path}: cannot be used for results: {error.strerror}") from None
    try:
        yield Folder(path)
    finally:
        lock.release()
