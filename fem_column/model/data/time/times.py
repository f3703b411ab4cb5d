"""The times of a file's rows, of whatever kind they are."""

from dataclasses import dataclass
from datetime import datetime, timezone
from enum import StrEnum

from ....arrays import FloatArray
from ...reference import units_per_day
from .clocks import DAY


class Kind(StrEnum):
    DATES = "dates"  # in microseconds, on the clock of `zone`
    COUNTS = "numbers"  # of `unit`
    DAYS_OF_YEAR = "days of the year"
    DAYS_OF_MONTH = "days of the month"  # as dates in a leap year
    MONTHS = "months"  # 1 to 12
    CLOCKS = "times of day"  # in microseconds


@dataclass(frozen=True, eq=False)
class Times:
    kind: Kind
    values: FloatArray  # NaN where missing
    column: str
    unit: str = ""  # of counts; none means the model's own
    zone: timezone | None = None
    first: datetime | None = None  # of dates: the start for a model that states none
    notes: tuple[str, ...] = ()


def days_of(times: Times) -> FloatArray | None:
    """In days from any origin, if the file tells how long its steps are."""
    if times.kind in (Kind.DATES, Kind.DAYS_OF_MONTH, Kind.CLOCKS):
        return times.values / DAY
    per_day = 1.0 if times.kind is Kind.DAYS_OF_YEAR else units_per_day(times.unit)
    return times.values / per_day if per_day else None
