"""Values for the user's own code, whose type no key fixes: `params`, listed values and starts."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from simopt_cli.settings.fields import Quoted, Scope, Unquoted, number, scope_of
from simopt_cli.settings.formula import CONSTANTS, NUMBER

YES_OR_NO = {"yes": True, "on": True, "no": False, "off": False}
_PERCENT = re.compile(rf"[+-]?{NUMBER}\s*%")
# A date, a span such as 9-17 or 22.00-6.00, or anything with a padded number in it, as 007 and 03/2026 have.
_CODE = re.compile(
    r"[0-9]+/[0-9]+/[0-9]+|[0-9]+(-[0-9]+)+|[0-9]{1,2}\.[0-5][0-9]-[0-9]{1,2}\.[0-5][0-9]|([0-9]+/)?0[0-9]+(/[0-9]+)?"
)
_RANGE = re.compile(r"([0-9]*\.?[0-9]+)(\s*)-\s*([0-9]*\.?[0-9]+)")


class YesOrNo(str):
    """It equals its word and its truth value, so `if overtime` and `overtime == "no"` both mean what they say."""

    def __bool__(self) -> bool:
        return YES_OR_NO[self.lower()]

    def __eq__(self, other: object) -> bool:
        return bool(self) is other if isinstance(other, bool) else str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def is_percent(value: Any) -> bool:
    return isinstance(value, str) and bool(_PERCENT.fullmatch(value))


def without_percent(value: Any) -> Any:
    """For a place that takes only a number. Elsewhere 10% stays text, since a model may want 0.1 or 10."""
    return number(value, Scope()) if is_percent(value) else value


def free_value(raw: Any, scope: Scope) -> Any:
    """A number where it reads as one, true or false, else the text."""
    if isinstance(raw, dict):
        return {key: free_value(value, scope) for key, value in raw.items()}
    if isinstance(raw, list):
        refuse_splits(raw)
        has_words = any(type(item) is str and isinstance(free_value(item, scope), str) for item in raw)
        return [str(item) if has_words and isinstance(item, Unquoted) else free_value(item, scope) for item in raw]
    if isinstance(raw, Unquoted):
        return YesOrNo(raw)
    if not isinstance(raw, str) or isinstance(raw, YesOrNo):
        return raw
    if isinstance(raw, Quoted) or is_percent(raw) or is_code(raw) or (raw in CONSTANTS and raw not in scope.variables):
        return str(raw)
    if raw.lower() in ("true", "false"):
        return raw.lower() == "true"
    try:
        value = number(raw, scope)
    except ValueError:
        return raw
    if _RANGE.fullmatch(raw) and value < 0 and raw[0] != "0":
        raise ValueError(f"'{raw}' could be a range or the number {value:g}; put it in quotes, or write {value:g}")
    is_float_literal = re.fullmatch(f"[+-]?{NUMBER}", raw) and "." in raw
    return int(value) if value.is_integer() and not is_float_literal else value


def is_code(text: str) -> bool:
    """It reads as arithmetic, but is not meant as such."""
    span, years = _RANGE.fullmatch(text), re.fullmatch(r"((?:19|20)[0-9]{2})/((?:19|20)?[0-9]{2})", text)
    is_span = span and not span[2] and float(span[1]) < float(span[3])
    is_season = years and str(int(years[1]) + 1).endswith(years[2])
    return bool(_CODE.fullmatch(text) or is_span or is_season or text == "24/7")


def is_label(raw: Any) -> bool:
    """Where a number may stand, only a padded one such as 007 is taken for it."""
    return isinstance(raw, str) and is_code(raw) and not raw.isdecimal()


def refuse_splits(items: list[Any]) -> None:
    """As in [50/50, 70/30]. Raises ValueError."""
    parts = [re.fullmatch(r"([0-9]+)/([0-9]+)", item) if type(item) is str else None for item in items]
    if len(parts) > 1 and all(part and int(part[1]) + int(part[2]) == 100 for part in parts):
        remedy = "put each in quotes for the text, or put spaces around the / for the quotient"
        raise ValueError(f"'{items[0]}' could be a split of 100% or a quotient; {remedy}")


FreeValue = Annotated[Any, BeforeValidator(lambda raw, info: free_value(raw, scope_of(info)))]
