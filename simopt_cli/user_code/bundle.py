"""The files that the user's code needs: hashed for the store, and carried to workers that share no disk."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from simopt_cli import limits
from simopt_cli.files import digest, read_bytes, relative_name
from simopt_cli.settings.fields import listed, one_or_many, scope_of
from simopt_cli.user_code.code_digest import code_digest
from simopt_cli.user_code.workspace import WORKSPACE

_FOLDERS: dict[str, Path] = {}


@dataclass(frozen=True)
class Bundle:
    root: Path
    # Path relative to the root -> content.
    files: dict[str, bytes]
    executable: frozenset[str]
    # Those that turned out to be the code's own output.
    written: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, root: Path, paths: Iterable[Path]) -> "Bundle":
        root = root.resolve()
        found = {cls.name_of(path, root): path for path in paths}
        contents = {name: read_bytes(path, limits.DATA_BYTES) for name, path in sorted(found.items())}
        return cls(root, contents, frozenset(name for name, path in found.items() if os.access(path, os.X_OK)))

    @staticmethod
    def name_of(path: Path, root: Path) -> str:
        return relative_name(path.parent.resolve() / path.name, root)

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {name: digest(content) for name, content in self.files.items()}

    @cached_property
    def digests(self) -> dict[str, str]:
        return {name: code_digest(name, content) for name, content in self.files.items()}

    def folder(self) -> Path:
        """The root if it holds these very files, else a temporary copy of them."""
        key = digest([str(self.root), self.hashes, sorted(self.written)])
        if key not in _FOLDERS or not _FOLDERS[key].is_dir():
            _FOLDERS[key] = self.root if self._is_in_place() else self._unpack()
        return _FOLDERS[key]

    def _is_in_place(self) -> bool:
        try:
            read = self.files.keys() - self.written
            return self.root.is_dir() and all((self.root / name).read_bytes() == self.files[name] for name in read)
        except OSError:
            return False

    def _unpack(self) -> Path:
        # As deep as the original, so that a name such as ../lib/model.py stays inside the copy.
        root = WORKSPACE.new_folder().joinpath(*(part.replace(":", "") for part in self.root.parts[1:]))
        root.mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            if PureWindowsPath(name).drive:  # it has no place in the copy
                continue
            path = Path(os.path.normpath(root / name))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o755 if name in self.executable else 0o644)
        return root


def _listed_files(raw: Any, info: ValidationInfo) -> list[Path]:
    folder, found = scope_of(info).folder, []
    for pattern in map(str, listed(raw)):
        matches = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder, recursive=True))]
        if not any(path.is_file() for path in matches):
            raise ValueError(f"no file matches '{pattern}'")
        found += [path for path in matches if path.is_file()]
    return found


# Paths or globs, relative to the config.
FilesField = Annotated[
    list[Path],
    PlainValidator(_listed_files),
    PlainSerializer(lambda paths: [path.name for path in paths]),
    one_or_many({"type": "string"}),
]
