"""Times fem-column beside its peers and an earlier commit, one process at a time."""

import argparse
import os
import sys
import tempfile

from .references import SCRATCH
from .rows import GROUPS
from .timing import Failed, Skipped


def _print(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"only these, of: {', '.join(GROUPS)}")
    names, status = parser.parse_args().rows or list(GROUPS), 0
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"there is no row '{unknown[0]}'. Choose from: {', '.join(GROUPS)}")
    _print(["Name", "Job", "Against", "fem-column", "The other", "Ratio"])
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as os.environ[SCRATCH]:
        for name in names:
            try:
                for row in GROUPS[name]():
                    _print([name, *row.cells()])
            except Skipped as reason:
                _print([name, f"Skipped: {reason}.", *[""] * 4])
            except Failed as reason:
                _print([name, f"FAILED: {reason}.", *[""] * 4])
                status = 1
    return status


sys.exit(main())
