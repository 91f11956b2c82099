"""This module represents a range of the propagation probability p, for when its value is not known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufair.errors import InputError, number_between, quoted

# Reach is smooth in log p, so a few values will do. With more, the two ends, where a seed set does worst, weigh less.
_VALUES = 4
# Sums of fractional audiences in single precision can take a spread so far past 1, and a stored record may have it.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class PRange:
    """A range of p, which is scored at a few `values` within it.

    Attributes:
        best: the greatest spread at each value, or None until a plan has found it. Each value is weighted by 1 over
            its best, so that the largest p does not drown the rest.
    """

    low: float
    high: float
    best: tuple[float, ...] | None = None

    @classmethod
    def of(cls, p: object, best: object = None) -> "PRange | None":
        """Read a range from a pair, or from the text `LOW..HIGH`. It returns None for any other kind of p."""
        if isinstance(p, str) and ".." in p:
            try:
                p = [float(end) for end in p.split("..")]
            except ValueError:
                raise InputError(f"A range of p is two numbers, as in 0.02..0.2, not {quoted(p)}.") from None
        if not isinstance(p, tuple | list):
            return None
        if len(p) != 2:
            raise InputError(f"A range of p is two numbers, the lowest and the highest, not {quoted(p)}.")
        low, high = (number_between("Each end of a range of p", end, 0, 1) for end in p)
        if low > high:
            raise InputError(f"The range of p is upside down. Write it as {high:g}..{low:g}.")
        if low == 0:
            raise InputError(
                "A range of p cannot start at 0, since its values are spaced by ratios. Try 0.001."
            )
        if best is None:
            return cls(low, high)
        if not isinstance(best, Sequence) or len(best) != len(cls(low, high).values):
            raise InputError(f"best_by_p needs a number for each value of the range, not {quoted(best)}.")
        best = [1.0 if isinstance(one, float) and 1 < one <= 1 + _ROUNDING else one for one in best]
        return cls(low, high, tuple(number_between("Each of best_by_p", one, 0, 1) for one in best))

    @property
    def values(self) -> list[float]:
        """The values of p that are scored, evenly spaced in log p."""
        between = np.geomspace(self.low, self.high, _VALUES)[1:-1]
        return sorted({self.low, *(float(f"{p:.12g}") for p in between if self.low < self.high), self.high})

    @property
    def middle(self) -> float:
        return self.values[len(self.values) // 2]
