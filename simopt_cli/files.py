"""Reading text as people save it, writing atomically, and hashing."""

import codecs
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from simopt_cli.errors import ConfigError, RunError, suggest

PACKAGE = Path(__file__).parent
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def bundled(folder: str) -> Path:
    """`configs` or `experiments`: inside the package in a wheel, beside it in a checkout."""
    installed = PACKAGE / "bundled" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder


def existing(file: Path) -> Path:
    """Raises ValueError."""
    if not file.is_file():
        neighbours = [path.name for path in file.parent.glob("*") if path.suffix == file.suffix]
        raise ValueError(f"there is no file {file}; {suggest(file.name, neighbours)}")
    return file


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(content), path.stat().st_size) > limit:
            raise ConfigError(f"{path}: larger than the limit of {limit:,} bytes")
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from error
    return content


def decode(content: bytes, name: str, encoding: str | None = None, growing: bool = False) -> str:
    """Text with \\n line ends. Of a `growing` file, only the lines that are complete."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ConfigError(f"{name}: this is a workbook or an archive, not text")
    candidates = [encoding] if encoding else _encodings(content)
    for candidate in candidates:
        try:
            text = codecs.getincrementaldecoder(candidate)().decode(content, final=not growing)
            break
        except LookupError:
            raise ConfigError(f"{name}: unknown encoding '{candidate}'") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    else:
        raise ConfigError(f"{name}:{line}: not valid {candidates[0]} text; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ConfigError(f"{name}:{text.count(chr(10), 0, text.index(chr(0))) + 1}: binary data, not text")
    if fenced := re.fullmatch(r"(\s*)```[\w ]*(\n.*\n)```\s*", text, re.S):  # pasted from Markdown
        text = fenced[1] + fenced[2]
    return text[: text.rfind("\n") + 1] if growing else text


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:200]
    if head[1::2].count(0) > len(head) / 4:
        return ["utf-16-le"]
    if head[::2].count(0) > len(head) / 4:
        return ["utf-16-be"]
    # Digits are the same in every code page, so a wrong guess can only garble a name, which then fails to match.
    return ["utf-8", "cp1252", "latin-1"]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written: {error.strerror}. What was stored is kept, and the same command resumes."
        ) from error


def write_atomically(path: Path, content: bytes | str) -> None:
    """After a crash or a full disk the file is the old one or the new one, never a part."""
    temporary = path.with_name(f".{path.name}.simopt-tmp")
    with writing(path):
        try:
            temporary.write_bytes(content.encode() if isinstance(content, str) else content)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)


def digest(content: Any) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()


def digest_files(root: Path, paths: Iterable[Path]) -> str:
    return digest({path.relative_to(root).as_posix(): digest(path.read_bytes()) for path in paths})


@cache
def source_digest(location: Path = PACKAGE) -> str:
    """A hash of one Python file, or of all those under a folder."""
    return digest_files(location, location.rglob("*.py")) if location.is_dir() else digest(location.read_bytes())


def relative_name(path: Path | str, root: Path) -> str:
    """With forward slashes. A path on another drive has no relative form, and stays as it is."""
    try:
        return Path(os.path.relpath(path, root)).as_posix()
    except ValueError:
        return Path(path).as_posix()
