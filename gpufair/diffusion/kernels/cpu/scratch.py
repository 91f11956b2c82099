"""Keeps the kernels' scratch memory between calls, and lends it to one thread at a time."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from gpufair.diffusion.kernels.stopping import stop_if_unwanted

_CACHE_LINE = 64  # In bytes. Arrays start at a multiple of it, so that no vector straddles two lines.
Scratch = TypeVar("Scratch")
Found = TypeVar("Found")


class Arena:
    """A set of named arrays that is kept between calls, because fresh pages cost more than a small call's work."""

    def __init__(self) -> None:
        self.blocks: dict[str, np.ndarray] = {}
        self.views: dict[str, np.ndarray] = {}

    def take(self, name: str, shape: tuple[int, ...], dtype: type, fill: int = 0) -> np.ndarray:
        """Return the aligned array of this name. It holds `fill` when it is new, and afterwards what was left in it."""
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
    """A pool of scratch objects, each lent to one thread at a time. It makes another when all are out.

    One whose borrower raised an error may be dirty, and is not taken back.
    """

    def __init__(self, make: Callable[[], Scratch]) -> None:
        self._make = make
        self._free = list[Scratch]()

    def __reduce__(self) -> tuple[type, tuple[object]]:
        """A copy starts empty, since a pickle would part the scratch's views from the memory that they share."""
        return ScratchPool, (self._make,)

    def lend(self, work: Callable[..., Found], *arguments: object) -> Found:
        """Call `work(scratch, *arguments)`. This is no context manager, which would cost a tenth of a small call."""
        stop_if_unwanted()  # Nearly every call of a kernel, and every call of a user's model, passes here.
        try:
            scratch = self._free.pop()
        except IndexError:
            scratch = self._make()
        found = work(scratch, *arguments)
        self._free.append(scratch)
        return found
