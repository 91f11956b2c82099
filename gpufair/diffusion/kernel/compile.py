"""Compiling with numba, into a disk cache that cannot go stale."""

import hashlib
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_SHARED = [Path(__file__).parents[1] / "draws.py", *sorted(Path(__file__).parent.glob("*.py"))]
_kernels: set[Any] = set()


@cache
def _version(folder: Path) -> str:
    """numba notices a change only in the file that defines a function, not in the code that it inlines."""
    beside = [path for path in sorted(folder.glob("*.py")) if __name__.encode() in path.read_bytes()]
    paths = dict.fromkeys([*_SHARED, *beside])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]


def compiled(allocates: bool = True, fuses: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached beside the code, or else in the user's cache, or else not at all.

    A kernel that allocates counts references, and so must take no array from an `inner` function, which does not.
    One that `fuses` multiplications with additions is quicker, but its last digits depend on the processor.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
    options["fastmath"] = {"contract"} if fuses else False

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_version(Path(str(sys.modules[function.__module__].__file__)).parent)}"
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder can be written to.
            kernel = numba.njit(**options)(function)
        _kernels.add(kernel)
        return kernel

    return decorate


class _Announcer(event.Listener):
    """Says once that the wait is for the compiler. numba sends no such event when it loads from its cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"] in _kernels:
            self.said = True
            logging.getLogger("gpufair").warning("Compiling gpufair's kernels. They are kept for next time.")

    def on_end(self, ended: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Announcer())


# For functions that only kernels call. They allocate nothing, so they need no reference counts; and without
# wrappers for Python or a cache of their own, they compile in half the time.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner: Any = numba.njit(error_model="numpy", **_INNER)
