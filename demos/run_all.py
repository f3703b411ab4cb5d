"""Redraw the figures of the published models, and check their claims.

python demos/run_all.py                    all five, into results/papers/
python demos/run_all.py carbon_sink        one
mpirun -n 2 python demos/run_all.py        the same, on two ranks
"""

import argparse
import time
from importlib import import_module
from pathlib import Path

from paper import Paper

import fem_column as fc


def main() -> None:
    names = sorted(path.parent.name for path in Path(__file__).parent.glob("*/reproduce.py"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--out", type=Path, default=Path("results/papers"))
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="fewer cases, coarser and shorter runs")
    size.add_argument("--update-docs", action="store_true", help="also rewrite the pages' parts")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(names):
        parser.error(f"no demo {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")

    for name in arguments.models or names:
        began = time.monotonic()
        paper = Paper(name, arguments.out / name, arguments.quick, arguments.update_docs)
        import_module(f"{name}.reproduce").reproduce(fc.load(name), paper)
        paper.finish(time.monotonic() - began)


if __name__ == "__main__":
    main()
