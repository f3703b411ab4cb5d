"""Tables with a column for each date or each month, turned into the long form."""

from dataclasses import replace

from ...cells.names import fold, matches
from ...cells.sheet import UNNAMED, Column, Sheet
from ...time.calendar import MONTH_NAMES
from ...time.columns import holds_dates, is_date
from .grid import require_size


def with_times_as_rows(sheet: Sheet, wanted: str | None) -> Sheet:
    """Unless the `wanted` column is one of the sheet's own."""
    dates = [column for column in sheet.columns if is_date(column.name)]
    months = [column for column in sheet.columns if fold(column.name) in MONTH_NAMES]
    name, stacked = ("date", dates) if dates else ("month", months)
    if len(stacked) < 2 or (wanted and matches(wanted, sheet.names)):
        return sheet
    others = [column for column in sheet.columns if column not in stacked]
    if any(map(holds_dates, others)):
        return sheet
    require_size(len(others) + 2, sheet.length * len(stacked))
    lines = list(stacked[0].lines) * len(stacked)
    times = [column.name for column in stacked for _ in column.cells]
    values = [cell for column in stacked for cell in column.cells]
    columns = [
        *(replace(each, cells=list(each.cells) * len(stacked), lines=lines) for each in others),
        Column(sheet.path, name, "", times, lines),
        Column(sheet.path, wanted or UNNAMED, "", values, lines),
    ]
    return replace(sheet, columns=columns, format=f"{sheet.format}, a column for each {name}")
