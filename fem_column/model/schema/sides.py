"""What an expression says about the sides of the domain, and about the pools on them."""

from ...errors import suggest
from ..expression import NONLOCAL, TOTALS, ZERO, Expr, node, substitute, walk
from ..model import AXES, SIDES
from ..toml.section import Section


def check_totals(expression: Expr, root: Section, section: Section, key: str) -> None:
    """The sides of a mesh are checked when its file is read."""
    kind = root.table("domain").text("kind")
    for call in (part for part in walk([expression]) if part.op in TOTALS):
        side, operand = call.value, call.args[0]
        if side and kind != "mesh":
            known = [s for s, (axis, _) in SIDES.items() if axis in (AXES[kind] or "xz")]
            if side not in known:
                raise section.error(key, f"{call.op}(): no side '{side}'. {suggest(side, known)}")
            if kind != "mixed" and SIDES[side][0] in root.table("domain").words("periodic", "xz"):
                raise section.error(key, f"{call.op}(): a periodic domain has no side '{side}'.")
        homes = {_side_of(name, root) for of, name in operand.symbols if of == "unknown"}
        if call.op == "integral" and not side and len(homes) == 1 and (home := homes.pop()):
            raise section.error(
                key,
                f"integral() is over the volume, but this takes only what lies on the side {home}. "
                f"For its total there, write integral(..., {home}).",
            )


def lying_on_surface(expression: Expr, root: Section) -> Expr:
    """With each pool of the surface taken at the same x, at any depth."""
    parts = walk([expression], stop=lambda part: part.op in NONLOCAL)
    pools = [p for p in parts if p.op == "unknown" and _side_of(p.value, root) == "surface"]
    return substitute(expression, {pool: node("at", (pool, ZERO)) for pool in pools})


def _side_of(name: str, root: Section) -> str:
    """Of a pool that has one."""
    pools = root.table("pools")
    return pools.table(name).text("on") if name in pools else ""
