"""Counter-based random numbers: a draw is a pure function of a key and a counter.

A *key* is a 64-bit integer that names a stream of draws, such as one sample's. A *counter* is a place in that stream,
such as an arc's number. Keys form a tree, from a `root` for each use of the user's seed down to the `child` for each
run and sample. Every backend, device and chunk size therefore sees the same masks, and none is ever stored.
"""

from typing import TypeVar

import numpy as np
from torch import Tensor

DRAWS = 2**31  # A draw is uniform from 0 up to this, so it fits an int32.
LOW_WORD = 0xFFFFFFFF  # The low half of a key.
_WORD = 2**64 - 1  # Python's integers do not wrap at 64 bits by themselves.
_FEW = 16  # So few keys are quicker as Python integers.


Integers = TypeVar("Integers", int, np.ndarray, Tensor)
Key = TypeVar("Key", int, np.ndarray)


def draw(counter: Integers, low: Integers, high: Integers) -> Integers:
    """A uniform integer below `DRAWS`, from a counter and the two halves of a key, each below 2^32.

    The same lines run on int64 tensors and arrays, and on the kernel's vectors of uint32. Multipliers
    are below 2^31, so that no product passes 2^63. The second half of the key enters after a round of
    mixing; with one half alone, two keys would give permutations of one sequence.
    """
    x = counter ^ low
    x *= 0x21F0AAAD
    x &= LOW_WORD
    x ^= x >> 16
    x ^= high
    x *= 0x735A2D97
    x &= LOW_WORD
    x ^= x >> 15
    x *= 0x2C1B3C6D
    x &= LOW_WORD
    x >>= 1
    return x


def child(key: Key, index: Key) -> Key:
    """The `index`-th child of a 64-bit key (SplitMix64), for Python integers or uint64 arrays."""
    x = key + (index + 1) * 0x9E3779B97F4A7C15 & _WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & _WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB & _WORD
    return x ^ x >> 31


def derive(keys: np.ndarray, index: int | np.ndarray) -> np.ndarray:
    """Derive the `index`-th child of each uint64 key. The arguments broadcast."""
    if isinstance(index, int) and keys.size <= _FEW:
        return np.array([child(key, index) for key in keys.ravel().tolist()], np.uint64).reshape(keys.shape)
    return child(keys, np.array(index, np.uint64, ndmin=1))


def children(keys: np.ndarray, numbers: range) -> np.ndarray:
    """Derive a range of children of each key: `[keys]` to `[keys, numbers]`."""
    return derive(keys[:, None], np.arange(numbers.start, numbers.stop))


def root(seed: int, purpose: str) -> int:
    """The key of one use of a user's seed. `purpose` has at most eight letters."""
    return child(child(seed, 0), int.from_bytes(purpose.encode()))


def root_key(seed: int, purpose: str) -> np.ndarray:
    """The key that `root` gives, as a uint64 array `[1]`."""
    return np.array([root(seed, purpose)], np.uint64)


def halves(keys: np.ndarray) -> np.ndarray:
    """Split `[...]` uint64 keys into the low and high halves that `draw` takes, `[2, ...]` int64."""
    return np.stack([keys & LOW_WORD, keys >> 32]).astype(np.int64)


def picked(keys: np.ndarray, count: int) -> np.ndarray:
    """Choose, for each key, which of `count` networks its sample runs on."""
    return np.asarray(keys % np.uint64(count), np.int64)
