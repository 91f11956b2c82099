"""Kernels that stand in for the plain set and archive operators, which are their twins in the tests."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from gpufair.fusing import fused_by
from gpufair.kernels.backend import Backend


def _stand_ins(backend: Backend) -> ModuleType | None:
    if backend.name == "numba":
        from gpufair.optimisers.fused import cpu

        return cpu
    if backend.name == "triton":
        from gpufair.optimisers.fused import gpu

        return gpu
    return None


@contextmanager
def at_speed(backend: Backend) -> Iterator[None]:
    """Hold this around a search."""
    with backend.at_work(), fused_by(_stand_ins(backend)):
        yield
