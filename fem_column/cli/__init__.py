"""The command line: arguments, messages and exit status."""

import os
import sys
import traceback

from ..errors import InputError, SolveError
from .ranks import abort, all_arrive, is_first


def main() -> None:
    import typer

    from .arguments import Stopped
    from .commands import app

    status, message = 0, ""
    if not is_first():  # only one rank prints
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115 - for the life of the process
    try:
        status = app(prog_name="fem-column", standalone_mode=False) or 0
    except InputError as error:
        status, message = 2, str(error)
    except SolveError as error:
        status, message = 1, str(error)
    except Stopped as stop:
        status, message = stop.args
    except (OSError, MemoryError) as error:
        status, message = 1, str(error) or "Out of memory. Use fewer --cells, or more ranks."
    except Exception as error:
        if not hasattr(error, "format_message"):  # else a usage error from Typer
            traceback.print_exc()
            abort(1)
            sys.exit(1)
        status, message = (
            (130, "Interrupted.") if isinstance(error, typer.Abort) else (2, error.format_message())
        )
    shared = not message or all_arrive()
    if message and (is_first() or not shared):
        print(message, file=sys.stderr, flush=True)
    if not shared:
        abort(status)
    sys.exit(status)
