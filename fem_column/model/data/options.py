"""What the user can say about a data file that the file does not say itself."""

from dataclasses import dataclass

from ...errors import InputError

DATE_ORDERS = ("day-first", "month-first")
DECIMAL_MARKS = (".", ",")


@dataclass(frozen=True)
class ReadOptions:
    """Keys beside `file` in a model file, and options of `fit`."""

    time_column: str | None = None
    depth_column: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for key, choices in (("dates", DATE_ORDERS), ("decimal", DECIMAL_MARKS)):
            if (given := getattr(self, key)) not in (None, *choices):
                raise InputError(f"{key} cannot be {given!r}. Set {option(key, *choices)}.")


def option(key: str, *values: str) -> str:
    """Both spellings of a layout option, for a message."""
    quoted = " or ".join(f'"{value}"' for value in values)
    return f"{key} = {quoted} in the model file (for fit, --{key.replace('_', '-')} {quoted})"
