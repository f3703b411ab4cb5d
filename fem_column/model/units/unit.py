"""A unit as a product of powers of words, so that a message can name it as it was written."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

type Powers[Base] = tuple[tuple[Base, float], ...]

LENGTH, TIME = (("length", 1.0),), (("time", 1.0),)


class Word(NamedTuple):
    name: str
    dimension: Powers[str] | None = None  # None if unknown: then it can only cancel with itself
    decades: float = 0.0  # log10 of its size in SI units, which no power can overflow
    substance: str = ""  # the C of mgC

    @property
    def is_amount(self) -> bool:
        return any(base in ("mass", "substance") for base, _ in self.dimension or ())


def _collected[Base](powers: Iterable[tuple[Base, float]]) -> Powers[Base]:
    total: dict[Base, float] = {}
    for base, power in powers:
        total[base] = total.get(base, 0) + power
    return tuple((base, power) for base, power in total.items() if abs(power) > 1e-9)


@dataclass(frozen=True)
class Unit:
    powers: Powers[Word] = ()

    @classmethod
    def of(cls, word: Word) -> Unit:
        return cls(((word, 1),))

    def __mul__(self, other: Unit) -> Unit:
        return Unit(_collected(self.powers + other.powers))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: float) -> Unit:
        return Unit(tuple((word, power * exponent) for word, power in self.powers if exponent))

    def __str__(self) -> str:
        def shown(word: Word, power: float) -> str:
            return word.name + ("" if power == 1 else f"^{power:g}")

        above = " ".join(shown(word, power) for word, power in self.powers if power > 0)
        time_last = sorted(self.powers, key=lambda each: each[0].dimension == TIME)
        return "/".join([above or "1", *(shown(w, -p) for w, p in time_last if p < 0)])

    @property
    def words(self) -> set[Word]:
        return {word for word, _ in self.powers}

    @property
    def is_known(self) -> bool:
        return all(word.dimension is not None for word, _ in self.powers)

    @property
    def dimension(self) -> dict[str, float]:
        return dict(_collected((b, n * p) for w, p in self.powers for b, n in w.dimension or ()))

    @property
    def substances(self) -> Powers[str]:
        return _collected((word.substance, power) for word, power in self.powers if word.substance)

    @property
    def decades(self) -> float:
        return sum(word.decades * power for word, power in self.powers)
