"""The command line: arguments, messages and exit status."""

import atexit
import gc
import io
import os
import sys
import traceback

from ..errors import InputError, SolveError
from ..runtime.garbage import THRESHOLD
from .ranks import abort, all_arrive, is_first
from .terminal import say


def main() -> None:
    # Collecting garbage during the imports and at exit took a quarter of a short command.
    gc.set_threshold(THRESHOLD)
    atexit.register(gc.freeze)
    if not is_first():  # only one rank prints
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115 - for the life of the process
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job may have an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    status, message = _outcome()
    shared = not message or all_arrive()
    if message and (is_first() or not shared):
        say(message, error=True)
    if not shared:
        abort(status)
    sys.exit(status)


def _outcome() -> tuple[int, str]:
    """Runs the command. The exit status, and the message of a failure."""
    import typer

    from .arguments import Stopped
    from .commands import app

    try:
        return app(prog_name="fem-column", standalone_mode=False) or 0, ""
    except InputError as error:
        return 2, str(error)
    except SolveError as error:
        return 1, str(error)
    except Stopped as stop:
        return stop.args
    except typer.Abort:
        return 130, "Interrupted."
    except (OSError, MemoryError) as error:
        return 1, str(error) or "Out of memory. Use fewer --cells, or more ranks."
    except Exception as error:
        if hasattr(error, "format_message"):  # a usage error from Typer
            return 2, error.format_message()
        say(traceback.format_exc().rstrip(), error=True)
        abort(1)
        return 1, ""
