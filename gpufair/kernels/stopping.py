"""Stopping work that nobody waits for. A kernel cannot be interrupted, so the check is made between calls."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

_WORK_OF_A_STINT = 2 * 10**7  # It takes a core from a hundredth of a second to about one.
_FEWEST_SAMPLES = 16  # With fewer in a call, laying out the seed sets would be a noticeable part of it.

# The service sets this. The kernels' helper threads inherit it.
is_unwanted: ContextVar[Callable[[], bool] | None] = ContextVar("is_unwanted", default=None)


class Stopped(BaseException):
    """Like Ctrl-C, it is no `Exception`, so that nothing takes it for a fault and falls back on other code."""


def may_be_stopped() -> bool:
    return is_unwanted.get() is not None


def stop_if_unwanted() -> None:
    check = is_unwanted.get()
    if check and check():
        raise Stopped


def stints(samples: int, work: float, threads: int = 1) -> Iterator[slice]:
    """The samples, cut up for calls of a kernel that `threads` share. The work can be stopped before each call.

    Where nothing can stop it, they stay in one piece.

    Args:
        work: the nodes and arcs that one sample visits, counted once for each vector of sets.
    """
    size = threads * max(int(_WORK_OF_A_STINT / (work + 1)), _FEWEST_SAMPLES)
    if not may_be_stopped():
        size = max(size, samples)
    for first in range(0, samples, size):
        stop_if_unwanted()
        yield slice(first, first + size)
