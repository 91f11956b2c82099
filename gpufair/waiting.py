"""The clock that times a search and estimates the time remaining.

It stands still while kernels compile or load, so that a first run does not seem slower than later ones.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_left_out = 0.0  # The seconds of all the pauses that have ended.
_pauses = 0  # How many are in progress. They may nest, or overlap on two threads.
_stopped_at = 0.0


def clock() -> float:
    """Seconds since an arbitrary moment, without the pauses."""
    with _lock:
        return (_stopped_at if _pauses else time.perf_counter()) - _left_out


def pause() -> None:
    """Stop the clock until the matching `resume`."""
    global _pauses, _stopped_at
    with _lock:
        if not _pauses:
            _stopped_at = time.perf_counter()
        _pauses += 1


def resume() -> None:
    global _pauses, _left_out
    with _lock:
        _pauses -= 1
        if not _pauses:
            _left_out += time.perf_counter() - _stopped_at


@contextmanager
def left_out() -> Iterator[None]:
    """Stop the clock while the block runs."""
    pause()
    try:
        yield
    finally:
        resume()
