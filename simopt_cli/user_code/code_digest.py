"""A hash of what a file does. Comments and layout are no part of that, in the languages that are known here."""

import ast
import hashlib
import re
import warnings
from functools import lru_cache
from pathlib import Path, PurePath

from simopt_cli.files import digest

# By suffix, or by the interpreter on a script's first line: Pygments's name for the language.
_LANGUAGES = {
    **dict.fromkeys(("py", "python"), "python"),
    **dict.fromkeys(("r", "rscript"), "r"),
    **dict.fromkeys(("pl", "pm", "perl"), "perl"),
    **dict.fromkeys(("jl", "julia"), "julia"),
    **dict.fromkeys(("js", "mjs", "node"), "javascript"),
    **dict.fromkeys(("rb", "ruby"), "ruby"),
    **dict.fromkeys(("sh", "bash"), "bash"),
    **dict.fromkeys(("c", "h", "cc", "cpp", "hpp"), "cpp"),
    **dict.fromkeys(("m", "octave"), "octave"),
    **{name: name for name in ("awk", "java", "lua")},
}
_INTERPRETER = re.compile(rb"#!\s*\S*/(?:env\s+(?:-\S+\s+)*)?([A-Za-z]+)")
# A larger file is data, or too slow to parse.
_LARGEST = 2_000_000


def is_code(name: str) -> bool:
    return PurePath(name).suffix[1:].lower() in _LANGUAGES


def code_digest(name: str, content: bytes) -> str:
    interpreter = _INTERPRETER.match(content)
    language = _LANGUAGES.get((interpreter[1].decode() if interpreter else PurePath(name).suffix[1:]).lower())
    return _digest_of_code(language, content) if language and len(content) <= _LARGEST else digest(content)


def file_digests(path: Path) -> tuple[str, str]:
    """Of what it does, and of its bytes."""
    if path.stat().st_size <= _LARGEST:
        content = path.read_bytes()
        return code_digest(path.name, content), digest(content)
    with path.open("rb") as file:
        whole = hashlib.file_digest(file, "sha256").hexdigest()
    return whole, whole


@lru_cache(maxsize=256)
def _digest_of_code(language: str, content: bytes) -> str:
    try:
        return digest(_python(content) if language == "python" else _tokens(language, content))
    except (SyntaxError, ValueError, RecursionError):
        return digest(content)


def _python(content: bytes) -> str:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(content)
    reads_docstrings = re.search(rb"__doc__|getdoc", content)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            node.body = [one for one in body if reads_docstrings or not _is_text(one)]  # type: ignore[attr-defined]
        if isinstance(node, ast.Constant):
            node.kind = None
    return ast.unparse(tree)


def _is_text(statement: ast.AST) -> bool:
    value = statement.value if isinstance(statement, ast.Expr) else None
    return isinstance(value, ast.Constant) and isinstance(value.value, str)


def _tokens(language: str, content: bytes) -> str:
    """A gap becomes one space or one line break, since some languages need either."""
    from pygments.lexers import get_lexer_by_name
    from pygments.token import Comment, Text

    parts, gap = [], "\n"
    for kind, text in get_lexer_by_name(language).get_tokens(content.decode("latin-1")):
        # A lexer can take Perl's s#a#b# for a comment, so only one that stands apart is believed.
        is_comment = kind in (Comment, Comment.Single, Comment.Multiline) and gap and not text.startswith("#!")
        if is_comment or (kind in Text and not text.strip()):
            gap += text
        elif kind is Comment.Hashbang:  # it may hold its line break
            parts, gap = [text.rstrip()], "\n"
        else:
            parts += ["\n" if "\n" in gap else " " if gap else "", text]
            gap = ""
    return "".join(parts)
