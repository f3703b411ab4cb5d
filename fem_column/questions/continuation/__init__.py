"""The bifurcation picture: branches along one parameter, and curves in two."""

from typing import Unpack

from ...model.ranges import Vary, one_range
from ...output.result import Result
from ..common.inquiry import ModelLike, ask, model_of
from ..common.options import Options
from .diagram import along_one


def continuation(
    model: ModelLike, *, vary: Vary, cycles: bool = False, **options: Unpack[Options]
) -> Result:
    """The branches of steady states along a parameter, with their folds, Hopf and branch points."""
    model, span = one_range(model_of(model, options), vary)
    return ask("continue", model, options, lambda inquiry: along_one(inquiry, span, cycles))
