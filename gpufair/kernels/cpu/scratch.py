"""Scratch memory for the kernels."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from gpufair.kernels.stopping import stop_if_unwanted

_CACHE_LINE = 64
Scratch = TypeVar("Scratch")
Found = TypeVar("Found")


class Arena:
    """Memory kept between calls, because fresh pages cost more than a small call's work."""

    def __init__(self) -> None:
        self.blocks: dict[str, np.ndarray] = {}
        self.views: dict[str, np.ndarray] = {}

    def take(self, name: str, shape: tuple[int, ...], dtype: type, fill: int = 0) -> np.ndarray:
        """An aligned array, `fill` when new and afterwards as it was left."""
        if name in self.views and self.views[name].shape == shape:
            return self.views[name]
        self.views.pop(name, None)
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self.blocks or len(self.blocks[name]) < size:
            self.blocks.pop(name, None)
            block = np.zeros(size + _CACHE_LINE, np.uint8)
            self.blocks[name] = block[-block.ctypes.data % _CACHE_LINE :][:size]
            if fill:
                self.blocks[name].view(dtype).fill(fill)
        self.views[name] = self.blocks[name][:size].view(dtype).reshape(shape)
        return self.views[name]


class ScratchPool(Generic[Scratch]):
    """Scratch that no two threads hold at once. After an error it may be dirty, and is then not given back."""

    def __init__(self, make: Callable[[], Scratch]) -> None:
        self._make = make
        self._free = list[Scratch]()

    def __reduce__(self) -> tuple[type, tuple[object]]:
        """A copy starts empty, since a pickle would part the scratch's views from the memory that they share."""
        return ScratchPool, (self._make,)

    def lend(self, work: Callable[..., Found], *arguments: Any) -> Found:
        """`work(scratch, *arguments)`. A context manager would cost a tenth of a small call."""
        stop_if_unwanted()  # Nearly every call of a kernel, and every call of a user's model, passes here.
        try:
            scratch = self._free.pop()
        except IndexError:
            scratch = self._make()
        found = work(scratch, *arguments)
        self._free.append(scratch)
        return found
