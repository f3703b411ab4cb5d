"""A label as a unit, in the spellings of the field: "m2/s", "mmol N m-3", "per day"."""

import math
import re
import unicodedata
from functools import lru_cache

from ..reference import UNITS_PER_DAY
from .unit import Unit, Word
from .words import meaning

_LONGEST = 100  # beyond that it is a sentence
_NO_UNIT = ("-", "--", "none", "dimensionless", "unitless", "nondimensional", "fraction")
_COUNTS = re.compile(r"cells?|ind(iv|ividuals?|s)?|counts?|rad(ians?)?", re.IGNORECASE)
_DAYS = {1.0: "day", 1 / 7: "week", UNITS_PER_DAY["year"]: "year"}
_AMOUNT = r"[^\W\d_]*?(?:mol(?:es?)?|grams?)|[kmuμnpf]?g|[muμnp]M"
_ELEMENT = r"[Cc]hl(?:[ _-]?a)?|Si|Fe|C|N(?!2)|P"
# A mole of nitrate is a mole of nitrogen, and so on: these say nothing that could be checked.
_COMPOUND = r"[CNO]O[23]|O2|NH[34]|PO4|[DP][IO][CNP]|[DWF]W|photons?|quanta|PAR"
_FACTOR = re.compile(
    rf"(?:(?P<amount>{_AMOUNT})[ _-]?(?:{_COMPOUND}|(?P<element>{_ELEMENT}))(?![^\W\d_])"
    r"|(?P<number>1e[-+]?\d\d?|10*)(?!\d|\.\d)|(?P<word>[^\W\d_]+|%)|\((?P<group>[^()]*)\))"
    r"(?:\^(?P<raised>[-+]?\d\d?(?:\.\d+)?)|(?P<power>-?\d))?(?!\d)"
)
_JOINT = re.compile(r" ?[/*.]? ?")
_RESPELLINGS = (
    (r"[\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}]", "-"),
    (r"[·⋅×]", "*"),
    (r"[\[\]{}$]", ""),
    (r"\s+", " "),
    (r" ?(\*\*|\^) ?", "^"),
    (r"\^\(([-+]?[\d.]+)\)", r"^\1"),
    (r"(°|\bdeg(rees?)?)[ _]?C(elsius)?\b|\b[Cc]elsius\b", "kelvin"),  # offsets are not checked
    (r"\b([muμ]|micro)?(E|Ein|[Ee]insteins?)\b", r"\1mol"),
    (r"\bper ?cent\b", "%"),
    (r"\bper\b", "/"),
    (r"^ ?/", "1/"),
)


@lru_cache(maxsize=1024)
def read_label(label: str) -> Unit:
    """What cannot be read becomes an unknown word."""
    text = unicodedata.normalize("NFKC", re.sub("[⁻⁰¹²³⁴-⁹]+", r"^\g<0>", label))
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    if text.strip("() ").casefold() in _NO_UNIT:
        return Unit()
    unit = _product(text.strip()) if len(text) <= _LONGEST else None
    return Unit.of(Word(label)) if unit is None else unit


def _product(text: str) -> Unit | None:
    unit, position, joint = Unit(), 0, ""
    divisor: Unit | None = None  # the last one
    while found := _FACTOR.match(text, position):
        power = float(found["raised"] or found["power"] or 1)
        if (factor := _factor(found)) is None:
            return None
        if divisor is not None and power > 0 and _is_ambiguous(divisor, joint, factor):
            return None
        unit *= factor ** (-power if joint == "/" else power)
        divisor = factor if joint == "/" else divisor
        if found.end() == len(text):
            return unit
        between = _JOINT.match(text, found.end())
        assert between is not None
        position, joint = between.end(), between.group().strip()
    return None


def _is_ambiguous(divisor: Unit, joint: str, factor: Unit) -> bool:
    """As "mg/m2 d" may be per day, and "1/d/mg/l" may be per mg/l."""
    is_stock = set(divisor.dimension) not in ({"length"}, {"time"})
    return joint != "/" or (is_stock and set(factor.dimension) == {"length"})


def _factor(found: re.Match[str]) -> Unit | None:
    if found["group"] is not None:
        return _product(found["group"].strip())
    if number := found["number"]:
        decades = math.log10(float(number))
        return Unit.of(Word(number, (), decades)) if decades else Unit()
    word = _word(found["amount"] or found["word"])
    if element := found["element"]:
        element = "Chl" if element.lower().startswith("chl") else element
        word = word._replace(name=word.name + element, substance=element)
    return Unit.of(word)


def _word(text: str) -> Word:
    if text == "%":
        return Word(text, (), -2)
    if text in ("K", "dl"):  # potassium too, and short for dimensionless
        return Word(text)
    if _COUNTS.fullmatch(text):  # people leave these out at will, as in "ml/day" for each grazer
        return Word(text.lower().removesuffix("s"), ())
    text = text.casefold() if len(text) > 2 and text.casefold() in UNITS_PER_DAY else text
    return meaning(_DAYS.get(UNITS_PER_DAY.get(text, 0), text))
