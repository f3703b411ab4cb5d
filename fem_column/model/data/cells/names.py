"""What a column's name says: whether it is time or depth, and in which unit."""

import re
import unicodedata
from functools import lru_cache

from ...reference import METRES_PER_UNIT, UNITS_PER_DAY

DATE_NAMES = {"date", "datetime", "timestamp", "sampledate", "sampledatetime", "datum", "fecha"}
DAY_OF_YEAR_NAMES = {"doy", "yday", "dayofyear", "daynum", "jday", "julianday"}
DECIMAL_YEAR_NAMES = {"decimalyear", "decyear", "yeardecimal", "decimaldate"}
TIME_NAMES = {"t", "time", "day", "days"} | DATE_NAMES | DAY_OF_YEAR_NAMES
DEPTH_NAMES = {
    "z", "depth", "depths", "sampledepth", "bathymetrydepths", "tiefe", "profondeur", "profundidad",
}  # fmt: skip
WEEKS_OF_YEAR = ("iso week", "week of year")
# As capitals these are just as often temperature and zooplankton.
LETTERS = {"time": "T", "depth": "Z"}
DECIBARS = {"db", "dbar", "dbars", "decibar", "decibars"}

DECIBARS_PER_UNIT = dict.fromkeys(DECIBARS, 1.0) | {
    "pa": 1e-4, "hpa": 0.01, "mbar": 0.01, "kpa": 0.1, "bar": 10.0, "mpa": 100.0,
    "psi": 0.689475729, "psia": 0.689475729, "psig": 0.689475729,
}  # fmt: skip

_WHOLE_NAMES = TIME_NAMES | DECIMAL_YEAR_NAMES
_SENSOR_DEPTHS = {
    "dep", "sensordepth", "samplingdepth", "depthbelowsurface", "depthwater", "verticalposition",
}  # fmt: skip
_PRESSURES = {"p", "pr", "prs", "pres", "press", "pressure", "seapressure", "seawaterpressure"}
_UNITS = {*UNITS_PER_DAY, *METRES_PER_UNIT, *DECIBARS, "ts", "utc", "gmt", "local"}
# A second bracket, as in "Depth (ft) (654321)", holds a serial number or a remark.
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*?)[)\]](?: ?[(\[][^()]*[)\]])?")
_HEIGHT = re.compile(r"height|elevation|altitude|above|höhe|\b(?:elev|masl|hab)\b")
_SIGMA = re.compile(r"(?:sigma|sig|σ)(?:lay(?:er)?|lev(?:el)?|coord(?:inate)?)?s?|srho")
_OF_THE_YEAR = re.compile(r"\b(?:doy|yday|jday|julian|days? of (?:the )?year|year ?day)\b")
_LENGTH_OF_TIME = re.compile(r"\b(?:hours?|hrs|minutes?|mins|seconds?|secs|days|weeks)\b")
_ANNOTATION = re.compile(
    r"flag|qual|kval|approv|remark|comment|status|observer|weather"
    r"|(?<![a-z])(?:qc|qa|cd|notes?|sd|std|se)\b"
)


def fold(name: str) -> str:
    """A name without the differences that a reader would not notice."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=16_384)
def split_unit(name: str) -> tuple[str, str]:
    """("depth", "m") from "Depth (m)" or "depth_m", and ("datetime", "") from "Date/Time"."""
    name, unit = fold(name), ""
    if match := _BRACKETED.fullmatch(name):
        name, unit = match[1], match[2].strip()
    words = re.findall(r"[^\W_]+", name)
    if not unit and len(words) > 1 and words[-1] in _UNITS and "".join(words) not in _WHOLE_NAMES:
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
    return name_only in DEPTH_NAMES and (not capital or unit in METRES_PER_UNIT)


def is_sensor_depth(name: str, unit: str) -> bool:
    """These need their unit: "dep" may be a deposition, and a pressure that of the air."""
    name_only = stem(name)
    if name_only in _PRESSURES:
        return unit in DECIBARS
    return name_only in _SENSOR_DEPTHS and unit in METRES_PER_UNIT


def is_sigma(name: str) -> bool:
    """By the name alone it may also be a density, or a standard deviation."""
    return _SIGMA.fullmatch(stem(name)) is not None


def pressure_unit(name: str, unit: str) -> str | None:
    """The psi of "Pressure psi a"; nothing for a pressure without a unit; None for no pressure."""
    if unit in DECIBARS_PER_UNIT:
        return unit
    words = re.findall(r"[^\W\d_]+", f"{fold(name)} {unit}")
    if unit in METRES_PER_UNIT or not _PRESSURES.intersection(words):
        return None
    return next((word for word in words if word in DECIBARS_PER_UNIT), unit)


def is_height(name: str) -> bool:
    words = words_of(name)
    return _HEIGHT.search(words) is not None and not re.search("depth|below", words)


def is_day_of_year(name: str) -> bool:
    return stem(name) in DAY_OF_YEAR_NAMES or _OF_THE_YEAR.search(words_of(name)) is not None


def unit_of_time_in(name: str) -> str:
    """The hours of "Hours since inoculation" and of "elapsedHours"; or nothing."""
    found = _LENGTH_OF_TIME.search(words_of(name))
    return found[0] if found else ""


def unit_of_length_in(name: str) -> str:
    """The ft of "DepthFt" and of "Depth (ft below surface)"; or nothing."""
    words = ("m" if word == "masl" else word for word in re.findall(r"[^\W\d]+", words_of(name)))
    return next((word for word in words if word in METRES_PER_UNIT), "")


def words_of(name: str) -> str:
    return fold(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name))


def is_annotation(name: str) -> bool:
    """Whether a column is about the values of another, as a quality flag is."""
    return _ANNOTATION.search(fold(name).replace("_", " ")) is not None


def is_unit(cell: str) -> bool:
    """Whether a cell under the name of a time or depth column belongs to a row of units."""
    cell = fold(cell)
    is_pattern = any(part in cell for part in ("yy", "hh:", " since ", "m/d/y", "d/m/y"))
    return cell in _UNITS or cell.startswith(("(", "[")) or is_pattern


def matches(wanted: str, names: list[str]) -> list[int]:
    """The columns that best match a name: exactly, in any letter case, or without their unit."""
    if found := [i for i, name in enumerate(names) if name == wanted]:
        return found
    for cut in (r"\Z", r"[(\[]", ","):
        bare = [fold(re.split(cut, name)[0]) for name in names]
        if found := [i for i, name in enumerate(bare) if name == fold(wanted)]:
            return found
    return []
