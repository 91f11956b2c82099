"""Stopping work that nobody waits for. A kernel cannot be interrupted, so the check is made between calls."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

_WORK_OF_A_STINT = 2 * 10**7  # It takes a core from a hundredth of a second to about one.
FEWEST_SAMPLES = 16  # With fewer in a call, laying out the seed sets would be a noticeable part of it.

# The service sets this. The kernels' helper threads inherit it.
is_unwanted: ContextVar[Callable[[], bool]] = ContextVar("is_unwanted", default=lambda: False)


class Stopped(BaseException):
    """Like Ctrl-C, it is no `Exception`, so that nothing takes it for a fault and falls back on other code."""


def stop_if_unwanted() -> None:
    if is_unwanted.get()():
        raise Stopped


def stints(samples: int, work: float, threads: int = 1) -> Iterator[slice]:
    """The samples, cut up for calls of a kernel that `threads` share. The work can be stopped before each call.

    Args:
        work: the nodes and arcs that one sample visits, counted once for each vector of sets.
    """
    size = threads * max(int(_WORK_OF_A_STINT / (work + 1)), FEWEST_SAMPLES)
    for first in range(0, samples, size):
        stop_if_unwanted()
        yield slice(first, first + size)
