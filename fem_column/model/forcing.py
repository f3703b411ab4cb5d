"""A data table that an expression looks its values up in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from .data import Table


@dataclass(frozen=True, eq=False)
class Forcing:
    where: str
    table: Table
    timed: bool
    period: float | None
    notes: tuple[str, ...]

    def require_cover(self, start: float, end: float) -> None:
        first, last = self.table.time[[0, -1]]
        slack = 1e-9 * max(abs(last), abs(first), last - first)
        if self.timed and self.period is None and (start < first - slack or end > last + slack):
            raise InputError(
                f"{self.where}: the data cover t = {first:.10g} to {last:.10g}, but the run needs "
                f"{start:.10g} to {end:.10g}. Change --until or time.start, or declare that the "
                "table repeats: `repeat = true`, or its period."
            )
