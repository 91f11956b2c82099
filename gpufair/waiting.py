"""A clock for the time remaining. It stands still while kernels compile, since that says nothing of the work left."""

import time

_left_out = 0.0


def leave_out(seconds: float) -> None:
    global _left_out
    _left_out += seconds


def clock() -> float:
    return time.monotonic() - _left_out
