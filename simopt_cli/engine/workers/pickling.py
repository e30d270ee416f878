"""A cell pickled for workers. Its large parts, such as files and data, travel to each worker once."""

import io
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import cloudpickle

from simopt_cli.errors import ConfigError
from simopt_cli.files import digest

_LARGE = 1024


@dataclass(frozen=True)
class Pickled:
    # The hash of the part that refers to the others.
    name: str
    parts: dict[str, bytes]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, known: dict[str, bytes]) -> None:
        super().__init__(file, protocol=4)  # in which an array's content is one `bytes`
        self.known, self.parts = known, dict[str, bytes]()

    def persistent_id(self, value: object) -> str | None:
        if type(value) is not bytes or len(value) < _LARGE:
            return None
        name = digest(value)
        self.parts[name] = self.known.setdefault(name, value)
        return name

    def reducer_override(self, value: object) -> Any:
        # A PosixPath cannot be unpickled on Windows, nor the reverse.
        return (_path, (value.as_posix(),)) if isinstance(value, PurePath) else super().reducer_override(value)


def _path(text: str) -> Path:
    return Path(text)


def pickled(content: object, known: dict[str, bytes]) -> Pickled:
    """`known` holds the parts of earlier pickles, so that equal ones share their memory."""
    buffer = io.BytesIO()
    pickler = _Pickler(buffer, known)
    try:
        pickler.dump(content)
    except (pickle.PicklingError, TypeError) as error:
        raise ConfigError(
            f"the model cannot be sent to a worker process: {error}; name it as file.py:function"
        ) from None
    name = digest(buffer.getvalue())
    return Pickled(name, pickler.parts | {name: buffer.getvalue()})


def unpickled(name: str, parts: Mapping[str, bytes]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> bytes:
            return parts[name]

    return Unpickler(io.BytesIO(parts[name])).load()
