"""A growing collection of reverse samples, in rounds with keys of their own, so that the threads change nothing.

Where cascades are supercritical, walks are given up once they are vast, which still tells how much of each cell
is. A few more walks run to their end, and stand for all of those.
"""

import math
from collections.abc import Callable

import numpy as np

from gpufair.diffusion.draws import derive
from gpufair.diffusion.kernel.threads import in_parallel, thread_count
from gpufair.planning.kernels.covering import add_gains
from gpufair.planning.sampler import Round, Sampler

_ROUND_NODES, _ROUND_WALKS = 500_000, 1 << 17
_SCANNED_NODES = 10_000_000  # Rankings and bounds read only so much of a collection.
_BYTES_PER_NODE, _BYTES_PER_WALK = 12, 40  # With their share of the cover that is made from them.


class Samples:
    """They take at most `budget` bytes, or one round.

    Attributes:
        rounds: of `per_round` walks each.
        whole: in the supercritical case, rounds whose walks ran to their end. Only their vast samples count.
        weights: `[cells]`, the worth that a sample stands for within one round.
    """

    def __init__(self, sampler: Sampler, key: np.ndarray, budget: int) -> None:
        self.sampler, self._key, self.budget = sampler, key, budget
        self.nodes, self.limit = sampler.nodes, sampler.limit
        fit = budget / 4 / (_BYTES_PER_NODE * sampler.mean + _BYTES_PER_WALK)
        self.per_round = int(max(min(_ROUND_NODES / sampler.mean, _ROUND_WALKS, fit), 16))
        self.weights, self.round_work = sampler.worth / self.per_round, self.per_round * sampler.mean
        self.rounds: list[Round] = []
        self.whole: list[Round] = []
        self.bytes, self.full = 0, False

    @property
    def count(self) -> int:
        return len(self.rounds) * self.per_round

    def grow(self, rounds: int) -> None:
        """To so many rounds, or until the memory budget is `full`."""
        sampler, key = self.sampler, self._key
        if sampler.whole_mean:
            count = math.ceil(self.round_work / sampler.whole_mean)
            wanted = -(-rounds // (4 if sampler.alike else 2))
            wanted = max(
                math.ceil(min(wanted, wanted * self.round_work / sampler.whole_mean)), math.ceil(6 / count)
            )
            self._extend(
                self.whole, wanted, lambda at: sampler.draw(derive(key, 2 * at), count, self.nodes, 1)
            )
        self._extend(
            self.rounds, rounds, lambda at: sampler.draw(derive(key, 2 * at + 1), self.per_round, self.limit)
        )

    def _extend(self, held: list[Round], wanted: int, make: Callable[[int], Round]) -> None:
        while len(held) < wanted and not (self.full and held):
            for one in in_parallel(
                lambda at: make(len(held) + at), min(wanted - len(held), 4 * thread_count())
            ):
                size = _BYTES_PER_NODE * len(one.walks.members) + _BYTES_PER_WALK * len(one.cells)
                if held and self.bytes + size > self.budget:
                    self.full = True
                    return
                held.append(one)
                self.bytes += size

    def vast_worth(self, rounds: list[Round]) -> np.ndarray:
        """`[cells]`, the worth of the roots whose walks were given up."""
        counts = sum(
            np.bincount(r.cells[r.walks.sizes > self.limit], minlength=len(self.weights)) for r in rounds
        )
        return counts * self.weights / len(rounds)

    def stand_ins(self) -> tuple[np.ndarray, np.ndarray, int]:
        """What the vast samples of `whole` stand for.

        Returns:
            `[cells]`, what one stands for in its own cell; `[cells]`, what they stand for together, in the cells
            that have too few of their own, or in all if they are alike; and how many there are.
        """
        worth, cells = self.vast_worth(self.rounds), [r.cells[r.walks.sizes > self.limit] for r in self.whole]
        counts = np.bincount(np.concatenate([*cells, np.zeros(0, np.int32)]), minlength=len(worth))
        own = (counts >= 8) & (not self.sampler.alike)
        return own * worth / counts.clip(1), ~own * worth, max(int(counts.sum()), 1)

    @property
    def scanned(self) -> list[Round]:
        return self.rounds[: max(int(_SCANNED_NODES / self.round_work), 1)]

    def gains(
        self, base: np.ndarray, value: np.ndarray | None, upper: bool = False
    ) -> tuple[float, np.ndarray]:
        """The reach of `base`, and each node's gain there, `[nodes]`, with cells weighed by `value` `[cells]`.

        With `upper`, every vast sample counts as met, so that the expected sums bound the true ones from above.
        """
        value, rounds = np.ones(len(self.weights)) if value is None else value, self.scanned
        held = np.zeros(self.nodes, bool)
        held[base] = True
        parts = [(r, self.weights * value / len(rounds), False) for r in rounds]
        if self.whole and not upper:
            own, together, count = self.stand_ins()
            parts += [(r, own * value + together @ value / count, True) for r in self.whole]

        def scan(half: int) -> tuple[float, np.ndarray]:
            gains, covered = np.zeros(self.nodes), 0.0
            for one, weights, vast in parts[half::2]:
                each = weights[one.cells] * (one.walks.sizes > self.limit) if vast else weights[one.cells]
                covered += add_gains(one.walks.starts, one.walks.members, each, held, gains)
            return covered, gains

        (reach, gains), (more, others) = in_parallel(scan, 2)
        vast = float(self.vast_worth(rounds) @ value) if upper and self.whole else 0
        return reach + more + vast, np.add(gains, others, out=gains)
