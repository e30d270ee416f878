"""What trial calls show of a model's files: which it writes, and which workers must not share."""

import time
from dataclasses import dataclass
from pathlib import Path

from simopt_cli.core.model import Model
from simopt_cli.engine.calls.attempt import attempt
from simopt_cli.engine.calls.entries import ReferenceCall, call_of
from simopt_cli.engine.workers.messages import Channel
from simopt_cli.experiment.cell import Cell
from simopt_cli.user_code.code_digest import is_code
from simopt_cli.user_code.function import LOADED
from simopt_cli.user_code.opened import OPENED
from simopt_cli.user_code.workspace import WORKSPACE, WriteDetector

# Longer than the tick of a file system's clock.
_CLOCK_TICK_SECONDS = 0.02


class FileWatch:
    """It looks after each call. Files that a model reuses show from the second on."""

    def __init__(self, model: Model, root: Path) -> None:
        self._model, self._detector = model, WriteDetector(root)
        OPENED.rewrites.clear()
        self._stamps = [self._stamped()]
        self.scratch: set[str] = set()
        self._entries = self._detector.entries

    def look(self) -> None:
        root = self._detector.root
        read_back = {path.relative_to(root).as_posix() for path in OPENED.shared_scratch() if root in path.parents}
        self.scratch = self._detector.reused() | read_back
        self._stamps.append(self._stamped())
        time.sleep(_CLOCK_TICK_SECONDS)

    @property
    def wants_second_look(self) -> bool:
        """The only call so far wrote something, other than by adding to a file from Python."""
        now, logs = self._detector.entries, OPENED.written - OPENED.rewrites.keys()
        changed = {path for path, entry in now.items() if entry != self._entries.get(path)} - logs
        # A folder that got a new file has changed too, but one that has the same names had a file for a while.
        grown = {path for path in changed & self._entries.keys() if now[path].names != self._entries[path].names}
        return len(self._stamps) == 2 and bool(changed - grown or OPENED.rewrites)

    def _stamped(self) -> dict[str, tuple[int, int]]:
        paths = self._model.named_files() | {name: self._detector.root / name for name in LOADED.sources()}
        stats = {name: path.stat() for name, path in paths.items() if path.is_file() and not is_code(name)}
        return {name: (stat.st_mtime_ns, stat.st_size) for name, stat in stats.items()}

    @property
    def written(self) -> set[str]:
        """A file that changed in one call only may have been saved by the user meanwhile."""
        if len(self._stamps) < 3:
            return set()
        before, between, after = self._stamps[:3]
        return {name for name, stamp in between.items() if before.get(name) != stamp != after.get(name)}


@dataclass(frozen=True)
class MirrorCheck:
    """Finds what a call in a mirror of the folder still writes outside it, as it does by a full path."""

    call: ReferenceCall
    private: tuple[str, ...]

    def __call__(self, cell: Cell, channel: Channel) -> tuple[str, ...]:
        root = cell.problem.user_folder()
        assert cell.called_model and root
        detector, before = WriteDetector(root), OPENED.rewrites.copy()
        WORKSPACE.private = self.private
        try:
            if attempt(cell.called_model, call_of(self.call)).faults:  # it cannot work in a mirror
                return self.private
        except OSError:  # links cannot be made here
            return self.private
        finally:
            WORKSPACE.private = ()
        outside = {path.name for path in OPENED.shared_scratch() if OPENED.rewrites[path] > before[path]}
        return tuple(
            sorted(outside | {Path(name).name or "its folder" for name in detector.reused() & {*self.private}})
        )
