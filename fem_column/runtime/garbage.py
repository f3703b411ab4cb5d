"""Python's collector of cycles, which by default looks far too often for this work."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

THRESHOLD = 50_000  # new objects between two looks


@contextmanager
def seldom_collected() -> Iterator[None]:
    """A regime map makes 100,000 small tables. Collecting took a seventh of its time."""
    before = gc.get_threshold()
    if 0 < before[0] < THRESHOLD:
        gc.set_threshold(THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)
