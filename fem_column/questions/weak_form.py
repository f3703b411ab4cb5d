"""A model's weak form, for those who want to go on in FEniCS."""

from collections.abc import Sequence

from ..errors import InputError
from ..fem.adapt.first_mesh import first_layout
from ..fem.dolfinx_path.problem import WeakForm
from ..fem.mesh.whole import LEAST_PERIODIC_CELLS
from ..solvers.core.settings import Settings, ranks_for
from ..solvers.core.start import start_of
from .common.inquiry import ModelLike, model_of


def weak_form(
    model: ModelLike, *, cells: int | str | Sequence[int] | None = None, degree: int | None = None
) -> WeakForm:
    """The DOLFINx `mesh`, the `space`, the `state` at t = 0 and the UFL `residual`."""
    model = model_of(model, {"cells": cells, "degree": degree})
    layout = first_layout(model)
    for axis in model.domain.periodic:
        if layout.edges[axis].size <= LEAST_PERIODIC_CELLS:
            raise InputError(
                f"{model.source}: cells: a periodic DOLFINx mesh needs at least "
                f"{LEAST_PERIODIC_CELLS} cells along {axis}. Give more."
            )
    settings = Settings(comm=ranks_for(model, layout, split=True))
    system = settings.system(model, layout)
    form = WeakForm(model, system.space)
    form.set_state(system.with_ghosts(start_of(system, settings)[0]))
    form.update(0.0)
    return form
