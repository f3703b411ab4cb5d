"""The model's own units of length and of time."""

import re
from collections.abc import Iterable

from ..model import Model
from ..reference import units_per_day
from .labels import read_label
from .quantity import Quantity, Source


def frame_of(model: Model, labels: Iterable[str]) -> tuple[Quantity, Quantity]:
    words = {word for label in labels for word in read_label(label).words}
    mentioned = {base for word in words for base, _ in word.dimension or ()}

    def axis(section: str, base: str, label: str, text: str) -> Quantity:
        # A model without dimensions does not count in days just because that is the default.
        if base in mentioned or "unit" in model.document.tables.get(section, {}):
            unit = read_label(text)
            if unit.is_known and unit.dimension == {base: 1}:
                return Quantity(unit, (Source(f"{section}.unit", label, unit),))
        return Quantity.unknown(base)

    length, time = model.domain.unit, model.time.unit
    clock = re.findall(r"\w+", time.casefold())[0] if units_per_day(time) else time
    return axis("domain", "length", length, length), axis("time", "time", time, clock)
