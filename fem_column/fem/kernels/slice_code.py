"""The C loop of a slice: reactions and both axes' operators in one pass, with every count known.

It goes down row of cells by row of cells. A cell's rows are summed in registers, and what it adds
to the first row of the next is carried over. Only what the operators along x read is stored first.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...model.expression import ONE, ZERO, Expr, Z, substitute, walk
from ..mesh.space import SURFACE
from .bindings import source_of
from .codegen import Kernels, Statements, compiled
from .terms import Term

PADDING = 16  # room for the widest stencil on either side of a row
# The order of a cell's matrices, and of the sets of diagonals along x.
LINEAR = ("stiffness", "advection", "derivative")
DOWN = (*LINEAR, "slope", "divergence", "rise")
ACROSS = (*LINEAR, "slope", "end slope", "divergence", "end divergence")


@dataclass(frozen=True)
class SliceCode:
    code: Any
    room: int  # rows that it needs


def stride_for(width: int) -> int:
    """Of rows of scratch space. Known to the compiler, it saves a register for each. All but very
    wide slices have the same, and it sends each row to another part of the cache."""
    return max(512, 1 << (width + 2 * PADDING).bit_length()) + 72


@lru_cache(maxsize=64)
def compile_slice(
    kernels: Kernels, terms: tuple[Term, ...], unknowns: tuple[Expr, ...], degree: int, stride: int
) -> SliceCode:
    fields = sum(term.operator == "reaction" for term in terms)
    volume = [term for term in terms if term.side is None]
    of_fields = _Loop(kernels, unknowns, degree, [t for t in volume if t.unknown < fields])
    of_lights = _Loop(kernels, unknowns, degree, [t for t in volume if t.unknown >= fields])
    bodies = {
        "fields": of_fields.rates(),
        "lights": of_lights.rates(),
        "shading": of_lights.shading([t.unknown for t in terms if t.side == SURFACE]),
    }
    counts = f"enum {{ P = {degree}, PADDING = {PADDING}, stride = {stride} }};"
    parts = [source_of("lanes.h"), counts, source_of("slice.h")]
    for name, lines in bodies.items():
        parts += [f"SLICE_LOOP({name})", "{", "SLICE_HEAD", *lines, "return 0;", "}"]
        parts.append(f"VolumeTerms *slice_{name}(void) {{ return {name}; }}")
    return SliceCode(
        compiled(parts, sum(map(len, bodies.values()))), 2 + max(of_fields.room, of_lights.room)
    )


def _is_level(part: Expr) -> bool:
    return all(
        kind in ("parameter", "time") or Z.symbols == {(kind, n)} for kind, n in part.symbols
    )


class _Loop:
    def __init__(
        self, kernels: Kernels, unknowns: tuple[Expr, ...], degree: int, terms: list[Term]
    ) -> None:
        self.kernels, self.unknowns, self.degree, self.terms = kernels, unknowns, degree, terms
        self.summed = list(dict.fromkeys(term.unknown for term in terms))
        self.rows = range(degree)  # that a cell sums. It reads one more
        self._stored: dict[object, str] = {}
        self._vectors: list[str] = []  # statements that come before the loop over lanes

    @property
    def room(self) -> int:
        return len(self._stored)

    def _row(self, *key: object) -> str:
        """A padded row of scratch space."""
        return self._stored.setdefault(key, f"(room + {len(self._stored)}*stride)")

    def _cell(self) -> tuple[list[str], list[dict[Expr, str]]]:
        """The head of the loop over cells, and how to get the inputs at each row of one."""
        kernels, size = self.kernels, self.degree + 1
        statics = kernels.loops[None].statics
        roots = [p for term in self.terms for p in (term.source, term.coefficient) if p]
        known = {part: f"s{k}" for k, part in enumerate(kernels.scalars)}
        lines = [f"const double {name} = s[{name[1:]}];" for name in known.values()]
        lines += [
            "for (long c = 0; c < g->cells; c++) {",
            "const int *rows = g->rows + c*(P + 1), *written = g->written + c*(P + 1);",
            f"const double *down = g->down + c*{len(DOWN) * size**2};",
        ]
        # What is the same all along a row, as a table in depth and time, is worked out once.
        parts = walk(roots, stop=lambda p: p in known or p in statics or _is_level(p))
        level, inputs = [p for p in parts if _is_level(p) and p not in known], []
        for r in range(size):
            lines.append(f"const double *f{r} = e->patches->statics + rows[{r}]*width;")
            for k in range(len(self.unknowns)):
                lines.append(f"const double *u{k}_{r} = row_in(e, u, {k}, rows[{r}]*width);")
            at = {p: f"f{r}[{k}*fixed_stride]" for k, p in enumerate(statics)}
            once = Statements(known | at, kernels.tables, f"h{r}_")
            given = known | {p: f"{text[:-1]} + i]" for p, text in at.items()}
            given |= {u: f"u{k}_{r}[i]" for k, u in enumerate(self.unknowns)}
            inputs.append(given | {part: once.name(part) for part in level})
            lines += once.lines
        return lines, inputs

    def _targets(self) -> Iterator[str]:
        for k in self.summed:
            for r in self.rows:
                owned = f"out + {k}*e->owned + rows[{r}]*width"
                yield f"double *o{k}_{r} = written[{r}] ? {owned} : unused;"

    def _down(self, operator: str, row: int, values: list[str]) -> list[str]:
        first = (DOWN.index(operator) * (self.degree + 1) + row) * (self.degree + 1)
        return [f"down[{first + j}]*{value}" for j, value in enumerate(values) if value]

    def _across(self, operator: str, row: str, by_differences: bool = False) -> str:
        """An operator along x, applied to a stored row."""
        p = self.degree
        low, high = {
            "slope": (1 - p, p),
            "end slope": (-p, 0),
            "divergence": (-p, p - 1),
            "end divergence": (0, p),
        }.get(operator, (-p, p))
        first = ACROSS.index(operator) * (2 * p + 1) + p
        name, less = f"x{len(self._vectors)}", f" - AT({row} + first)" * by_differences
        products = [
            f"AT(across + {first + k}*stride + first)*(SHIFTED({row} + first, {k}){less})"
            for k in range(low, high + 1)
            if k or not by_differences
        ]
        self._vectors.append(f"const Lanes {name} = {' + '.join(products)};")
        return f"{name}[lane]"

    def _along_row(self, ahead: Iterable[str] = ()) -> str:
        """The head of a loop, with what `_across` has asked for since the last."""
        statements, self._vectors = [*ahead, *self._vectors], []
        return f"ALONG_ROW({' '.join(statements)})"

    def _stores(self, inputs: list[dict[Expr, str]]) -> Iterator[str]:
        """The sources along x, and then the diffusive fluxes at the two sides of each node."""
        terms = [term for term in self.terms if term.place == "x"]
        for of_fluxes in (False, True):
            body, stored = [], {}
            for r in self.rows:
                at = Statements(inputs[r], self.kernels.tables, f"v{r}_")
                for term in terms:
                    row = self._row(term.source, r)
                    if not of_fluxes:
                        stored[row] = at.name(term.source)
                    if not of_fluxes or term.coefficient is None:
                        continue
                    for slope in ("slope", "end slope"):
                        rise = self._across(slope, row, by_differences=True)
                        stored[self._row(term, slope, r)] = f"{at.name(term.coefficient)}*{rise}"
                body += at.lines
            if stored:
                yield from [self._along_row(), *body]
                yield from (f"{row}[i] = {value};" for row, value in stored.items())
                yield from ["END_OF_ROW", *(f"wrap(g, {row});" for row in stored)]

    def _products(self, term: Term, at: list[Statements]) -> list[list[str]]:
        """What a term of transport adds to each row of a cell."""
        if term.place == "x" and term.coefficient is None:
            return [[self._across(term.operator, self._row(term.source, r))] for r in self.rows]
        if term.place == "x":
            return [
                [
                    self._across("divergence", self._row(term, "slope", r)),
                    self._across("end divergence", self._row(term, "end slope", r)),
                ]
                for r in self.rows
            ]
        values = [each.name(term.source) for each in at]
        if term.coefficient is None:
            return [self._down(term.operator, r, values) for r in range(len(at))]
        # By differences, which keeps the digits in a thin cell.
        rises = ["", *(f"({value} - {values[0]})" for value in values[1:])]
        slopes = [" + ".join(self._down("slope", r, rises)) for r in range(len(at))]
        fluxes = [
            each.new(f"{each.name(term.coefficient)}*({slope})")
            for each, slope in zip(at, slopes, strict=True)
        ]
        return [self._down("divergence", r, fluxes) for r in range(len(at))]

    def _running(self, name: str, before: list[str], head: list[str]) -> str:
        """A sum over cells, which goes from one row to another so that writing twice does no harm.
        Returns the row in which it ends."""
        even, odd = self._row(name, 0), self._row(name, 1)
        before.append(f"memset({even}, 0, 8*width);")
        head.append(f"const double *{name} = c % 2 ? {odd} : {even};")
        head.append(f"double *next_{name} = c % 2 ? {even} : {odd};")
        return f"g->cells % 2 ? {odd} : {even}"

    def rates(self) -> list[str]:
        if not self.terms:
            return []
        (head, inputs), before, body, after = self._cell(), list[str](), list[str](), list[str]()
        head += [*self._targets(), *self._stores(inputs)]
        head += [
            f"const double w{r} = written[{r}] ? g->row_weights[rows[{r}]] : 0;" for r in self.rows
        ]
        at = [
            Statements(each, self.kernels.tables, f"v{r}_", body) for r, each in enumerate(inputs)
        ]
        sources = {term.unknown: term.source for term in self.terms if term.operator == "reaction"}
        reactions = [{k: at[r].name(source) for k, source in sources.items()} for r in self.rows]
        for k in sources:
            tally = self._running(f"tally{k}", before, head)
            shares = " + ".join(f"w{r}*{reactions[r][k]}" for r in self.rows)
            body.append(f"next_tally{k}[i] = tally{k}[i] + {shares};")
            after.append(
                f"out[e->unknowns*e->owned + {k}] = dot(width, g->column_weights, {tally});"
            )
        for k in self.summed:
            self._running(f"carry{k}", before, head)
            body += [
                f"double sum{k}_{r} = {own.get(k, 0)};" for r, own in enumerate([*reactions, {}])
            ]
            body.append(f"sum{k}_0 += carry{k}[i];")
            for term in (t for t in self.terms if t.unknown == k and t.operator != "reaction"):
                # Column by column, so that each input is loaded once and few values are live.
                for column in zip(*self._products(term, at), strict=True):
                    body += [f"sum{k}_{r} += {product};" for r, product in enumerate(column)]
            targets = [*(f"o{k}_{r}" for r in self.rows), f"next_carry{k}"]
            body += [f"{target}[i] = sum{k}_{r};" for r, target in enumerate(targets)]
        ahead = [f"AHEAD(u{k}_{r + 1}, 0)" for k in range(len(self.unknowns)) for r in self.rows]
        ahead += [f"AHEAD(o{k}_{r}, 1)" for k in self.summed for r in self.rows]
        return [*before, *head, self._along_row(ahead), *body, "END_OF_ROW", "}", *after]

    def shading(self, lights: list[int]) -> list[str]:
        """Each cell gives the rise of the optical depth from one of its rows to the next."""
        if not lights:
            return []
        (lines, inputs), rows = self._cell(), range(1, self.degree + 1)
        at = [Statements(given, self.kernels.tables, f"v{r}_") for r, given in enumerate(inputs)]
        sums, totals = [], []
        for k in lights:
            own = {term.operator: term for term in self.terms if term.unknown == k}
            of_depth = own.get("stiffness") or own["diffusion"]
            factor = of_depth.coefficient or substitute(of_depth.source, {self.unknowns[k]: ONE})
            slope = own["advection"].source / factor if "advection" in own else ZERO
            lines.append(f"if (c == 0 && written[0]) memset(out + {k}*e->owned, 0, 8*width);")
            for r in rows:
                is_owned = f"rows[{r}] != rows[0] && rows[{r}]*width < e->owned"
                owned = f"out + {k}*e->owned + rows[{r}]*width"
                lines.append(f"double *o{k}_{r} = {is_owned} ? {owned} : unused;")
                rise = self._down("rise", r, [each.name(slope) for each in at])
                sums.append(f"o{k}_{r}[i] = {' + '.join(rise)};")
            totals.append(f"if (add_up_depths(e, out + {k}*e->owned, unused)) return 1;")
        nodal = [line for each in at for line in each.lines]
        return [*lines, "ALONG_ROW()", *nodal, *sums, "END_OF_ROW", "}", *totals]
