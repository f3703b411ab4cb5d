"""C loops over nodes for the expressions of a model and their derivatives.

Work is sorted by how often it changes: scalars once a time, functions of position once a
parameter set, and only the rest at every node in every call. Numbers are run-time values, so the
source depends on the shape of the equations alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...model.derivative import derivative
from ...model.expression import ZERO, Expr, symbol, walk
from .bindings import load, source_of
from .terms import Term

_LOOK_UPS = {"table": "look_up", "table_rate": "look_up_rate"}
_C = {
    "add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}",
    "lt": "{} < {}", "le": "{} <= {}", "eq": "{} == {}", "ne": "{} != {}",
    "where": "{} != 0 ? {} : {}", "abs": "fabs({})", "min": "lesser({}, {})",
    "max": "greater({}, {})", "pow": "pow({}, {})",
}  # fmt: skip


@dataclass(frozen=True)
class Loop:
    """The expressions of the volume, or of one side. Results are rows: values, then slopes."""

    name: str
    rows: dict[Expr, int]
    values: int  # how many of the rows the residual needs
    slopes: dict[Expr, dict[int, int]]  # expression -> unknown -> row of its derivative
    statics: tuple[Expr, ...]
    places: tuple[str, ...]  # the symbols of position that they are made of


@dataclass(frozen=True, eq=False)
class Kernels:
    code: Any  # the library, with `model_scalars` and `model_loops`
    loops: dict[str | None, Loop]  # by side; None is the volume
    constants: tuple[Expr, ...]  # numbers and parameters, in the order that the code reads them
    tables: tuple[Expr, ...]
    scalars: tuple[Expr, ...]


def _is_scalar(part: Expr) -> bool:
    return not part.uses("position", "unknown")


def _is_static(part: Expr) -> bool:
    return not part.uses("time", "unknown")


@lru_cache(maxsize=64)
def compile_kernels(terms: tuple[Term, ...], unknowns: tuple[Expr, ...]) -> Kernels:
    sides = dict.fromkeys(term.side for term in terms)
    loops = {
        side: _loop(f"loop{i}", [term for term in terms if term.side == side], unknowns)
        for i, side in enumerate(sides)
    }
    roots = [root for loop in loops.values() for root in loop.rows]
    everything = walk(roots)
    scalars = [part for part in walk(roots, stop=_is_scalar) if _is_scalar(part)]
    constants = tuple(part for part in everything if part.op in ("number", "parameter"))
    tables = tuple(part for part in everything if part.op in _LOOK_UPS)

    given = {part: f"c[{i}]" for i, part in enumerate(constants)}
    body = _statements(scalars, given, tables, lambda k: f"s[{k}]")
    functions = [
        "static void scalars(double t, const double *c, const Table *tables, double *s)",
        f"{{{body}}}",
    ]
    for loop in loops.values():
        functions += _loop_functions(loop, scalars, unknowns, tables)
    table = ", ".join(
        f"{{{name}_statics, {name}_values, {name}_slopes}}"
        for name in (loop.name for loop in loops.values())
    )
    functions += [
        "Scalars *model_scalars(void) { return scalars; }",
        f"const Loops *model_loops(void) {{ static const Loops all[] = {{{table}}}; return all; }}",
    ]
    code = compiled(functions, len(everything))
    return Kernels(code, loops, constants, tables, tuple(scalars))


def compiled(parts: list[str], statements: int) -> Any:
    # A mixed layer has a copy of its reactions for each depth, and optimising them takes minutes.
    levels = {12_000: "-O0", 4000: "-Og", 1500: "-O1"}
    flags = [level for most, level in levels.items() if statements > most][:1]
    return load("\n".join([source_of("engine.h"), source_of("nodal.h"), *parts]), *flags)


def _loop(name: str, terms: list[Term], unknowns: tuple[Expr, ...]) -> Loop:
    wanted = [part for term in terms for part in (term.source, term.coefficient) if part]
    rows = {part: row for row, part in enumerate(dict.fromkeys(wanted))}
    values, slopes = len(rows), {}
    for part in list(rows):
        found = {i: derivative(part, u) for i, u in enumerate(unknowns) if part.has(u)}
        slopes[part] = {i: rows.setdefault(d, len(rows)) for i, d in found.items() if d is not ZERO}
    statics = [p for p in walk(rows, stop=_is_static) if _is_static(p) and not _is_scalar(p)]
    places = tuple(part.value for part in walk(statics) if part.op == "position")
    return Loop(name, rows, values, slopes, tuple(statics), places)


def _loop_functions(
    loop: Loop, scalars: list[Expr], unknowns: tuple[Expr, ...], tables: tuple[Expr, ...]
) -> list[str]:
    hoisted = {part: f"s{k}" for k, part in enumerate(scalars)}
    nodal = {part: f"fixed[{k}*fixed_stride + i]" for k, part in enumerate(loop.statics)}
    nodal |= {u: f"u[{k}*u_stride + i]" for k, u in enumerate(unknowns)}
    place = {symbol("position", name): f"u[{k}*u_stride + i]" for k, name in enumerate(loop.places)}
    rows = list(loop.rows)
    functions = []
    for name, roots, given in (
        ("statics", list(loop.statics), hoisted | place),
        ("values", rows[: loop.values], hoisted | nodal),
        ("slopes", rows, hoisted | nodal),
    ):
        used = set(walk(roots, stop=given.__contains__))
        head = "".join(f"const double s{k} = s[{k}];\n" for k, p in enumerate(scalars) if p in used)
        body = _statements(roots, given, tables, lambda k: f"y[{k}*y_stride + i]")
        functions.append(
            f"NODAL_LOOP({loop.name}_{name})\n{{\n{head}"
            f"#pragma omp simd\nfor (long i = 0; i < n; i++) {{\n{body}}}\n}}"
        )
    return functions


def _statements(
    roots: list[Expr],
    given: dict[Expr, str],
    tables: tuple[Expr, ...],
    target: Callable[[int], str],
) -> str:
    statements = Statements(given, tables)
    stores = [f"{target(k)} = {statements.name(root)};" for k, root in enumerate(roots)]
    return "\n".join([*statements.lines, *stores, ""])


class Statements:
    """The lines that work out some expressions, each part once."""

    def __init__(
        self,
        given: dict[Expr, str],
        tables: tuple[Expr, ...],
        prefix: str = "v",
        lines: list[str] | None = None,
    ) -> None:
        self._given, self._tables, self._prefix = given, tables, prefix
        self._names: dict[Expr, str] = {}
        self.lines = [] if lines is None else lines

    def name(self, root: Expr) -> str:
        given, names = self._given, self._names
        for part in walk([root], stop=lambda part: part in given or part in names):
            if part not in names:
                text = given.get(part) or _operation(
                    part, [names[a] for a in part.args], self._tables
                )
                names[part] = self.new(text)
        return names[root]

    def new(self, text: str) -> str:
        name = f"{self._prefix}{len(self.lines)}"
        self.lines.append(f"const double {name} = {text};")
        return name


def _operation(part: Expr, args: list[str], tables: tuple[Expr, ...]) -> str:
    if part.op == "number":
        return repr(part.value)
    if part.op == "time":
        return "t"
    if part.op in _LOOK_UPS:
        return f"{_LOOK_UPS[part.op]}(tables + {tables.index(part)}, {args[0]}, {args[1]})"
    if part.op == "pow" and part.args[1].op == "number" and part.args[1].value in (2, 3, 4):
        return " * ".join([args[0]] * int(part.args[1].value))
    return _C.get(part.op, part.op + "({})").format(*args)
