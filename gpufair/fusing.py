"""Plain tensor functions are the definition. While a search runs, a fused kernel may stand in for one of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import ModuleType
from typing import Any, TypeVar, cast

_KERNELS: ContextVar[ModuleType | None] = ContextVar("kernels", default=None)
PLAIN: dict[str, Callable[..., Any]] = {}
Function = TypeVar("Function", bound=Callable[..., Any])


def fusable(plain: Function) -> Function:
    """The stand-in has the same name and arguments, gives the same result, and may decline with `NotImplemented`."""

    PLAIN[plain.__name__] = plain

    @wraps(plain)
    def call(*arguments: Any, **keywords: Any) -> Any:
        fused = getattr(_KERNELS.get(), plain.__name__, None)
        if fused is None or (result := fused(*arguments, **keywords)) is NotImplemented:
            return plain(*arguments, **keywords)
        return result

    return cast(Function, call)


@contextmanager
def fused_by(kernels: ModuleType | None) -> Iterator[None]:
    token = _KERNELS.set(kernels)
    try:
        yield
    finally:
        _KERNELS.reset(token)
