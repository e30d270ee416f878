"""Finds a number in a [list] that YAML has split in two, at a thousands comma or a decimal one."""

import re
from itertools import pairwise

import yaml

_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_DECIMAL = re.compile(r"[+-]?[0-9]+(,[0-9]+)?")
# With no space anywhere, as in [1,500,2,250].
_ALL_THOUSANDS = re.compile(r"[1-9][0-9]?,[0-9]{3}(,[1-9][0-9]?,[0-9]{3})+")


def split_number(items: list[yaml.Node]) -> tuple[yaml.Node, str] | None:
    """Its second part, and a message with both readings. Spaces after only some of the commas give it away."""
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        return None
    texts = ["" if getattr(item, "style", None) else item.value for item in items]
    gaps = [_gap(*pair) for pair in pairwise(items)]
    tight = [place for place, gap in enumerate(gaps, 1) if gap == ","]
    written = "".join(gap + text for gap, text in zip(["", *gaps], texts, strict=False))
    groups = written.split()
    split = [group for group in groups if "," in group]
    padded = [place for place, text in enumerate(texts) if place and re.fullmatch(r"0[0-9]{2}", text)]
    if padded or _ALL_THOUSANDS.fullmatch(written) or (" " in gaps and split and all(map(_THOUSANDS.fullmatch, split))):
        place, mark = (padded or tight)[0], ""
    elif " " in gaps and split and all(map(_DECIMAL.fullmatch, groups)) and _are_decimals(groups, texts):
        place, mark = tight[0], "."
    else:
        return None
    first, second = texts[place - 1 : place + 1]
    readings = f"'{first},{second}' could be the two items {first} and {second}, or the number {first}{mark}{second}"
    remedy = "write a decimal point" if mark else "drop the thousands comma"
    return items[place], f"{readings}; {remedy}" + ", or put a space after every comma" * (not padded)


def _gap(before: yaml.Node, after: yaml.Node) -> str:
    """A line break says nothing either way."""
    if before.end_mark.line != after.start_mark.line:
        return "\n"
    return "," if after.start_mark.index == before.end_mark.index + 1 else " "


def _are_decimals(groups: list[str], texts: list[str]) -> bool:
    """The numbers are in order if read so, and not as they stand."""
    if not all(text.lstrip("+-").isdecimal() for text in texts):
        return False
    joined, apart = [float(group.replace(",", ".")) for group in groups], [*map(float, texts)]
    return joined == sorted(joined) and apart != sorted(apart)
