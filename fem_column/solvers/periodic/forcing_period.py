"""The period of a model's forcing."""

import numpy as np

from ...errors import InputError
from ...model.expression import evaluate, walk
from ...model.model import Model


def forcing_period(model: Model) -> float:
    declared = {forcing.period for forcing in model.forcings() if forcing.timed}
    if model.time.period is None and (len(declared) != 1 or None in declared):
        raise InputError(
            f"{model.source}: time.period: the model depends on time, and a cycle needs the "
            "period of that forcing. Add it under [time], such as period = 365."
        )
    period = model.number(model.time.period) if model.time.period else declared.pop() or 0.0
    for forcing in model.forcings():
        forcing.require_cover(0.0, period)
    parts = walk(
        map(model.simplified, model.coefficients()), stop=lambda part: not part.uses("unknown")
    )
    shares = np.random.default_rng(0).uniform(size=200)
    place = model.values | {"x": 0.37, "z": 0.37}
    for part in (
        p for p in parts if p.uses("time") and not p.uses("unknown") and None not in declared
    ):
        now, later = (evaluate(part, place | {"t": period * (shares + k)}) for k in (0, 1))
        if np.abs(later - now).max() > 1e-6 * np.abs(now).max():
            raise InputError(
                f"{model.source}: time.period: the forcing does not repeat after {period:g}. "
                "Give a period that all of it shares."
            )
    return period
