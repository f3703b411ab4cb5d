"""Which parameters have exact sensitivities. The others are left to differences."""

from collections.abc import Iterable

from ...fem.nodal.projected_data import static_parts
from ...fem.system import System
from ...model.analysis.regularity import JUMPS
from ...model.expression import NONLOCAL, Expr, symbol, walk
from ...model.model import Model
from ..core.settings import Settings

# Of a model's expressions. A mixed layer may have a copy of its reactions for each of many depths,
# and compiling their derivatives then takes longer than a whole fit by differences.
_MOST_OPERATIONS = 500


def differentiable(
    system: System, settings: Settings, names: Iterable[str], observed: list[Expr]
) -> list[str]:
    model = system.model
    if not _is_covered(system, settings, observed):
        return []
    opaque = _opaque_parts(model, observed)
    return [name for name in names if not any(p.has(symbol("parameter", name)) for p in opaque)]


def _is_covered(system: System, settings: Settings, observed: list[Expr]) -> bool:
    """The sensitivity equations know the terms of `terms_of` and the initial data, and no more.
    Any other way in which a model changes its state needs a condition here."""
    model = system.model
    return (
        model.domain.kind in ("mixed", "column")
        and system.assembly == "compiled"
        and system.depth_map is None
        and model.is_local
        and not (model.impulses or model.domain.area)
        and not any(part.op in NONLOCAL for part in walk(observed))
        and len(walk(model.coefficients())) <= _MOST_OPERATIONS
        and settings.earlier is None
        and not any(field.initial.uses("equilibrium") for field in model.fields)
        # A switch that the fields set off comes at a time that every parameter moves.
        and not any(
            part.op in JUMPS and part.uses("unknown")
            for part in walk([*model.coefficients(), *observed])
        )
    )


def _opaque_parts(model: Model, observed: list[Expr]) -> list[Expr]:
    """Through these, a parameter acts in a way that the derivative of an expression misses."""
    coefficients, starts = list(model.coefficients()), [field.initial for field in model.fields]
    parts = walk([*coefficients, *starts, *observed])
    opaque = [part for part in parts if part.op in (*JUMPS, "table", "table_rate")]
    opaque += [start for start in starts if start.uses("noise")]
    if model.domain.axes:
        opaque += model.domain.extent.values()  # the nodes move past the sampled depths
        opaque += static_parts(coefficients)  # these reach the kernels as arrays
    return opaque
