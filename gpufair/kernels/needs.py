"""How many live arcs must bring each node the message before it takes it up."""

from typing import Any, NamedTuple

import numpy as np

# A share of a node's contacts is no whole number, so needs are held with so many bits after the point.
POINT = 12
DRAW_BITS = 20  # Of a draw's 31. With more, its product with a hub's span could pass 2^63.


class Needs(NamedTuple):
    """`[nodes]` int64 each. A sample draws a number from `low` up to `low + span`, and the need is the next whole one.

    A node's draw has the counter `arcs + node`, under the same key as the arcs.
    """

    low: np.ndarray
    span: np.ndarray

    @property
    def most(self) -> np.ndarray:
        """`[nodes]`, the greatest need that each can have."""
        return np.asarray((self.low + (self.span - 1).clip(0) >> POINT) + 1)

    @property
    def bits(self) -> np.ndarray:
        """`[nodes]`. A counter of so many bits starts at 2^bits less the need, and overflows when that is met."""
        return np.asarray(np.frexp(self.most - 1)[1], np.int64)


def need(low: Any, span: Any, drawn: Any) -> Any:
    """From a draw. The same line runs on int64 numbers and tensors."""
    return (low + (span * (drawn >> 31 - DRAW_BITS) >> DRAW_BITS) >> POINT) + 1
