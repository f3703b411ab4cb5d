"""Exact derivatives on the expression graph. A kink takes the slope of its active branch."""

from collections.abc import Callable, Mapping

from .expression import ONE, ZERO, Expr, apply, node, number, walk


def derivative(root: Expr, leaf: Expr) -> Expr:
    slopes = {leaf: ONE}
    for current in walk([root], stop=lambda part: not part.has(leaf)):
        if not current.has(leaf):
            slopes[current] = ZERO
        elif current is not leaf:
            slopes[current] = _chain_rule(current, [slopes[arg] for arg in current.args])
    return slopes[root]


def smooth_derivative(
    root: Expr, changes: Mapping[Expr, Expr], delta: Callable[[Expr], Expr]
) -> Expr:
    """Along changes of several leaves. It can be taken again, even where it is zero. A switch
    gives `delta` of the difference that it tests."""
    slopes = dict(changes)
    for current in walk([root]):
        inner = [slopes[arg] for arg in current.args]
        if all(slope is ZERO for slope in inner):
            slopes.setdefault(current, ZERO)
        elif current.op in ("lt", "le"):
            slopes[current] = delta(current.args[1] - current.args[0]) * (inner[1] - inner[0])
        elif current.op == "where" and current.args[0].op in ("lt", "le"):
            jump = current.args[1] - current.args[2]
            slopes[current] = _chain_rule(current, inner) + inner[0] * jump
        elif current.op in ("pow", "sqrt"):
            base, power = (*current.args, number(0.5))[:2]
            whole = apply("eq", apply("floor", power), power)
            defined = apply("where", whole, power, base)  # a root is flat where it is cut off
            factor = apply("where", defined, power * apply("pow", base, power - 1), ZERO)
            by_exponent = _chain_rule(current, [ZERO, *inner[1:]])
            slopes[current] = factor * inner[0] + by_exponent
        else:
            slopes[current] = _chain_rule(current, inner)
    return slopes[root]


def _chain_rule(f: Expr, slopes: list[Expr]) -> Expr:
    a, b, da, db = f.args[0], f.args[-1], slopes[0], slopes[-1]
    match f.op:
        case "add" | "sub" | "neg":
            return apply(f.op, *slopes)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - f * db) / b
        case "pow":
            by_exponent = apply("where", f, f * apply("log", a) * db, ZERO)
            return _unless_flat(da, b * apply("pow", a, b - 1) * da) + by_exponent
        case "exp":
            return f * da
        case "log":
            return da / a
        case "sqrt":
            return _unless_flat(da, da / (f * 2))
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "tan":
            return (f * f + 1) * da
        case "tanh":
            return (ONE - f * f) * da
        case "abs":
            return apply("where", apply("lt", a, ZERO), -da, da)
        case "min":
            return apply("where", apply("lt", a, b), da, db)
        case "max":
            return apply("where", apply("lt", b, a), da, db)
        case "table":
            return node("table_rate", f.args, f.value) * da + _slope_in_depth(f) * db
        case "where":
            return apply("where", a, slopes[1], db)
    return ZERO  # comparisons and floor are piecewise constant


def _slope_in_depth(table: Expr) -> Expr:
    """Exact between two depths of the table. At one of them it is the mean of both sides."""
    (time, depth), depths = table.args, table.value.table.depth
    if depths.size < 2:
        return ZERO
    step = 1e-5 * float(min(depths[1:] - depths[:-1]))
    deeper, shallower = (node("table", (time, depth + s), table.value) for s in (step, -step))
    return (deeper - shallower) / (2 * step)


def _unless_flat(inner_slope: Expr, slope: Expr) -> Expr:
    # sqrt(max(u, 0)) has slope 0 for u <= 0, where the chain rule says 0/0.
    return apply("where", inner_slope, slope, ZERO)
