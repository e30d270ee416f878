"""Replications on disk: JSON with a checksum, in one folder for each cell's key."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simopt_cli.engine.calls.archive import Archive
from simopt_cli.engine.replications.records import Record
from simopt_cli.errors import ConfigError
from simopt_cli.files import digest, write_atomically

FORMAT = 1
_OWN_NAME = re.compile(r"([0-9]+-[0-9a-f]{8}|exact|stopped|fingerprint|doubts)\.json")


def require_readable(version: Any, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT:
        raise ConfigError(f"{path}: written in format {version} by a later simopt-cli; upgrade, or use another --out")


class Store:
    def __init__(self, results: Path, writable: bool = True) -> None:
        self.root, self._writable = results / "replications", writable
        self.archive = Archive(self.root / "calls", writable)

    def add(self, key: str, records: list[Record]) -> None:
        indices = [record["replication"] for record in records]
        self.write(key, f"{indices[0]}-{digest(indices)[:8]}", records)

    def write(self, key: str, name: str, content: Any) -> None:
        entry = {"format": FORMAT, "key": key, "checksum": digest(content), "content": content}
        if self._writable:
            write_atomically(self.root / key / f"{name}.json", json.dumps(entry, allow_nan=False))

    def read(self, key: str, name: str) -> Any:
        """None if the entry is missing or damaged."""
        path = self.root / key / f"{name}.json"
        try:
            entry = json.loads(path.read_bytes())
            intact = entry["key"] == key and entry["checksum"] == digest(entry["content"]) and entry["format"] <= FORMAT
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return entry["content"] if intact else None

    def records(self, key: str) -> Iterator[Record]:
        """Every intact finished replication. One index may come twice, from different data or imported modules.

        It also comes again with its confirmation, and then last.
        """
        names = (path.stem for path in self._own_files(key) if path.stem[0].isdecimal())
        records = (record for name in names for record in self.read(key, name) or ())
        return iter(sorted(records, key=lambda record: "confirmation" in record))

    def forget(self, key: str, name: str | None = None) -> None:
        for path in self._own_files(key):
            if self._writable and name in (None, path.stem):
                path.unlink(missing_ok=True)

    def _own_files(self, key: str) -> list[Path]:
        return sorted(path for path in (self.root / key).glob("*.json") if _OWN_NAME.fullmatch(path.name))
