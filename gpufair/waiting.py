"""A clock for the time of a search, and for the time remaining. It stands still while kernels compile or load."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_turn = threading.Lock()
_left_out = 0.0
_pauses = 0  # They may nest, or overlap on two threads.
_stopped_at = 0.0


def clock() -> float:
    with _turn:
        return (_stopped_at if _pauses else time.perf_counter()) - _left_out


def pause() -> None:
    global _pauses, _stopped_at
    with _turn:
        if not _pauses:
            _stopped_at = time.perf_counter()
        _pauses += 1


def resume() -> None:
    global _pauses, _left_out
    with _turn:
        _pauses -= 1
        if not _pauses:
            _left_out += time.perf_counter() - _stopped_at


@contextmanager
def left_out() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
