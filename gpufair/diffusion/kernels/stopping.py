"""Cuts work into parts, and lets the service stop work that nobody waits for any more.

A kernel cannot be interrupted, so the check is made between calls. A long call is cut into short ones, or *stints*.
"""

from collections.abc import Callable, Iterator
from contextvars import ContextVar

# In nodes and arcs visited. It takes a core from a hundredth of a second to about one.
_WORK_OF_A_STINT = 2 * 10**7
_FEWEST_SAMPLES = 16  # With fewer in a call, laying out the seed sets would be a noticeable part of it.

# The service sets this to a function that says whether to stop. The kernels' helper threads inherit it.
is_unwanted: ContextVar[Callable[[], bool] | None] = ContextVar("is_unwanted", default=None)


class Stopped(BaseException):
    """Raised to end unwanted work. Like Ctrl-C it is no `Exception`, so no fallback mistakes it for a fault."""


def may_be_stopped() -> bool:
    return is_unwanted.get() is not None


def stop_if_unwanted() -> None:
    check = is_unwanted.get()
    if check and check():
        raise Stopped


def ceil_div(total: int, size: int) -> int:
    """Divide and round up, which gives the number of parts of `size` that hold `total` items."""
    return -(-total // size)


def slices(total: int, size: int) -> Iterator[slice]:
    """Cut `total` items into slices of `size`, or of 1 if that is less, and check for a stop before each."""
    for at in range(0, total, max(size, 1)):
        stop_if_unwanted()
        yield slice(at, at + max(size, 1))


def stints(samples: int, work: float, threads: int = 1) -> Iterator[slice]:
    """Cut the samples into a slice for each call of a kernel that `threads` share. Each begins with a check.

    Where nothing can stop the work, they stay in one slice.

    Args:
        work: the nodes and arcs that one sample visits, counted once for each vector of sets.
    """
    size = threads * max(int(_WORK_OF_A_STINT / (work + 1)), _FEWEST_SAMPLES)
    return slices(samples, size if may_be_stopped() else samples)
