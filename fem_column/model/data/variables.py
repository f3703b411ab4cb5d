"""Which columns hold the values: one, or in the wide form one for each depth."""

import re
from dataclasses import dataclass, field, replace

from ...errors import InputError, suggest
from ..reference import METRES_PER_UNIT
from .cells.names import fold, is_annotation, matches
from .cells.numbers import looks_like_number
from .cells.sheet import UNNAMED, Column, Sheet
from .options import option

CHOOSE_COLUMN = (
    'Choose one with column = "NAME" in the model file (for fit, --observe "NAME=EXPR").'
)
_DEPTH = r"(?P<depth>-?\d+(?:[.,]\d+)?|surface|surf|sfc) ?(?P<unit>m|cm|ft|feet|met(?:er|re)s?)?"
_REST = r"(?: ?[(\[].*[)\]])?"
# From the plainest spelling on: wtr_0.5, temp_0_5m, temp (0.5 m), 0.5m_temp.
_SPELLINGS = [
    re.compile(rf"(?P<prefix>.*?\D)[_ ](?P<depth>\d+(?:p\d+|_\d+(?=m)))(?P<unit>m)?{_REST}"),
    re.compile(rf"(?:(?P<prefix>.+?)(?: ?@ ?| at |[_ ]))?{_DEPTH}{_REST}"),
    re.compile(rf"(?P<prefix>.+?) ?[(\[](?=.*[mt][)\]]){_DEPTH}[)\]]{_REST}"),
    re.compile(rf"(?=[\d.,]+ ?(?:m|cm|ft)[_ ]){_DEPTH}[_ ](?P<prefix>.+?){_REST}"),
]
_SUFFIXED = re.compile(
    r"(?P<prefix>.+?)[_ ](?P<depth>\d+(?:[.,p_]\d+)?) ?(?P<unit>m|cm|ft)[_ ](?P<suffix>.+)"
)
# Without a gap the number may belong to the name, as in NO3. So the user has to ask for these.
_JOINED = re.compile(rf"(?P<prefix>.*?[^\d.,-])[.]?{_DEPTH}{_REST}")


@dataclass(frozen=True)
class Variable:
    columns: list[Column]
    depths: list[float] = field(default_factory=list)  # of the wide form
    depth_unit: str = ""
    notes: tuple[str, ...] = ()


def named_columns(sheet: Sheet, name: str | None) -> list[Column]:
    """Those that `name` asks for, as far as can be told before the axes are known."""
    if not name:
        return []
    family = _family(sheet.columns, name)
    if family and len(matches(name, sheet.names)) != 1:
        return family.columns
    return [column] if (column := sheet.find(name)) else []


def find_variable(
    sheet: Sheet, free: list[Column], name: str | None, depth: Column | None
) -> Variable:
    """The column or the prefix called `name`; without a name, the only one that has numbers.

    A table with a column `depth` is not in the wide form.
    """
    variable = _find(sheet, [column for column in free if column.name], name, depth)
    return replace(variable, notes=variable.notes + _twin_notes(sheet, variable))


def _find(sheet: Sheet, free: list[Column], name: str | None, depth: Column | None) -> Variable:
    if [column.name for column in free].count(UNNAMED) > 1:
        letters = iter(f"value{chr(ord('A') + i % 26) * (1 + i // 26)}" for i in range(len(free)))
        names = [next(letters) if each == UNNAMED else each for each in sheet.names]
        raise InputError(
            f"{sheet.path}: the columns have no names. Give them, as in "
            f"{option('columns', names)}, and choose one with `column`."
        )
    family = _family(free, name) if name and not depth else None
    is_single = name and (not family or len(matches(name, sheet.names)) == 1)
    if name and is_single and (column := sheet.find(name)) in free:
        return Variable([column])
    if family:
        return _with_left_out(family, name or "", free)
    if name and depth and (family := _family(free, name)) and len(family.columns) > 1:
        raise InputError(
            f"{sheet.path}: the depths may be in '{depth.name}', or in the names of the columns of "
            f"'{name}'. For the former, choose one column, such as '{family.columns[0].name}'. For "
            f"the latter, set {option('columns', {depth.name: 'water level'})}."
        )
    return _only(sheet, free, name, may_be_wide=not depth)


def _only(sheet: Sheet, free: list[Column], name: str | None, may_be_wide: bool) -> Variable:
    """Where no name was given, or none of the columns has it."""
    families = _several_depths(free, _SPELLINGS) if may_be_wide else {}
    grouped = {column for family in families.values() for column in family.columns}
    numeric = [c for c in free if c not in grouped and any(map(looks_like_number, c.cells))]
    choices = [*families.items(), *((column.name, Variable([column])) for column in numeric)]
    if not name:
        choices = [choice for choice in choices if not is_annotation(choice[0])] or choices
        # Under a row of dates stand the values, and beside them only what labels the rows.
        choices = [choice for choice in choices if choice[0] == UNNAMED] or choices
    names = [label for label, _ in choices]
    # Columns without a name have none to get wrong.
    if len(choices) == 1 and (not name or names[0] in ("", UNNAMED)):
        return _as_read(choices[0][1])
    if may_be_wide:
        names = [*_several_depths(numeric, [_JOINED]), *names]
    if name and may_be_wide and len(kin := _beginning_with(name, free)) > 1:
        raise InputError(
            f"{sheet.path}: no depths can be read from the names {_quoted(kin)}. Give each its "
            f"depth, as in {_with_depths(name, kin, 0)}, or choose one with `column`."
        )
    if name:
        raise InputError(f"{sheet.path}: no value column '{name}'. {suggest(name, names)}")
    if not choices:
        raise InputError(f"{sheet.path}: no column besides time and depth has numbers. Add one.")
    raise InputError(
        f"{sheet.path}: several columns have values: {', '.join(names)}. {CHOOSE_COLUMN}"
    )


