"""Compiled kernels that stand in for the search's plain tensor functions, which are marked `@fusable`.

`cpu.py` has the numba backend's stand-ins, and `gpu.py` the Triton backend's. The torch backend has none. The plain
function of the same name says what each computes, and the tests hold the two to equal results.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from gpufair.diffusion.kernels.backend import Backend
from gpufair.fusing import fused_by


def _stand_ins(backend: Backend) -> ModuleType | None:
    """Import the module of a backend's stand-ins, if it has any."""
    if backend.name == "numba":
        from gpufair.optimisers.fused import cpu

        return cpu
    if backend.name == "triton":
        from gpufair.optimisers.fused import gpu

        return gpu
    return None


@contextmanager
def at_speed(backend: Backend) -> Iterator[None]:
    """Inside this block, the backend's kernels stand in for the plain functions. Hold it around a whole search."""
    with backend.at_work(), fused_by(_stand_ins(backend)):
        yield
