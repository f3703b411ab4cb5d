"""Ctrl-C and SIGTERM as a request to stop at the next safe moment."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class StopRequest:
    def __init__(self) -> None:
        self.signal, self._first = 0, 0.0

    def __call__(self) -> bool:
        return bool(self.signal)

    def receive(self, number: int, _frame: object) -> None:
        # Under mpirun one Ctrl-C can arrive twice. A later one means now.
        if self.signal and number == signal.SIGINT and time.monotonic() > self._first + 1:
            raise KeyboardInterrupt
        if not self.signal:
            self.signal, self._first = number, time.monotonic()


@contextmanager
def stop_requests(wanted: bool) -> Iterator[StopRequest]:
    request, previous = StopRequest(), {}
    if wanted and threading.current_thread() is threading.main_thread():
        previous = {n: signal.signal(n, request.receive) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