def _twin_notes(sheet: Sheet, variable: Variable) -> tuple[str, ...]:
    """On columns of the wide form that share a depth. They may hold another quantity."""
    at = list(zip(variable.depths, variable.columns, strict=False))
    first = dict(reversed(at))
    twins = {column for depth, column in at if column is not first[depth]}
    if not twins:
        return ()
    names = ["" if column in twins else column.name for column in sheet.columns]
    return (
        f"{len(twins)} of the columns repeat the depth of an earlier one, and are used with it. "
        f"To leave them out, set {option('columns', names)}.",
    )


def _family(columns: list[Column], name: str) -> Variable | None:
    prefix = fold(name).rstrip("_")
    if plain := _families(columns, _SPELLINGS).get(prefix):
        return plain
    if suffixed := _with_suffix(columns, prefix):
        return suffixed
    joined = _several_depths(columns, [_JOINED]).get(prefix)
    return _as_read(joined) if joined else None


def _with_suffix(columns: list[Column], name: str) -> Variable | None:
    """Temp_1m_Avg belongs to "temp_avg", and to "temp" if no other ending competes."""
    groups: dict[str, dict[Column, tuple[float, str]]] = {}
    for column in columns:
        match = _SUFFIXED.fullmatch(fold(column.name))
        if match and name in (match["prefix"], f"{match['prefix']}_{match['suffix']}"):
            groups.setdefault(match["suffix"], {})[column] = _level(match)
    endings = [ending for ending in groups if not is_annotation(ending)] or list(groups)
    if len(endings) > 1:
        raise InputError(
            f"{columns[0].path}: the columns of '{name}' have several endings. Choose one with "
            f'column = "{name}_{endings[0]}" in the model file, or in --observe: '
            f"{', '.join(f'{name}_{ending}' for ending in endings)}."
        )
    return _in_one_unit(groups[endings[0]]) if endings else None


def _families(columns: list[Column], spellings: list[re.Pattern[str]]) -> dict[str, Variable]:
    groups: dict[str, dict[Column, tuple[float, str]]] = {}
    for column in columns:
        name = fold(column.name)
        if match := next(filter(None, (spelling.fullmatch(name) for spelling in spellings)), None):
            groups.setdefault(match["prefix"] or "", {})[column] = _level(match)
    return {prefix: _in_one_unit(at) for prefix, at in groups.items()}


def _several_depths(columns: list[Column], spellings: list[re.Pattern[str]]) -> dict[str, Variable]:
    return {prefix: f for prefix, f in _families(columns, spellings).items() if len(f.columns) > 1}


def _level(name: re.Match[str]) -> tuple[float, str]:
    """The depth and its unit."""
    is_surface = name["depth"].startswith("s")
    return 0.0 if is_surface else float(re.sub("[,p_]", ".", name["depth"])), name["unit"] or ""


def _in_one_unit(at: dict[Column, tuple[float, str]]) -> Variable:
    units = {unit for _, unit in at.values() if unit}
    if len(units) < 2:
        return Variable(list(at), [depth for depth, _ in at.values()], "".join(units))
    metres = [depth * METRES_PER_UNIT[unit or "m"] for depth, unit in at.values()]
    return Variable(list(at), metres, "m")


def _as_read(variable: Variable) -> Variable:
    """With a note, where the numbers in the names might be something else than depths."""
    if not variable.depths:
        return variable
    first, last = variable.columns[0].name, variable.columns[-1].name
    note = f"the numbers in the column names '{first}' to '{last}' are read as depths."
    return replace(variable, notes=(note,))


def _with_left_out(family: Variable, name: str, free: list[Column]) -> Variable:
    is_suffixed = _SUFFIXED.fullmatch(fold(family.columns[0].name)) is not None
    others = {column for f in _several_depths(free, _SPELLINGS).values() for column in f.columns}
    left = [
        column
        for column in _beginning_with(name, free)
        if column not in family.columns
        and (column not in others or _two_numbers(name, column))
        and not (is_suffixed and _SUFFIXED.fullmatch(fold(column.name)))
    ]
    if not left:
        return family
    note = (
        f"left out, since no depth can be read from the name: {_quoted(left)}. To use a column, "
        f"give it its depth, as in {_with_depths(name, left, max(family.depths) + 1)}."
    )
    return replace(family, notes=(*family.notes, note))


def _beginning_with(name: str, free: list[Column]) -> list[Column]:
    start = re.compile(rf"{re.escape(fold(name).rstrip('_'))}([\W_\d]|bot|bed|deep|mid|top)")
    return [
        column
        for column in free
        if start.match(fold(column.name))
        and not is_annotation(column.name)
        and any(map(looks_like_number, column.cells))
    ]


def _two_numbers(name: str, column: Column) -> re.Match[str] | None:
    """As in temp_2_5, which may be at 2.5 or from 2 to 5."""
    return re.fullmatch(rf"{re.escape(fold(name).rstrip('_'))}[_ ]?(\d+)_(\d+)", fold(column.name))


def _with_depths(name: str, columns: list[Column], first: float) -> str:
    """The option that gives them depths, from `first` on unless their names suggest others."""
    names = {}
    for count, column in enumerate(columns):
        numbers = _two_numbers(name, column)
        depth = ".".join(numbers.groups()) if numbers else f"{first + count:g}"
        names[column.name] = f"{name.rstrip('_')}_{depth}"
    return option("columns", names)


def _quoted(columns: list[Column]) -> str:
    return ", ".join(repr(column.name) for column in columns)
