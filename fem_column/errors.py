"""The ways a command can fail, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input: the message names the file, the key and the cure. Exit status 2."""


class SolveError(RuntimeError):
    """A solve that failed: the message says when, where and what to try. Exit status 1.

    `result` holds what was found up to then, if anything was.
    """

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """A run or a study that stopped on a signal, in a state from which it can resume."""

    status = 130


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    names = list(known)
    nearest = [name for name in names if name.lower() == word.lower()]
    nearest = nearest or get_close_matches(word, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
