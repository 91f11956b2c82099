"""This module ranks arrays quickly: it finds the highest few values, and each value's rank within its kind."""

import numpy as np


def highest(values: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` highest of `values` `[n]`, highest first. The earlier wins a tie."""
    places = np.arange(len(values) if count else 0)
    if 0 < count < len(values):
        least = np.partition(values, -count)[-count]
        places = np.append(np.flatnonzero(values > least), np.flatnonzero(values == least)[:count])
    return places[np.argsort(-values[places], kind="stable")[:count]]


def first_occurrences(values: np.ndarray) -> np.ndarray:
    """The position at which each different one of `values` `[n]` first stands, ascending."""
    return np.sort(np.unique(values, return_index=True)[1])


def rank_within_kind(values: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """`[n]`, each value's rank from 0 among those of its kind, highest first, compared in single precision."""
    keys = np.invert(_ordered_bits(values)).astype(np.int64)
    order = np.sort(keys << 31 | np.arange(len(values))) & (2**31 - 1)
    order = order[np.argsort(kinds[order].astype(np.min_scalar_type(kinds.max(initial=0))), kind="stable")]
    return places_within_kind(kinds, order)


def places_within_kind(kinds: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`[n]`, how many of its own kind come before each item in `order`, which lists the items by rising kind."""
    sizes = np.bincount(kinds)
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return places


def _ordered_bits(values: np.ndarray) -> np.ndarray:
    """uint32 that sort as the values do in single precision. Sorting integers is many times quicker."""
    bits = values.clip(-1e38, 1e38).astype(np.float32).view(np.uint32)
    return np.where(bits >> 31, ~bits, bits | np.uint32(2**31))
