"""Undoes what editors do to an experiment's YAML. Quoted strings and block scalars stay as they are written."""

import re

from simopt_cli.errors import ConfigError

_OPENS_BLOCK = re.compile(r"(^|[:-])[ \t]+[|>][-+0-9]{0,2}[ \t]*(#.*)?$")
# A value starts after one of these. It is a straight-quoted string, or one in curly quotes.
_VALUE = re.compile(
    r"""(?P<lead>(?:^|[:-](?=\s)|[\[{,])[ \t\u00a0]*)"""
    r"""(?:(?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')"""
    r"""|[\u201c\u2018](?P<curly>[^\n"\u201c\u201d\u2018\u2019]*)[\u201d\u2019](?=\s*(?:[,\]}#]|$)))"""
    r"""|(?P<comment>(?<!\S)#[^\n]*)|[\t\u00a0]""",
    re.M | re.S,
)
# Inside [...] or {...}, YAML would stop at the brackets of queue[100:]. Private characters stand in while it parses.
_SLICE = re.compile(r"(?<=[\w`])\[[-+*\w ]*:?[-+*\w ]*\]")
_MARKS, _STAND_INS = "[:]", "\uf8f0\uf8f1\uf8f2"


def with_slices_hidden(text: str) -> str:
    return _SLICE.sub(lambda found: found[0].translate(str.maketrans(_MARKS, _STAND_INS)), text)


def with_slices_shown(text: str) -> str:
    return text if text.isascii() else text.translate(str.maketrans(_STAND_INS, _MARKS))


def tidied(text: str, name: str) -> str:
    """YAML forbids tabs. They are read as spaces unless a mix of both leaves the nesting in doubt."""
    if text.isascii() and "\t" not in text:
        return text
    lines = text.split("\n")
    blocks = _block_lines(lines)
    indents = {
        number: _indent(line)
        for number, line in enumerate(lines)
        if line.strip() and not line.lstrip().startswith("#") and number not in blocks
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents.values()):
        raise ConfigError(f"{name}:{tabbed[0] + 1}: the indentation mixes tabs and spaces; use spaces only")
    plain = [
        re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), line) * (number not in blocks)
        for number, line in enumerate(lines)
    ]
    result = _VALUE.sub(_straightened, "\n".join(plain)).split("\n")
    for number, depth in blocks.items():
        result[number] = lines[number][:depth].replace("\t", "  ") + lines[number][depth:]
    return "\n".join(result)


def _indent(line: str) -> str:
    return line[: len(line) - len(line.lstrip(" \t"))]


def _block_lines(lines: list[str]) -> dict[int, int]:
    """Those inside block scalars, each with the length of its block's indentation."""
    blocks: dict[int, int] = {}
    outer, depth = None, None
    for number, line in enumerate(lines):
        indent = _indent(line)
        if outer is not None and (not line.strip() or len(indent) >= (depth or outer + 1)):
            if depth is None and line.strip():  # after spaces, a tab is content
                depth = len(indent) if indent.startswith("\t") else len(line) - len(line.lstrip(" "))
            blocks[number] = depth or 0
        else:
            outer, depth = len(indent) if _OPENS_BLOCK.search(line) else None, None
    return blocks


def _straightened(found: re.Match[str]) -> str:
    if found["lead"] is None:
        return found["comment"] or " "
    return re.sub("[\t\u00a0]", " ", found["lead"]) + (found["quoted"] or f'"{found["curly"]}"')
