"""An expression as it is written. The model's own has lost its names, and the 1 of `1*P`."""

import re
from functools import lru_cache

from ...errors import InputError
from ..expression import Expr, evaluate, symbol, walk
from ..parser import NAME, Scope, parse

_MARK = "\N{LATIN LETTER ALVEOLAR CLICK}"  # a letter, with which a number passes for a name
_WORD = re.compile(rf"{NAME.pattern}|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")


@lru_cache(maxsize=2048)
def parts_of(text: str, names: tuple[str, ...]) -> list[Expr]:
    """Each after its arguments; none if it is no expression. Names and numbers are parameters."""
    numbers: dict[str, str] = {}

    def disguised(found: re.Match[str]) -> str:
        if not found["number"]:
            return found.group()
        numbers[name := f"{_MARK}{len(numbers)}"] = found.group()
        return name

    text = _WORD.sub(disguised, text)
    scope = Scope((*numbers, *names), lambda name: symbol("parameter", numbers.get(name, name)), "")
    try:
        return walk([parse(text, scope, "")])
    except InputError:
        return []


def is_literal(name: str) -> bool:
    return not NAME.match(name)


def constant(part: Expr) -> float | None:
    """The value of what holds nothing but numbers."""
    if not all(kind == "parameter" and is_literal(name) for kind, name in part.symbols):
        return None
    return float(evaluate(part, {name: float(name) for _, name in part.symbols}))
