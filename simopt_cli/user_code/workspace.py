"""Where the user's code runs: in the config's folder or, if it reuses scratch files, in a mirror for each worker."""

import atexit
import os
import shutil
import tempfile
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_MOST_ENTRIES = 5000
# A mirror includes this many folders above the config's, for paths such as ../data.csv.
_LEVELS_ABOVE = 2


class _Workspace:
    def __init__(self) -> None:
        # The files and folders that no two workers may share, relative to the config.
        self.private: tuple[str, ...] = ()
        self.home: Path | None = None
        self._mirrors: dict[tuple[Path, tuple[str, ...]], Path] = {}

    def new_folder(self) -> Path:
        """It is removed with this process's other temporary files."""
        if self.home is None:
            self.home = Path(tempfile.mkdtemp(prefix="simopt-")).resolve()
            atexit.register(shutil.rmtree, self.home, ignore_errors=True)
        return Path(tempfile.mkdtemp(dir=self.home))

    def folder(self, root: Path) -> Path:
        """Raises OSError where links cannot be made."""
        if not self.private:
            return root
        if (root, self.private) not in self._mirrors:
            top = [root, *root.parents][: _LEVELS_ABOVE + 1][-1]
            mirror = self.new_folder()
            _mirror(top, mirror, {root, *(root / name for name in self.private)})
            self._mirrors[root, self.private] = mirror / root.relative_to(top)
        return self._mirrors[root, self.private]

    def hand_back(self) -> None:
        """Files that the model made in a mirror go to the real folder, unless it has one of that name."""
        for (root, _), mirror in self._mirrors.items():
            for folder, _, names in os.walk(mirror):
                for path in (Path(folder, name) for name in names):
                    real = root / path.relative_to(mirror)
                    if not path.is_symlink() and not real.exists():
                        with suppress(OSError):
                            real.parent.mkdir(parents=True, exist_ok=True)
                            shutil.copy2(path, real)


WORKSPACE = _Workspace()


def _mirror(real: Path, target: Path, own: set[Path]) -> None:
    """Links to everything, except for copies of `own` and real folders on the way to them."""
    on_the_way = {parent for path in own for parent in path.parents}
    try:
        entries = set(real.iterdir())
    except PermissionError:
        entries = {path for path in own | on_the_way if path.parent == real}
    for entry in entries:
        place = target / entry.name
        if entry not in own and entry not in on_the_way:
            place.symlink_to(entry, entry.is_dir())
        elif entry.is_dir():
            place.mkdir()
            _mirror(entry, place, own)
        else:
            shutil.copy2(entry, place)


@dataclass(frozen=True)
class Entry:
    modified: int
    size: int
    # Of a folder: what it holds.
    names: frozenset[str] | None = None


class WriteDetector:
    """Tells scratch files from logs and from one-off outputs, by the folder's state after each call."""

    def __init__(self, root: Path) -> None:
        self.root, self.entries = root, _survey(root)
        self.checksums: dict[Path, int] = {}

    def reused(self) -> set[str]:
        """What the latest call rewrote, and the folders in which it made and removed something."""
        before, self.entries = self.entries, _survey(self.root)
        found = set()
        for path, entry in self.entries.items():
            earlier = before.get(path)
            if entry == earlier:
                continue
            if earlier and self._was_reused(path, earlier, entry):
                found.add(path.relative_to(self.root).as_posix())
            if entry.names is None:
                self.checksums[path] = _checksum(path, entry.size)
        return found

    def _was_reused(self, path: Path, earlier: Entry, entry: Entry) -> bool:
        if entry.names is not None:
            return entry.names == earlier.names
        return entry.size <= earlier.size or self.checksums.get(path) != _checksum(path, earlier.size)


def _checksum(path: Path, size: int) -> int:
    try:
        with path.open("rb") as file:
            return zlib.crc32(file.read(min(size, 2**20)))
    except OSError:
        return -1


def _survey(root: Path) -> dict[Path, Entry]:
    found: dict[Path, Entry] = {}
    waiting = deque([root])
    while waiting and len(found) < _MOST_ENTRIES:
        folder = waiting.popleft()
        with suppress(OSError):
            entries = [entry for entry in os.scandir(folder) if entry.name not in ("__pycache__", ".git")]
            names = frozenset(entry.name for entry in entries)
            if folder != root and names & {".simopt.lock", "pyvenv.cfg"}:
                continue
            found[folder] = Entry(folder.stat().st_mtime_ns, 0, names)
            for entry in entries[:_MOST_ENTRIES]:
                if entry.is_dir(follow_symlinks=False):
                    waiting.append(Path(entry.path))
                elif entry.is_file():
                    found[Path(entry.path)] = Entry(entry.stat().st_mtime_ns, entry.stat().st_size)
    return found
