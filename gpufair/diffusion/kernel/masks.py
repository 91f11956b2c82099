"""The hash of `draws`, on 32 arcs at a time."""

from typing import Any, NamedTuple

import numba
import numpy as np

from gpufair.diffusion.draws import LOW_WORD, draw
from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.lanes import below, load, store

ARC_LANES = 32
PADDING = 2 * ARC_LANES
STEPS = np.arange(ARC_LANES, dtype=np.uint32)
_draw = inner(draw)


class Masks(NamedTuple):
    """The arcs' targets and `Model.intervals`. Arrays over arcs are uint32, with `PADDING` more."""

    targets: np.ndarray
    start: np.ndarray
    width: np.ndarray


@inner
def _draws(counters: Any, key: Any) -> Any:
    return _draw(counters, key & np.uint64(LOW_WORD), key >> np.uint64(32))


@numba.njit(inline="always")
def live_bits(masks: Masks, arc: int, key: Any) -> Any:
    """Bit i says whether arc `arc + i` is live."""
    if len(masks.start):
        drawn = _draws(load(masks.targets, arc, ARC_LANES), key)
        return below(drawn - load(masks.start, arc, ARC_LANES), load(masks.width, arc, ARC_LANES))
    drawn = _draws(load(STEPS, 0, ARC_LANES) + arc, key)
    if len(masks.width) > 1:
        return below(drawn, load(masks.width, arc, ARC_LANES))
    return below(drawn, masks.width[0])


@compiled()
def fill_uniform(keys: np.ndarray, draws: np.ndarray) -> None:
    """Fill `draws` `[runs, count]` uint32, where `count` is a multiple of `ARC_LANES`."""
    for run in range(len(keys)):
        row, key = draws[run], keys[run]
        for at in range(0, len(row), ARC_LANES):
            store(row, at, _draws(load(STEPS, 0, ARC_LANES) + at, key))
