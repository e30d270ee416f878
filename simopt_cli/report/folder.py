"""A report's folder. Its manifest lists the files that simopt wrote, and no other is ever replaced or deleted."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simopt_cli.engine.replications.store import FORMAT, require_readable
from simopt_cli.errors import ConfigError
from simopt_cli.files import write_atomically

MANIFEST = "manifest.json"
FIXED_FILES = ("summary.csv", "rates.csv", "report.html")
_SPARE_LIST = "replications/files.txt"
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
        listed = self.manifest.get("files", ()) if self.manifest else self._recovered()
        self.owned: set[str] = {name for name in listed if Path(name).name == name}
        if self.manifest is None:
            self.require_free([MANIFEST, "summary.csv", "report.html"])

    def _recovered(self) -> list[str]:
        """With the manifest damaged or deleted, the store still shows whose folder it is."""
        if not any(self.path.glob("replications/*/*.json")):
            return []
        try:
            return [MANIFEST, *(self.path / _SPARE_LIST).read_text(encoding="utf-8").splitlines()]
        except (OSError, ValueError):
            return [MANIFEST, *FIXED_FILES]

    def taken(self, names: Iterable[str]) -> list[str]:
        """Those that a file of someone else's has."""
        return [name for name in names if name not in self.owned and (self.path / name).exists()]

    def require_free(self, names: Iterable[str]) -> None:
        for name in self.taken(names):
            raise ConfigError(
                f"{self.path / name} was not written by simopt and would be replaced; move it, or use another --out"
            )

    def describe(self, manifest: Mapping[str, Any]) -> None:
        files = sorted(self.owned - {MANIFEST})
        self.manifest = {"tool": _TOOL, "format_version": FORMAT, **manifest, "files": files}
        write_atomically(self.path / MANIFEST, json.dumps(self.manifest, indent=1, default=_name_of) + "\n")
        if (self.path / _SPARE_LIST).parent.is_dir():
            write_atomically(self.path / _SPARE_LIST, "\n".join(files))

    def publish(self, manifest: Mapping[str, Any], files: Mapping[str, bytes | str], keep_others: bool = False) -> None:
        """The manifest claims each file before it is written, so that a crash leaves none unaccounted for."""
        self.require_free(files)
        outdated = set() if keep_others else self.owned - files.keys() - {MANIFEST}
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
