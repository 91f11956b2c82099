"""Kernels that stand in for the plain set and archive operators, which are their twins in the tests."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from gpufair.fusing import fused_by
from gpufair.kernels.backend import Backend

_MODULES = {"numba": "cpu", "triton": "gpu"}


@contextmanager
def at_speed(backend: Backend) -> Iterator[None]:
    """Hold this around a search."""
    name = _MODULES.get(backend.name)
    with backend.at_work(), fused_by(import_module(f"{__name__}.{name}") if name else None):
        yield
