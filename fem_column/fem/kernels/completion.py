"""Whether the unknowns that have no rate follow from the rest one after another, with no solve.
Then a slice can take explicit steps."""

from ...model.expression import ZERO, Expr
from ...model.model import Model


def passes_to_complete(model: Model) -> int | None:
    """After the fixed values, each pass finds those whose inputs are known. None if it cannot."""
    values = [(f.symbol, c) for f in model.fields for c in f.boundary.values() if c.kind == "value"]
    inputs: dict[Expr, Expr] = {pool.symbol: ZERO for pool in model.pools}
    inputs |= zip(model.optical_depths, (x.attenuation for x in model.lights), strict=False)
    inputs |= {a.symbol: a.operand + a.depth if a.depth else a.operand for a in model.auxiliaries}
    found_later = [*inputs, *(field for field, _ in values)]
    if any(each.kind == "below" for each in model.auxiliaries) or any(
        condition.expression.has(unknown) for _, condition in values for unknown in found_later
    ):
        return None
    passes = 0
    while inputs:
        left = {u: e for u, e in inputs.items() if any(map(e.has, inputs))}
        if len(left) == len(inputs):
            return None
        inputs, passes = left, passes + 1
    return passes
