"""The formula language of settings: a parser that builds a tree. Nothing is ever given to `eval`."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from simopt_cli import limits
from simopt_cli.errors import suggest
from simopt_cli.stats.statistics import STATISTICS

FUNCTIONS = ("abs", "ceil", "cos", "exp", "floor", "log", "log10", "log2", "max", "min", "sin", "sqrt")
CONSTANTS = ("e", "pi")
COMPARISONS = ("<", "<=", "==", ">=", ">")
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
NUMBER = rf"(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"""\s*({NUMBER}|[^\W\d]\w*|`[^`]+`|"[^"]+"|'[^']+'|\*\*|[<>=]=|\S)""")
_SPELLINGS = {
    "**": "^",
    "\u2212": "-",
    "\u00d7": "*",
    "ln": "log",
    "=": "==",
    "\u2264": "<=",
    "\u2265": ">=",
    "CVaR": "cvar",
}
_PLUS_PERCENT = re.compile(r"(?<![\w.])([0-9]+\.?[0-9]*)\s*([+-])\s*([0-9.]+)\s*%(?!\s*[*/])")
_QUOTING = " A name with spaces or signs goes in `backticks`"


@dataclass(frozen=True)
class Node:
    """A `number`, a `name`, or an operator or function applied to `operands`."""

    kind: str
    operands: tuple["Node", ...] = ()
    name: str = ""
    number: Decimal = Decimal(0)
    depth: int = field(default=1, compare=False)

    @property
    def names(self) -> frozenset[str]:
        if self.kind == "name":
            return frozenset([self.name])
        return frozenset().union(*(operand.names for operand in self.operands))

    def mapped(self, change: Callable[["Node"], "Node"]) -> "Node":
        return apply(self.kind, *map(change, self.operands)) if self.operands else self


def literal(number: int | str) -> Node:
    return Node("number", number=Decimal(number))


def apply(kind: str, *operands: Node) -> Node:
    return Node(kind, operands, depth=1 + max(operand.depth for operand in operands))


def named(name: str) -> Node:
    return Node("name", name=name)


def parse(text: str, of_outputs: bool = False) -> Node:
    """Raises ValueError, with a message for the user, on anything that is not a formula.

    A formula `of_outputs` may also compare, add up a vector, index a series, and take statistics.
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters")
    parser = _Parser(text, of_outputs)
    if (found := _PLUS_PERCENT.search(text)) and float(found[1]) > 1:
        whole, sign, share = found.groups()
        remedy = f"for the first, write {whole} * (1 {sign} {share}%)"
        raise parser.error(f"{share}% could be a share of {whole}, or of 1; {remedy}")
    tree = parser.comparison()
    if parser.peek() == ",":
        raise parser.error("a comma outside a function; write 0.5 for a half, 1000 for a thousand, [1, 2] for a list")
    if parser.peek():
        raise parser.error(f"unexpected '{parser.peek()}'; is an operator such as * missing?{_QUOTING * of_outputs}")
    return tree


class _Parser:
    def __init__(self, text: str, of_outputs: bool) -> None:
        self.text, self.of_outputs = text, of_outputs
        self.tokens = [_SPELLINGS.get(token, token) for token in _TOKEN.findall(text)][::-1]
        self.nesting = 0

    def error(self, message: str) -> ValueError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return ValueError(f"in the formula '{shown}': {message}")

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self) -> str:
        return self.tokens.pop() if self.tokens else ""

    def node(self, kind: str, *operands: Node) -> Node:
        tree = apply(kind, *operands)
        if tree.depth > limits.FORMULA_DEPTH:
            raise self.error(f"more than the limit of {limits.FORMULA_DEPTH} operations in a chain")
        return tree

    def comparison(self) -> Node:
        """a <= b <= c holds where both of its parts do."""
        left, parts = self.sum(), []
        while self.of_outputs and self.peek() in COMPARISONS:
            kind, right = self.take(), self.sum()
            parts.append(self.node(kind, left, right))
            left = right
        if len(parts) > 1:
            return self.node("all", *parts)
        return parts[0] if parts else left

    def sum(self) -> Node:
        tree = self.product()
        while self.peek() in ("+", "-"):
            tree = self.node(self.take(), tree, self.product())
        return tree

    def product(self) -> Node:
        tree = self.signed()
        while self.peek() in ("*", "/"):
            tree = self.node(self.take(), tree, self.signed())
        return tree

    def signed(self) -> Node:
        self.nesting += 1
        if self.nesting > limits.FORMULA_NESTING:
            raise self.error(f"nested deeper than the limit of {limits.FORMULA_NESTING}")
        if self.peek() in ("+", "-"):
            tree = self.node("negate", self.signed()) if self.take() == "-" else self.signed()
        else:
            tree = self.atom()
            if self.peek() == "%":
                tree = self.percent(tree)
            if self.peek() == "^":
                tree = self.node(self.take(), tree, self.signed())
        self.nesting -= 1
        return tree

    def percent(self, tree: Node) -> Node:
        """Of a number alone. Python's remainder looks the same, so nothing may follow that could be its divisor."""
        self.take()
        if tree.kind != "number" or re.match(r"[\w.(]", self.peek()):
            raise self.error("% stands after a number, as in 10%; there is no remainder")
        return self.node("/", tree, literal(100))

    def atom(self) -> Node:
        token = self.take()
        if re.fullmatch(NUMBER, token):
            try:
                return literal(token)
            except InvalidOperation:
                raise self.error(f"the number {token} is too large") from None
        if token == "(":
            tree = self.comparison()
            self.close()
            return tree
        if len(token) > 2 and token[0] in "`'\"" and self.of_outputs:
            return self.indexed(named(token[1:-1]))
        if not token.isidentifier():
            raise self.error(f"unexpected '{token}'" if token else "it ends where a number or a name should follow")
        return self.call(token) if self.peek() == "(" else self.indexed(named(token))

    def indexed(self, series: Node) -> Node:
        """As in Python: an `entry` such as queue[-1], or a `slice` such as queue[100:]."""
        if not (self.of_outputs and self.peek() == "["):
            return series
        self.take()
        ends = [literal(0) if self.peek() == ":" else self.sum()]
        if self.peek() == ":":
            self.take()
            ends.append(literal("inf") if self.peek() == "]" else self.sum())
        if self.take() != "]":
            raise self.error("expected a slice such as queue[100:] or queue[10:20], or an entry such as queue[-1]")
        return self.node("slice" if len(ends) > 1 else "entry", series, *ends)

    def call(self, function: str) -> Node:
        known = (*FUNCTIONS, *STATISTICS, "sum") if self.of_outputs else FUNCTIONS
        if function not in known:
            raise self.error(f"unknown function '{function}'; {suggest(function, known)}")
        self.take()
        operands = [self.comparison()]
        while self.peek() == ",":
            self.take()
            operands.append(self.sum())
        self.close()
        takes_level = function in STATISTICS and STATISTICS[function].takes_level
        if function in ("min", "max"):
            if len(operands) == 1 and not self.of_outputs:
                raise self.error(f"{function} takes two or more arguments")
        elif len(operands) != 1 + takes_level:
            wanted = "an output and a level, such as 0.9" if takes_level else "one argument"
            raise self.error(f"{function} takes {wanted}")
        return self.node(function, *operands)

    def close(self) -> None:
        if self.take() != ")":
            raise self.error("a closing bracket is missing")
