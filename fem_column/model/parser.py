"""Text to expression. The text is only ever parsed: never run as Python, never pasted into C."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce

from ..errors import InputError, suggest
from ..limits import EXPRESSION_DEPTH, EXPRESSION_LENGTH
from .expression import NONLOCAL, TOTALS, ZERO, Expr, T, X, Z, apply, modulo, node, number, symbol

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<mark>\*\*|<=|>=|==|!=|\S)"
)
_SIMPLE = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs")
_ARGUMENTS = dict.fromkeys(_SIMPLE, 1) | {
    "min": 2, "max": 2, "mod": 2, "where": 3, "during": 3, "noise": 0, "equilibrium": 1,
}  # fmt: skip
_CONSTANTS = {"x": X, "z": Z, "t": T, "pi": number(math.pi)}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
# As an equation arrives when it is pasted from a paper.
_TYPESET = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "--**")
RESERVED = (*_CONSTANTS, *_ARGUMENTS)
# The nonlocal ones are functions only before a '(', so a model may use their names too.
_FUNCTIONS = _ARGUMENTS | dict.fromkeys(NONLOCAL, 1) | {"at": 2}


@dataclass(frozen=True)
class Scope:
    """What an expression may refer to."""

    names: tuple[str, ...]
    lookup: Callable[[str], Expr]
    initial_of: str | None = None  # the field whose start this is


def spelled_as(word: str, names: Collection[str]) -> str:
    """The name that looks like a word, if any: the micro sign and the letter mu are one."""
    if word in names:
        return word
    plain = unicodedata.normalize("NFKC", word)
    return next((name for name in names if unicodedata.normalize("NFKC", name) == plain), word)


def parse(text: str, scope: Scope, where: str) -> Expr:
    if len(text) > EXPRESSION_LENGTH:
        raise InputError(
            f"{where}: the expression is longer than {EXPRESSION_LENGTH:,} characters. "
            "Split it into [definitions]."
        )
    return _Parser(re.sub(r"\s", " ", text).translate(_TYPESET), scope, where).whole()


def during(start: Expr, end: Expr, period: Expr) -> Expr:
    """1 inside a repeating window, which may run over the turn of the period."""
    length = apply("where", apply("le", start, end), end - start, modulo(end - start, period))
    return apply("lt", modulo(T - start, period), length)


class _Parser:
    """Recursive descent: comparison, sum, product, sign, power, atom."""

    def __init__(self, text: str, scope: Scope, where: str) -> None:
        self.text, self.scope, self.where = text, scope, where
        self.tokens = list(_TOKEN.finditer(text))
        self.position = self.depth = 0

    def whole(self) -> Expr:
        result = self.comparison()
        if self.next:
            hint = "Products need a '*', decimals a '.', and each ')' its '('."
            raise self.error(f"unexpected '{self.next}'. {hint}", self.position)
        return result

    @property
    def next(self) -> str:
        return self.tokens[self.position].group() if self.position < len(self.tokens) else ""

    def take(self, *marks: str) -> str:
        found = self.next if self.next in marks else ""
        self.position += bool(found)
        return found

    def error(self, problem: str, position: int) -> InputError:
        past = len(self.text.rstrip())
        start, end = self.tokens[position].span() if position < len(self.tokens) else (past,) * 2
        first = max(0, start - 60)
        pointer = " " * (start - first) + "^" * min(max(1, end - start), 40)
        return InputError(
            f"{self.where}: {problem}\n    {self.text[first : start + 60]}\n    {pointer}"
        )

    def comparison(self) -> Expr:
        left, tests = self.sum(), []
        while mark := self.take(*_COMPARISONS):
            right = self.sum()
            pair = (right, left) if mark[0] == ">" else (left, right)
            tests.append(apply(_COMPARISONS[mark], *pair))
            left = right
        return reduce(Expr.__mul__, tests) if tests else left  # a < b < c: both hold

    def sum(self) -> Expr:
        result = self.product()
        while mark := self.take("+", "-"):
            result = apply("add" if mark == "+" else "sub", result, self.product())
        return result

    def product(self) -> Expr:
        result = self.signed()
        while mark := self.take("*", "/"):
            divisor_at, factor = self.position, self.signed()
            if mark == "/" and factor is ZERO:
                raise self.error("division by zero.", divisor_at)
            result = apply("mul" if mark == "*" else "div", result, factor)
        return result

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > EXPRESSION_DEPTH:
            problem = f"nested more than {EXPRESSION_DEPTH} deep. Split it into [definitions]."
            raise self.error(problem, self.position)
        if mark := self.take("+", "-"):
            result = -self.signed() if mark == "-" else self.signed()
        else:
            result = self.atom()
            if self.take("^", "**"):
                result = apply("pow", result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        at, word = self.position, self.next
        if self.take("("):
            inner = self.comparison()
            self.close()
            return inner
        kind = self.tokens[at].lastgroup if word else None
        self.position += 1
        if kind == "number":
            if not math.isfinite(float(word)):
                raise self.error("this number is too large.", at)
            return number(float(word))
        if kind != "name":
            raise self.error("expected a number, a name or '(' here.", at)
        if self.take("("):
            return self.call(word, at)
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if word in _FUNCTIONS and word not in self.scope.names:
            raise self.error(f"'{word}' is a function: write {word}(...).", at)
        word = spelled_as(word, self.scope.names)
        if word not in self.scope.names:
            raise self.error(f"unknown name '{word}'. {suggest(word, self.scope.names)}", at)
        return self.scope.lookup(word)

    def close(self) -> None:
        if not self.take(")"):
            raise self.error("expected ')' or an operator here.", self.position)

    def side(self, function: str) -> str:
        """A mesh file may number its sides."""
        at, word = self.position, self.next
        self.position += 1
        if not (re.fullmatch(r"\w+", word) and self.take(")")):
            raise self.error(
                f"only a side can follow here, as in {function}(A, bottom). For a layer, write "
                "integral(A*(2 < z < 5)).",
                at,
            )
        return word

    def call(self, name: str, at: int) -> Expr:
        if name not in _FUNCTIONS:
            known = name in self.scope.names
            hint = f"For a product write {name}*(...)." if known else suggest(name, _FUNCTIONS)
            raise self.error(f"unknown function '{name}'. {hint}", at)
        args = [] if self.next == ")" else [self.comparison()]
        if name in TOTALS and self.take(","):
            return node(name, tuple(args), self.side(name))
        while self.take(","):
            args.append(self.comparison())
        self.close()
        if name in ("min", "max") and len(args) >= 2:
            return reduce(lambda a, b: apply(name, a, b), args)
        if len(args) != _FUNCTIONS[name]:
            raise self.error(f"{name}() takes {_FUNCTIONS[name]} argument(s), not {len(args)}.", at)
        if name in ("noise", "equilibrium"):
            if self.scope.initial_of is None:
                raise self.error(f"{name}() can only be used in a field's `initial`.", at)
            label = f"{name}:{self.scope.initial_of}"
            return symbol(name, label) if name == "noise" else node(name, tuple(args), label)
        if name in NONLOCAL:
            return node(name, tuple(args))
        if name == "during":
            return during(*args)
        return modulo(*args) if name == "mod" else apply(name, *args)
