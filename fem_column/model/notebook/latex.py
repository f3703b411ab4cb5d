"""An expression as LaTeX, with no more brackets than it needs."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..expression import TOTALS, Expr, walk

# How tightly a formula holds together.
COMPARISON, SUM, PRODUCT, FRACTION, POWER, ATOM = range(6)

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_WORD_FIRST = re.compile(r"\\(mathrm|operatorname)")
_WORD_LAST = re.compile(r"\\mathrm\{\w+\}$")
_RELATIONS = {"lt": r"\lt", "le": r"\le", "eq": "=", "ne": r"\ne"}
_NAMED = {name: f"\\{name}" for name in ("exp", "sin", "cos", "tan", "tanh", "min", "max")}
_NAMED |= {"log": r"\ln", "d_dx": r"\partial_x", "d_dz": r"\partial_z"}


@dataclass(frozen=True)
class Formula:
    text: str
    binding: int = ATOM

    def within(self, binding: int) -> str:
        """As a part of something that binds so tightly. A comparison is then 1 or 0."""
        if self.binding >= binding:
            return self.text
        opening, closing = "[]" if self.binding == COMPARISON else "()"
        return rf"\left{opening}{self.text}\right{closing}"

    @property
    def value(self) -> str:
        return self.within(SUM)


def name_in_latex(name: str) -> str:
    """What follows the first underscore is a subscript, as are the digits of N0."""

    def word(text: str) -> str:
        if text in _GREEK.split():
            return f"\\{text}"
        return text if len(text) == 1 or text.isdigit() else upright(text)

    head, _, tail = name.partition("_")
    if name[1:].isdigit():
        head, tail = name[0], name[1:]
    return f"{word(head)}_{{{word(tail)}}}" if head and tail else word(name)


def upright(text: str) -> str:
    """Of any text. Only letters and digits are kept, so that none of it is read as markup."""
    kept = (c if c.isalnum() else r"\_" if c == "_" else r"\ " for c in text)
    return rf"\mathrm{{{''.join(kept)}}}"


def formula_of(root: Expr) -> Formula:
    done: dict[Expr, Formula] = {}
    for part in walk([root]):  # not by recursion, since a long sum is deep
        done[part] = _formula(part, done)
    return done[root]


def product(*factors: Formula) -> Formula:
    first, *others = factors
    is_negative = first.text.startswith("-") and first.binding >= PRODUCT
    text = first.text if is_negative else first.within(PRODUCT)
    for factor in map(_unsigned, others):
        # Numbers and whole words would run into their neighbours.
        needs_dot = (
            factor[0].isdigit() or _WORD_FIRST.match(factor) or _WORD_LAST.search(text[-80:])
        )
        text += (r" \cdot " if needs_dot else r"\,") + factor
    return Formula(text, PRODUCT)


def total(first: Formula, sign: str, second: Formula) -> Formula:
    is_plain = sign == "+" and not second.text.startswith("-")
    return Formula(f"{first.value} {sign} {second.value if is_plain else _unsigned(second)}", SUM)


def _unsigned(factor: Formula) -> str:
    """Two signs may not meet."""
    return factor.within(ATOM if factor.text.startswith("-") else PRODUCT)


def _number(value: float) -> Formula:
    """The parser has made numbers of 2*pi and 2/3."""
    if value < 0:
        return Formula(f"-{_number(-value).text}", PRODUCT)
    if float(f"{value:.10g}") != value:
        for unit, sign in ((1.0, ""), (math.pi, r"\pi")):
            for below in range(1, 1001):
                above = round(value / unit * below) if value < 1e3 else 0
                if 0 < above <= 1000 and math.isclose(above * unit / below, value, rel_tol=1e-14):
                    top = sign if sign and above == 1 else f"{above}{sign}"
                    if below == 1:
                        return Formula(top, ATOM if top == sign else PRODUCT)
                    return Formula(rf"\frac{{{top}}}{{{below}}}", FRACTION)
    digits, _, exponent = f"{value:.10g}".partition("e")
    if value >= 1e6 and math.isfinite(value):
        digits, _, exponent = np.format_float_scientific(value, 9, trim="-").partition("e")
    if not exponent:
        return Formula(digits)
    return Formula(rf"{digits} \times " * (digits != "1") + f"10^{{{int(exponent)}}}", PRODUCT)


def _modulus(part: Expr) -> Expr | None:
    """mod(a, b) is a - b*floor(a/b), and nothing else has a floor."""
    taken = part.args[1]
    return taken.args[0] if taken.op == "mul" and taken.args[1].op == "floor" else None


def _follows_fraction(part: Expr) -> bool:
    """Whether it is a product with a fraction before its last factor."""
    while part.op == "mul":
        if (part := part.args[0]).op == "div":
            return True
    return False


def _condition(test: Expr, done: dict[Expr, Formula]) -> str:
    """The parser has made a product of a < z < b."""
    parts = test.args if test.op == "mul" else (test,)
    if all(part.op in _RELATIONS for part in parts):
        return r" \text{ and } ".join(done[part].text for part in parts)
    return rf"{done[test].value} \ne 0"


def _formula(part: Expr, done: dict[Expr, Formula]) -> Formula:
    args = [done[arg] for arg in part.args]
    match part.op:
        case "number":
            return _number(part.value)
        case "parameter" | "unknown" | "time" | "position":
            return Formula(name_in_latex(part.value))
        case "sub" if (modulus := _modulus(part)) is not None:
            return _call(r"\operatorname{mod}", [args[0], done[modulus]])
        case "add" | "sub":
            return total(args[0], "+" if part.op == "add" else "-", args[1])
        case "mul":
            return product(*args)
        case "div" if _follows_fraction(part.args[0]):  # a/b * c/d, and no tower of them
            before, above = (done[arg] for arg in part.args[0].args)
            return product(before, Formula(rf"\frac{{{above.value}}}{{{args[1].value}}}", FRACTION))
        case "div":
            return Formula(rf"\frac{{{args[0].value}}}{{{args[1].value}}}", FRACTION)
        case "neg":
            return Formula(f"-{_unsigned(args[0])}", PRODUCT)
        case "pow":
            return Formula(f"{args[0].within(ATOM)}^{{{args[1].value}}}", POWER)
        case "sqrt":
            return Formula(rf"\sqrt{{{args[0].value}}}", POWER)
        case "abs":
            return Formula(rf"\left\lvert {args[0].value}\right\rvert ")
        case "floor":
            return Formula(rf"\left\lfloor {args[0].value}\right\rfloor ")
        case "where":
            test = _condition(part.args[0], done)
            rows = rf"{args[1].value} & \text{{if }} {test} \\ {args[2].value} & \text{{otherwise}}"
            return Formula(rf"\begin{{cases}} {rows} \end{{cases}}", SUM)
        case relation if relation in _RELATIONS:
            return Formula(f"{args[0].value} {_RELATIONS[relation]} {args[1].value}", COMPARISON)
    side = f"_{{{upright(part.value)}}}" if part.op in TOTALS and part.value else ""
    return _call(_NAMED.get(part.op, rf"\operatorname{{{part.op}}}") + side, args)


def _call(function: str, args: list[Formula]) -> Formula:
    return Formula(rf"{function}\left({', '.join(arg.value for arg in args)}\right)", POWER)
