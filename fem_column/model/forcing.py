"""A data table that an expression looks its values up in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from .data import Samples, Table


@dataclass(frozen=True, eq=False)
class Forcing:
    where: str
    key: str  # of its entry in the model file
    samples: Samples
    table: Table
    period: float | None
    notes: tuple[str, ...]

    @property
    def timed(self) -> bool:
        return self.samples.time is not None

    def require_cover(self, start: float, end: float) -> None:
        first, last = self.table.time[[0, -1]]
        slack = 1e-9 * max(abs(last), abs(first), last - first)
        if not self.timed or self.period is not None:
            return
        if start < first - slack or start > last + slack:
            cure = self.samples.to_start
        elif end > last + slack:
            cure = f"{self.samples.to_end} End at the last value, with --until or time.end.".strip()
        else:
            return
        raise InputError(
            f"{self.where}: the data cover t = {first:.10g} to {last:.10g}, but the run needs "
            f"{start:.10g} to {end:.10g}. {cure} Or declare that the table repeats: "
            "`repeat = true`, or its period."
        )
