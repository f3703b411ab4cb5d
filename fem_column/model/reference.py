"""What a model's t and z mean, so that the times and depths of a file can be put on them."""

import re
from dataclasses import dataclass
from datetime import datetime, tzinfo

YEAR = 365.25  # days
UNITS_PER_DAY = {
    **dict.fromkeys(["d", "day", "days"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 24.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1440.0),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 86400.0),
    **dict.fromkeys(["ms", "millisecond", "milliseconds"], 86_400_000.0),
    **dict.fromkeys(["wk", "week", "weeks"], 1 / 7),
    **dict.fromkeys(["month", "months"], 12 / YEAR),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], 1 / YEAR),
}
METRES_PER_UNIT = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["cm", "centimeter", "centimeters", "centimetre", "centimetres"], 0.01),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    "mm": 0.001,
    "km": 1000.0,
}


def units_per_day(label: str) -> float | None:
    """24 for "h" and for "hours after dawn". None for a label that names no known unit."""
    words = re.findall(r"\w+", label.casefold())
    return UNITS_PER_DAY.get(words[0]) if words else None


@dataclass(frozen=True)
class Reference:
    start: datetime | None = None  # t = 0, as the model's clock shows it
    zone: tzinfo | None = None  # of that clock
    zone_is_guessed: bool = False  # the start was stated without one
    time_unit: str = "day"
    length_unit: str | None = None  # None unless the model states it

    @property
    def per_day(self) -> float:
        return units_per_day(self.time_unit) or 1.0
