"""Compiling with numba: a disk cache that cannot go stale, and threads that follow torch's."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import torch

# numba notices a change only in the file that defines a function, not in the code that it inlines.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parents[1] / "draws.py"]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]
_TURN = threading.RLock()
_SET = threading.local()  # numba keeps a number of threads for each calling thread.


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached beside the code, or else in the user's cache, or else not at all."""

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_VERSION}"
        try:
            return numba.njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # No folder can be written to.
            return numba.njit(nogil=True, **options)(function)

    return decorate


# For functions that only kernels call. They allocate nothing, so they need no reference counts; and without
# wrappers for Python or a cache of their own, they compile in half the time.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner: Any = numba.njit(error_model="numpy", **_INNER)


@contextmanager
def threads() -> Iterator[int]:
    """Take the one turn at the kernels, and yield how many threads they may use.

    Kernels share scratch memory, and numba's fallback thread pool aborts if two callers enter it at once.
    """
    with _TURN:
        wanted = torch.get_num_threads()
        count = min(wanted, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
        try:
            if getattr(_SET, "count", None) != count:
                numba.set_num_threads(count)
                _SET.count = count
            yield count
        finally:
            if torch.get_num_threads() != wanted:  # Starting numba's OpenMP pool resets the shared count.
                torch.set_num_threads(wanted)
