"""The hash of `draws`, on 32 arcs at a time."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
import numpy as np

from gpufair.diffusion.draws import DRAWS, LOW_WORD, draw
from gpufair.diffusion.kernel.compile import compiled, inner
from gpufair.diffusion.kernel.lanes import below, load, store
from gpufair.diffusion.model import Model

ARC_LANES = 32
PADDING = 2 * ARC_LANES
STEPS = np.arange(ARC_LANES, dtype=np.uint32)
_draw = inner(draw)


class Masks(NamedTuple):
    """The arcs' targets and `Model.intervals`. Arrays over arcs are uint32, with `PADDING` more."""

    targets: np.ndarray
    start: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "Masks":
        """They are as large as the graph, so they are made once for each model."""
        if model not in _made:
            start, width = model.intervals
            if model.linear or len(width) > 1:
                start, width = _padded(start) if model.linear else start, _padded(width)
            _made[model] = cls(_padded(model.network.arcs.targets), start, width)
        return _made[model]


_made: WeakKeyDictionary[Model, Masks] = WeakKeyDictionary()


def _padded(array: np.ndarray) -> np.ndarray:
    return np.concatenate([array.view(np.uint32), np.zeros(PADDING, np.uint32)])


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
    # Neither passes 2^31, so the top bit of their difference compares them, which is quicker.
    if len(masks.width) > 1:
        return below(drawn - load(masks.width, arc, ARC_LANES), DRAWS) ^ LOW_WORD
    return below(drawn - masks.width[0], DRAWS) ^ LOW_WORD


@compiled(allocates=False)
def fill_uniform(keys: np.ndarray, draws: np.ndarray) -> None:
    """Fill `draws` `[runs, count]` uint32, where `count` is a multiple of `ARC_LANES`."""
    for run in range(len(keys)):
        row, key = draws[run], keys[run]
        for at in range(0, len(row), ARC_LANES):
            store(row, at, _draws(load(STEPS, 0, ARC_LANES) + at, key))
