"""The data of the threshold model, in the form that its kernels read.

A node's *threshold* is the number of live arcs that must bring it the message before it takes it up.
"""

from typing import NamedTuple

import numpy as np

from gpufair.diffusion.kernels.draws import Integers

# A share of a node's contacts is no whole number, so thresholds are held with so many bits after the binary point.
POINT = 12
# So many of a draw's 31 bits choose a threshold. With more, its product with a hub's span could pass 2^63.
DRAW_BITS = 20


class Thresholds(NamedTuple):
    """The range of each node's threshold, as two fixed-point arrays `[nodes]` of int64.

    A sample draws a number from `low` up to `low + span`, and the threshold is the next whole number above it. A node's
    draw has the counter `arcs + node`, under the same key as the arcs.
    """

    low: np.ndarray
    span: np.ndarray

    @property
    def most(self) -> np.ndarray:
        """The greatest threshold that each node can have, `[nodes]`."""
        return (self.low + (self.span - 1).clip(0) >> POINT) + 1

    @property
    def bits(self) -> np.ndarray:
        """The width of each node's counter of arrivals, `[nodes]`.

        A counter starts at 2^bits less the threshold, and so overflows just when the threshold is met.
        """
        return np.frexp(self.most - 1)[1].astype(np.int64)


def threshold_of(low: Integers, span: Integers, drawn: Integers) -> Integers:
    """Turn a node's draw into its threshold. The same line runs on int64 numbers and on tensors."""
    return (low + (span * (drawn >> 31 - DRAW_BITS) >> DRAW_BITS) >> POINT) + 1


NO_THRESHOLDS = Thresholds(np.zeros(0, np.int64), np.zeros(0, np.int64))
