"""Printing text that comes from a user's files, which must not steer the terminal."""

import re
import sys

# Control characters but tab and newline, and the marks that reverse the direction of text.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With those characters spelled out. JSON reads the spelling as the character itself."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def say(text: str, error: bool = False) -> None:
    # In one write: Open MPI joins an unfinished line to whatever comes next, on either stream.
    print(printable(text) + "\n", end="", file=sys.stderr if error else sys.stdout, flush=True)
