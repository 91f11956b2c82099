"""Counts activations for 256 seed sets at once, with bit-sliced counters.

A counter is a stack of *planes*, each a vector with one bit for every set. Plane i has bit i of every set's count, so
adding a vector of bits is a ripple of carries up the planes.
"""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import inlined, inner
from gpufair.diffusion.kernels.cpu.lanes import Vector, below, full, load, store

WORD_LANES = 4  # The 64-bit words in a vector, which fill one AVX2 register.
SETS = 64 * WORD_LANES  # The sets in one vector of words.
PLANES = 48  # In a counter, which is more than any count fills.
COUNTER_WORDS = PLANES * WORD_LANES
_WORDS_AT_ONCE = 12 * WORD_LANES  # Few carries go further, and a wrong guess at where one ends costs more.
DRAIN_LANES = 16  # `drain` writes so many totals at once, so an array of totals needs this much padding.
_SHIFTS = np.arange(64, dtype=np.int64)


@inner
def planes_for(most: int) -> int:
    """How many planes a count of `most` fills."""
    planes = 0
    while most >> planes:
        planes += 1
    return planes


@inner
def no_sets() -> Vector:
    """A vector of words in which no set has its bit."""
    return full(np.uint64(0), WORD_LANES)


@inner
def bit_of(column: int) -> np.uint64:
    """The bit that stands for the seed set of this number, within its word, which is word `column >> 6`."""
    return np.uint64(1) << np.uint64(column & 63)


@inner
def is_zero(words: Vector) -> bool:
    return below(words, 1) == (1 << WORD_LANES) - 1


@inner
def add_row(planes: np.ndarray, at: int, end: int, carry: Vector, stride: int = WORD_LANES) -> Vector:
    """Add a vector of bits to the planes from word `at` up to `end`, `stride` apart, and return the carry out."""
    while at < end:
        plane = load(planes, at, WORD_LANES)
        store(planes, at, plane ^ carry)
        carry &= plane
        at += stride
    return carry


@inlined
def count_up(planes: np.ndarray, base: int, carry: Vector) -> None:
    """Add a vector of bits to the counter at word `base`."""
    while not is_zero(carry):
        carry = add_row(planes, base, base + _WORDS_AT_ONCE, carry)
        base += _WORDS_AT_ONCE


@inner
def drain(planes: np.ndarray, base: int, depth: int, totals: np.ndarray) -> None:
    """Add the counter at word `base` to `totals` `[sets + DRAIN_LANES]`, and clear it."""
    while depth and is_zero(load(planes, base + (depth - 1) * WORD_LANES, WORD_LANES)):
        depth -= 1
    for at in range(0, min(SETS, len(totals) - DRAIN_LANES), DRAIN_LANES):
        total = full(np.int64(0), DRAIN_LANES)
        shifts = load(_SHIFTS, at & 63, DRAIN_LANES)
        for level in range(depth - 1, -1, -1):
            total += total + (
                full(np.int64(planes[base + level * WORD_LANES + (at >> 6)]), DRAIN_LANES) >> shifts & 1
            )
        store(totals, at, load(totals, at, DRAIN_LANES) + total)
    for level in range(depth):
        store(planes, base + level * WORD_LANES, no_sets())
