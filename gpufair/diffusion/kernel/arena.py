"""Scratch memory for the kernels."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_CACHE_LINE = 64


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


@contextmanager
def borrowed(spare: list[Arena]) -> Iterator[Arena]:
    """One that no other thread has. After an interrupt or an error it may be dirty, and is not given back."""
    try:
        arena = spare.pop()
    except IndexError:
        arena = Arena()
    yield arena
    spare.append(arena)
