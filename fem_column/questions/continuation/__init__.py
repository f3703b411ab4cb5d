"""The bifurcation picture: branches along one parameter, and curves in two."""

from typing import Unpack

from ...errors import InputError
from ...model.ranges import Vary
from ...output.result import Result
from ...solvers.continuation.records import Wishes
from ..common.inquiry import Inquiry, ModelLike, ask, model_of
from ..common.options import Options
from .cycles import along_forced, is_forced
from .diagram import along_one
from .requests import At, Levels, levels_of, one_or_two, values_of


def continuation(
    model: ModelLike,
    *,
    vary: Vary,
    cycles: bool = False,
    at: At | None = None,
    level: Levels | None = None,
    travelling: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The branches of steady states along a parameter, with their folds, Hopf and branch points.
    With two parameters, the curves of those points."""
    if travelling:
        from .travelling import travelling_bands

        if cycles or level:
            raise InputError("--travelling: goes with neither --cycles nor --level.")
        return travelling_bands(model_of(model, options), vary, at, options)
    model, spans = one_or_two(model_of(model, options), vary)
    values, levels = values_of(at, spans[-1]), levels_of(model, level)
    if cycles and len(spans) == 2:
        raise InputError("--cycles: follows cycles along one parameter. Keep one --vary.")

    forced = is_forced(model, spans[0])
    if forced and len(spans) == 2:
        raise InputError(
            f"{model.source}: a forced cycle is followed along one --vary. For two, "
            "use `threshold` or `sweep`."
        )

    def work(inquiry: Inquiry) -> Result:
        inquiry.begin_after_events(spans)
        if forced:
            return along_forced(inquiry, spans[0], Wishes(values, levels))
        if len(spans) == 1:
            return along_one(inquiry, spans[0], Wishes(values, levels), cycles)
        from .curves import bifurcation_curves

        return bifurcation_curves(inquiry, spans, values, levels)

    return ask("continue", model, options, work)
