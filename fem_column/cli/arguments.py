"""The options that commands share, and how they become a model and keyword arguments."""

import inspect
import tomllib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError, SolveError
from .data_options import as_keywords, data_options
from .ranks import has_launcher

if TYPE_CHECKING:
    from ..model.model import Model

_MODEL, _SOLVER, _OUTPUT = "Model", "Solver", "Output"
ModelName = Annotated[
    str, Argument(metavar="MODEL", help="A built-in name or a model file.", show_default=False)
]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter, or any dotted key.",
        rich_help_panel=_MODEL,
    ),
]
Without = Annotated[
    list[str] | None,
    Option(metavar="FIELD", help="Remove a field, as if it were zero.", rich_help_panel=_MODEL),
]
Json = Annotated[
    bool, Option("--json", help="Print only the summary, as JSON.", rich_help_panel=_OUTPUT)
]
Format = Annotated[
    str, Option(metavar="png|pdf|svg", help="Of the figures.", rich_help_panel=_OUTPUT)
]


def shared(
    sets: Sets = None,
    without: Without = None,
    start_from: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Use an earlier result as initial data.", rich_help_panel=_MODEL
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(help="Of noise() and of samples. Default 0.", rich_help_panel=_MODEL)
    ] = None,
    cells: Annotated[
        str | None,
        Option(metavar="N|NXxNZ", help="Fix the mesh, as 32 or 12x40.", rich_help_panel=_SOLVER),
    ] = None,
    degree: Annotated[
        int | None, Option(help="Of the elements. Default 4.", rich_help_panel=_SOLVER)
    ] = None,
    rtol: Annotated[
        float | None, Option(help="Fix the tolerance of time steps.", rich_help_panel=_SOLVER)
    ] = None,
    scheme: Annotated[
        str | None,
        Option(
            metavar="auto|explicit|implicit", help="Time steps of a run.", rich_help_panel=_SOLVER
        ),
    ] = None,
    assembly: Annotated[
        str | None,
        Option(
            metavar="compiled|dolfinx",
            help="What evaluates the weak form.",
            rich_help_panel=_SOLVER,
        ),
    ] = None,
    split: Annotated[
        bool,
        Option(
            "--split", help="Share even a small column among the ranks.", rich_help_panel=_SOLVER
        ),
    ] = False,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Default: results/MODEL/COMMAND.", rich_help_panel=_OUTPUT),
    ] = None,
    no_plots: Annotated[
        bool, Option("--no-plots", help="Draw no figures.", rich_help_panel=_OUTPUT)
    ] = False,
    format: Format = "png",
    as_json: Json = False,
) -> None:
    """Only its signature is used."""


def _value(key: str, text: str) -> Any:
    """A TOML value where it is one, and otherwise the text itself: an expression or a word."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if key == "domain.periodic":
            return [axis.strip() for axis in text.strip("[]").split(",") if axis.strip()]
        return text


def model_from(name: str, sets: list[str] | None, without: list[str] | None) -> "Model":
    from ..model.schema.build import build
    from ..model.toml.document import read_document

    document, changes = read_document(name), []
    for entry in sets or ():
        key, sign, text = entry.partition("=")
        if not (sign and key.strip()):
            raise InputError(f"--set {entry}: expected NAME=VALUE, such as D=0.5.")
        changes.append({key.strip(): _value(key.strip(), text)})
    document = document.override(*changes)
    gone = [field.strip() for entry in without or () for field in entry.split(",")]
    return build(document.without(gone) if gone else document)


def solving(
    command: str, function: str, reads_data: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Makes a command of a library function. What it decorates only declares its own options."""

    def decorate(declaration: Callable[..., None]) -> Callable[..., None]:
        def wrapper(
            model: str,
            sets: list[str] | None,
            without: list[str] | None,
            out: Path | None,
            no_plots: bool,
            as_json: bool,
            **rest: Any,
        ) -> None:
            from ..output.drawing import DrawingProcess

            folder = out or Path("results") / Path(model).stem / command
            with nullcontext() if no_plots or has_launcher() else DrawingProcess.ahead():
                solve(model_from(model, sets, without), folder, not no_plots, as_json, rest)

        def solve(
            loaded: "Model", folder: Path, plots: bool, as_json: bool, rest: dict[str, Any]
        ) -> None:
            import fem_column

            from .report import show, warn

            warn(loaded.notes)  # before a long solve is spent on a slip
            given = {key: value for key, value in rest.items() if value is not None}
            given = as_keywords(given) if reads_data else given
            try:
                result = getattr(fem_column, function)(loaded, out=folder, plots=plots, **given)
            except SolveError as error:
                if error.result is not None:
                    show(error.result, as_json, loaded.notes)
                raise
            except KeyboardInterrupt as stop:
                raise Stopped(getattr(stop, "status", 130), str(stop) or "Interrupted.") from None
            show(result, as_json, loaded.notes)

        parameters = [
            *inspect.signature(declaration).parameters.values(),
            *(inspect.signature(data_options).parameters.values() if reads_data else ()),
            *inspect.signature(shared).parameters.values(),
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        wrapper.__doc__ = declaration.__doc__
        return wrapper

    return decorate


class Stopped(Exception):
    """An interruption, with its status and message, carried past Typer's own handling of Ctrl-C."""
