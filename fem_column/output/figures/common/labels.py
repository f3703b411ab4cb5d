"""The words on a figure: each quantity by its description and unit, or else by its name."""

import json
import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass

from xarray import DataArray, Dataset

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST = 70  # characters of a description
_MEASURES = {
    "std": "standard deviation",
    "min": "minimum",
    "max": "maximum",
    "surface": "at the surface",
    "bottom": "at the bottom",
    "z_max": "depth of the maximum",
    "mean_min": "lowest mean",
    "mean_max": "highest mean",
    "bloom": "time in bloom",
}


def literal(text: object) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    words = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text)).split()
    return re.sub(r"(?<!\\)\$", r"\\$", " ".join(words))


def typeset(unit: str) -> str:
    """m3, m^-2 and umol read m³, m⁻² and µmol. A pure number has no unit."""
    power = r"\^-?\d+(?![\d.])|(?<=m)\d\b|(?<=[a-zA-Z])-\d\b(?![.\w])"
    unit = re.sub(power, lambda found: found[0].lstrip("^").translate(RAISED), unit)
    unit = re.sub(r"\bu(?=mol|g|[mME]\b|m[²³⁻])", "µ", unit)
    unit = re.sub(r"\bdeg ?C\b", "°C", unit)
    return "" if unit in ("1", "-") else literal(unit)


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({typeset(unit)})" if typeset(unit) else text


def amount(value: float, unit: str, digits: int = 4) -> str:
    """A rate reads 2.3/day, and not 2.3 1/day."""
    return f"{value:.{digits}g} {typeset(unit)}".replace(" 1/", "/", 1).rstrip()


def phrase(description: str) -> str:
    """What follows a semicolon is a remark, and too long for an axis."""
    return literal(textwrap.shorten(description.partition(";")[0], _LONGEST, placeholder="…"))


def unit_of(variable: DataArray) -> str:
    return typeset(str(variable.attrs.get("units", "")))


def name_of(variable: DataArray) -> str:
    name = literal(variable.attrs.get("of", variable.name))
    return phrase(str(variable.attrs.get("long_name", ""))) or name


def measured(name: str, measure: str) -> str:
    """The measure comes last, where it fits any description."""
    return f"{name}, {_MEASURES.get(measure, measure)}" if measure else name


def label(variable: DataArray, name: str | None = None, measure: str = "") -> str:
    text = measured(name_of(variable) if name is None else name, measure)
    return with_unit(text, str(variable.attrs.get("units", "")))


@dataclass(frozen=True)
class Glossary:
    """For the names that a summary uses."""

    descriptions: dict[str, str]
    units: dict[str, str]

    def name(self, name: str) -> str:
        return phrase(self.descriptions.get(name, "")) or literal(name)

    def label(self, name: str) -> str:
        return with_unit(self.name(name), self.units.get(name, ""))

    def together(self, names: list[str]) -> str:
        return " + ".join(map(self.name, names))

    def regime(self, text: str) -> str:
        """Such as "A+B, steady" or "A or none"."""
        return re.sub(r"\w+", lambda word: self.name(word[0]), text.replace("+", " + "))

    def measure(self, target: str) -> str:
        """Such as "A.mean"."""
        name, _, measure = target.partition(".")
        return measured(self.name(name), measure)

    def value(self, target: str, value: float, digits: int = 4, sign: str = " =") -> str:
        unit = "" if target.endswith(".z_max") else self.units.get(target.partition(".")[0], "")
        return f"{self.measure(target)}{sign} {amount(value, unit, digits)}"


def glossary_of(dataset: Dataset) -> Glossary:
    """A result without a glossary still describes the quantities that it has arrays of."""
    entries = {
        each.attrs["of"]: {"about": each.attrs.get("long_name"), "unit": each.attrs.get("units")}
        for each in dataset.variables.values()
        if each.attrs.get("role") in ("mean", "parameter") and "of" in each.attrs
    } | json.loads(dataset.attrs.get("glossary", "{}"))
    sharing = defaultdict(list)
    for name, entry in entries.items():
        sharing[phrase(entry["about"] or name)].append(name)
    descriptions = {
        name: f"{name}, {text}" if len(names) > 1 and text != name else text
        for text, names in sharing.items()
        for name in names
    }
    return Glossary(descriptions, {name: entry["unit"] or "" for name, entry in entries.items()})


def told_apart(dataset: Dataset) -> Dataset:
    """With the glossary's descriptions, in which two that are alike have their names added."""
    descriptions, dataset = glossary_of(dataset).descriptions, dataset.copy()
    for variable in dataset.variables.values():
        if (name := variable.attrs.get("of")) in descriptions:
            variable.attrs["long_name"] = descriptions[name]
    return dataset
