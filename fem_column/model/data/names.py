"""What a column's name says: whether it is time or depth, and in which unit."""

import re
import unicodedata

DATE_NAMES = {"date", "datetime", "timestamp", "sampledate", "sampledatetime", "datum", "fecha"}
DAY_OF_YEAR_NAMES = {"doy", "yday", "dayofyear", "daynum", "jday", "julianday"}
TIME_NAMES = {"t", "time", "day", "days"} | DATE_NAMES | DAY_OF_YEAR_NAMES
DEPTH_NAMES = {"z", "depth", "depths", "sampledepth", "tiefe", "profondeur", "profundidad"}
# As capitals these are just as often temperature and zooplankton.
LETTERS = {"time": "T", "depth": "Z"}

UNITS_PER_DAY = {
    **dict.fromkeys(["d", "day", "days"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 24.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1440.0),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 86400.0),
    **dict.fromkeys(["wk", "week", "weeks"], 1 / 7),
}
METRES = {"m", "meter", "meters", "metre", "metres"}
_LENGTH_UNITS = METRES | {"cm", "mm", "km", "ft", "feet"}
_CALENDAR_UNITS = {"ts", "utc", "gmt", "local", "month", "months", "yr", "year", "years"}
_UNITS = {*UNITS_PER_DAY, *_LENGTH_UNITS, *_CALENDAR_UNITS}
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")


def fold(name: str) -> str:
    """A name without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    """("depth", "m") from "Depth (m)" or "depth_m", and ("datetime", "") from "Date/Time"."""
    name, unit = fold(name), ""
    if match := _BRACKETED.fullmatch(name):
        name, unit = match[1], match[2].strip()
    words = re.findall(r"[^\W_]+", name)
    if not unit and len(words) > 1 and words[-1] in _UNITS and "".join(words) not in TIME_NAMES:
        unit = words.pop()
    return "".join(words), unit


def stem(name: str) -> str:
    return split_unit(name)[0]


def is_time(name: str) -> bool:
    name_only, unit = split_unit(name)
    capital = name_only == "t" and name.startswith("T")
    return name_only in TIME_NAMES and (not capital or unit in UNITS_PER_DAY)


def is_depth(name: str) -> bool:
    name_only, unit = split_unit(name)
    capital = name_only == "z" and name.startswith("Z")
    return name_only in DEPTH_NAMES and (not capital or unit in _LENGTH_UNITS)


def is_unit(cell: str) -> bool:
    """Whether a cell under the name of a time or depth column belongs to a row of units."""
    cell = fold(cell)
    return cell in _UNITS or cell.startswith(("(", "[")) or "yy" in cell


def matches(wanted: str, names: list[str]) -> list[int]:
    """The columns that best match a name: exactly, in any letter case, or without their unit."""
    bare = [fold(re.split(r"[(\[]", name)[0]) for name in names]
    folded = [fold(name) for name in names]
    for word, spellings in ((wanted, names), (fold(wanted), folded), (fold(wanted), bare)):
        if found := [i for i, spelling in enumerate(spellings) if spelling == word]:
            return found
    return []
