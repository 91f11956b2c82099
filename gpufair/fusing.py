"""The switch between the search's plain tensor functions and the compiled kernels that stand in for them.

A plain function defines its operator. While a search runs on the numba or the Triton backend, a kernel of the same
name in `optimisers/fused/` runs in its place, so an edit to the plain function has no effect there. With
`backend="torch"` nothing stands in, and every function runs as it is written.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import ModuleType
from typing import ParamSpec, TypeVar

_STAND_INS: ContextVar[ModuleType | None] = ContextVar("stand_ins", default=None)
PLAIN: dict[str, Callable[..., object]] = {}  # Every fusable function, undecorated, by name.
Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def fusable(plain: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Let the function of the same name in `optimisers/fused/cpu.py` (numba) or `gpu.py` (Triton) stand in for `plain`.

    The stand-in takes the same arguments and must give the same result. It may return `NotImplemented`, and `plain`
    then runs after all. The docstring of `plain` must name its stand-ins, and say that `backend="torch"` has none.
    """
    PLAIN[plain.__name__] = plain

    @wraps(plain)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        stand_in = getattr(_STAND_INS.get(), plain.__name__, None)
        if stand_in is None or (result := stand_in(*arguments, **keywords)) is NotImplemented:
            return plain(*arguments, **keywords)
        return result

    return call


@contextmanager
def fused_by(stand_ins: ModuleType | None) -> Iterator[None]:
    """Inside this block, look for stand-ins in the module `stand_ins`. With None, the plain functions run."""
    token = _STAND_INS.set(stand_ins)
    try:
        yield
    finally:
        _STAND_INS.reset(token)
