"""What is known of the unit of an expression, and when two such units surely disagree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .unit import LENGTH, TIME, Unit, Word

# Plain numbers may be a conversion if they go this share of the way, in decades: 12 hours of light
# may turn 1/h into 1/day, but 2 does not.
_SHARE_OF_A_CONVERSION = 1 / 3


class Source(NamedTuple):
    name: str
    label: str
    unit: Unit

    @property
    def is_frame(self) -> bool:
        """Whether it is the model's own length or time."""
        return self.name in ("domain.unit", "time.unit")


@dataclass(frozen=True)
class Quantity:
    unit: Unit
    sources: tuple[Source, ...] = ()
    loose: bool = False  # it has a plain number as a factor, and that may carry any unit
    up: float = 0.0  # the decades of those numbers that are above 1
    down: float = 0.0  # and of those below
    vague: bool = False  # a factor may stand for any substance, or any ratio of two

    @classmethod
    def number(cls, value: float) -> Quantity:
        decades = math.log10(abs(value)) if value else 0
        return cls(Unit(), loose=True, up=max(decades, 0), down=max(-decades, 0))

    @classmethod
    def unknown(cls, name: str) -> Quantity:
        return cls(Unit.of(Word(f"[{name}]")))

    @classmethod
    def labelled(cls, source: Source) -> Quantity:
        unit = source.unit
        is_light = unit.dimension == {"substance": 1, "length": -2, "time": -1}
        is_ratio = not (unit.dimension or unit.substances)
        return cls(unit, (source,), vague=is_ratio or (_names_no_substance(unit) and not is_light))

    def __mul__(self, other: Quantity) -> Quantity:
        unit, sources = self.unit * other.unit, tuple(dict.fromkeys(self.sources + other.sources))
        return Quantity(
            unit,
            sources if unit.powers else (),
            self.loose or other.loose,
            self.up + other.up,
            self.down + other.down,
            self.vague or other.vague,
        )

    def __truediv__(self, other: Quantity) -> Quantity:
        return self * other**-1

    def __pow__(self, exponent: float) -> Quantity:
        unit = self.unit**exponent
        up, down = (self.up, self.down) if exponent > 0 else (self.down, self.up)
        is_allometric = any(abs(math.remainder(power, 1)) > 1e-9 for _, power in unit.powers)
        size = abs(exponent)
        loose = self.loose or is_allometric
        return Quantity(unit, self.sources, loose, up * size, down * size, self.vague)

    @property
    def is_plain(self) -> bool:
        """A number or a shape, as `2 + sin(z)` is. It fits wherever it stands alone."""
        return not (self.unit.powers or self.sources)

    @property
    def has_label(self) -> bool:
        return not all(source.is_frame for source in self.sources)


def factor_between(found: Quantity, wanted: Quantity) -> float | None:
    """The decades by which `found` must be multiplied, if the two differ by no more than that."""
    ratio = found.unit / wanted.unit
    return None if ratio.dimension or _other_substance(found, wanted) else ratio.decades


def disagree(found: Quantity, wanted: Quantity, is_velocity: bool = False) -> bool:
    """Only where no reading of the plain numbers and the unknown words is likely to mend it."""
    ratio = found / wanted
    if found.is_plain or not ratio.unit.powers or not ratio.unit.is_known:
        return False
    decades = factor_between(found, wanted)
    if decades is None:
        return not ratio.loose
    if abs(decades) < 1e-6:
        return False
    if not ratio.loose:
        return True
    # Between two amounts a number may be a yield. Between two times it can only be a conversion.
    of_time = sum(w.decades * power for w, power in ratio.unit.powers if w.dimension == TIME)
    is_time = math.isclose(of_time, decades)
    is_kinematic = all(w.dimension in (LENGTH, TIME) for w in found.unit.words | ratio.unit.words)
    # Laws of gas exchange and of mixing take the wind in m/s, whatever they give.
    may_be_wind = not is_velocity and any(str(each.unit) == "m/s" for each in ratio.sources)
    converted = ratio.up if decades > 0 else ratio.down
    is_too_small = converted < _SHARE_OF_A_CONVERSION * abs(decades)
    return (is_time or is_kinematic) and is_too_small and not may_be_wind


def _other_substance(found: Quantity, wanted: Quantity) -> bool:
    ratio = found / wanted
    return bool(ratio.unit.substances) and not (ratio.vague or _names_no_substance(ratio.unit))


def _names_no_substance(unit: Unit) -> bool:
    return any(
        (word.is_amount or word.dimension == ()) and not word.substance for word in unit.words
    )
