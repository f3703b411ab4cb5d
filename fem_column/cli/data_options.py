"""The options of `fit` that say how to read its data. Each is a key of a data entry."""

import tomllib
from datetime import date
from typing import Annotated, Any

from typer import Option

from ..errors import InputError


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Data")


def data_options(
    time_column: Annotated[str | None, _option("NAME", "The column of times or dates.")] = None,
    depth_column: Annotated[str | None, _option("NAME", "The column of depths.")] = None,
    dates: Annotated[str | None, _option("ORDER", "day-first, month-first or as %y%m%d.")] = None,
    clock: Annotated[
        str | None, _option("KIND", "24h, 12h, hh.mm; or s, min or h from midnight.")
    ] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    lines: Annotated[str | None, _option("FIRST,LAST", "Read only these lines.")] = None,
    columns: Annotated[
        list[str] | None, _option("A,B,C|OLD=NEW", "Name all the columns, or rename one.")
    ] = None,
    fill_down: Annotated[
        list[str] | None, _option("COLUMN", "Its empty cells repeat the one above.")
    ] = None,
    rows: Annotated[
        list[str] | None, _option("COLUMN=CELL", "Use only these rows, or this place.")
    ] = None,
    missing: Annotated[list[str] | None, _option("VALUE", "A fill value, such as -999.")] = None,
    replace: Annotated[
        list[str] | None, _option("CELL=VALUE", "Read a cell such as <0.1 as this.")
    ] = None,
    time_unit: Annotated[str | None, _option("UNIT", "Of times that are numbers.")] = None,
    time_zone: Annotated[str | None, _option("ZONE", "As +01:00 or Europe/Berlin.")] = None,
    origin: Annotated[str | None, _option("TIME", "The time in the file that is t = 0.")] = None,
    depth_unit: Annotated[str | None, _option("UNIT", "As ft, dbar, kPa or psi.")] = None,
    vertical: Annotated[str | None, _option("down|up", "Depths, or heights.")] = None,
    surface: Annotated[float | None, _option("LEVEL", "The height of the surface.")] = None,
    water_depth: Annotated[str | None, _option("DEPTH|NAME", "For sigma levels.")] = None,
    cast_gap: Annotated[float | None, _option("MINUTES", "At most, within a cast.")] = None,
    scale: Annotated[float | None, _option("FACTOR", "Multiply the values.")] = None,
    offset: Annotated[float | None, _option("NUMBER", "Then add this.")] = None,
) -> None:
    """Only its signature is used."""


def as_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """With the options that hold more than a word as the model file would hold them."""
    readers: dict[str, Any] = {
        "columns": _columns, "rows": _rows, "missing": _values, "origin": _toml,
        "lines": _lines, "fill_down": _names, "replace": _replacements, "water_depth": _toml,
    }  # fmt: skip
    return {key: readers[key](value) if key in readers else value for key, value in given.items()}


def _toml(text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
    return (
        value if isinstance(value, int | float | list | dict | date) and value is not True else text
    )


def _pairs(flag: str, entries: list[str]) -> list[tuple[str, Any]]:
    pairs: list[tuple[str, Any]] = []
    for entry in entries:
        name, sign, cell = entry.partition("=")
        if isinstance(table := _toml(entry), dict):
            pairs += table.items()
        elif sign and name.strip():
            pairs.append((name.strip(), cell.strip()))
        else:
            raise InputError(f"{flag} {entry}: expected two parts with = between them.")
    return pairs


def _rows(entries: list[str]) -> dict[str, list[Any]]:
    rows: dict[str, list[Any]] = {}
    for name, cells in _pairs("--rows", entries):
        rows.setdefault(name, []).extend(cells if isinstance(cells, list) else [cells])
    return rows


def _columns(entries: list[str]) -> Any:
    if isinstance(names := _toml(entries[0]), list):
        return names
    if "=" in entries[0]:
        return dict(_pairs("--columns", entries))
    return [name.strip() for entry in entries for name in entry.split(",")]


def _replacements(entries: list[str]) -> dict[str, Any]:
    return dict(_pairs("--replace", entries))


def _lines(text: str) -> Any:
    return _toml(f"[{text.strip('[]')}]")


def _names(entries: list[str]) -> list[Any]:
    return _values(entries) if entries[0].startswith("[") else entries


def _values(entries: list[str]) -> list[Any]:
    values = map(_toml, entries)
    return [each for value in values for each in (value if isinstance(value, list) else [value])]
