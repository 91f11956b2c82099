"""The RR sets of a whole problem: those of one source, or with a range of p, a weighted mixture of several."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufair.diffusion.kernels.draws import derive
from gpufair.planning.covering.confidence import Caps, upper_limit
from gpufair.planning.covering.rr_sets import RRCollection
from gpufair.planning.sampling.at_p import SamplerAtP
from gpufair.planning.sampling.source import Batch, Source

_SPLITS = 48  # One p's share of a mixture's bound is unknown, so its margin is worked out at so many shares.


@dataclass(frozen=True, eq=False)
class Sample:
    """The `batches` of RR sets that have been drawn for each value of p, which are mixed by `weights`.

    It keeps the `sources` that it began with, even if a sampler changes to another.
    """

    at_each_p: list[SamplerAtP]
    weights: list[float]
    sources: list[Source]
    batches: list[list[Batch]]

    @property
    def counts(self) -> np.ndarray:
        """`[values of p]`, how many samples have been drawn for each."""
        return np.array([sum(batch.samples for batch in own) for own in self.batches])

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for own in self.batches for batch in own for array in batch.block)

    def work(self, counts: np.ndarray) -> float:
        """The forecast work of so many samples, `[values of p]`."""
        return float(counts @ [source.work for source in self.sources])

    def extended(self, key: np.ndarray, counts: np.ndarray) -> "Sample":
        """A copy with more batches, so that it has about `counts` `[values of p]` samples."""
        more = [
            at_p.draw(self.sources[at], derive(key, at), missing) if missing > 0 else []
            for at, (at_p, missing) in enumerate(zip(self.at_each_p, counts - self.counts, strict=True))
        ]
        return replace(self, batches=[old + new for old, new in zip(self.batches, more, strict=True)])

    @cached_property
    def hedged_rr_sets(self) -> RRCollection:
        """The RR sets to search on. `Source.hedge` adds some that steer the search away from weak seeds."""
        return self._rr_sets(hedged=True)

    @cached_property
    def plain_rr_sets(self) -> RRCollection:
        """The RR sets to estimate reach with, which have no hedge."""
        return self._rr_sets(hedged=False)

    def _rr_sets(self, hedged: bool) -> RRCollection:
        blocks = []
        for source, own, scale in zip(self.sources, self.batches, self.weights / self.counts, strict=True):
            blocks += source.blocks(own, scale, hedged)
        return RRCollection.of(self.at_each_p[0].problem, blocks)

    def unseen(self, value: np.ndarray) -> float:
        """The estimated weight of the truncated RR sets, with each cell's multiplied by `value` `[cells]`.

        An upper bound must take it as covered.
        """
        totals = [
            sum(batch.truncated.weight @ value for batch in own if batch.truncated) for own in self.batches
        ]
        return float(self.weights / self.counts @ totals)

    def _caps(self, value: np.ndarray) -> Iterator[tuple[float, Caps]]:
        """Yield the weight of each value of p, and the caps on its samples."""
        for source, weight, own in zip(self.sources, self.weights, self.batches, strict=True):
            yield weight, source.caps(own, value)

    def greatest_step(self, value: np.ndarray) -> float:
        """The most that one sample adds to an estimate, with each cell's weight multiplied by `value` `[cells]`."""
        return max(weight * caps.values.max() / caps.counts.sum() for weight, caps in self._caps(value))

    def limit(self, bound: float, value: np.ndarray, risk: float) -> float:
        """An upper confidence bound on any feasible set's expected reach, from a `bound` on what it covers here.

        It fails with a chance of at most `risk`. We do not know how the best set's reach is split among the values of
        p, so each gets its widest margin for chance.
        """
        bound = bound + self.unseen(value)
        allowance = 0.0
        for weight, caps in self._caps(value):
            most = min(bound / weight, float(caps.values @ caps.counts / caps.counts.sum()))
            if len(self.at_each_p) == 1:
                return float(upper_limit(np.array([most]), caps, risk)[0])
            means = np.linspace(0, most, _SPLITS)
            allowance += weight * float((upper_limit(means, caps, risk / len(self.at_each_p)) - means).max())
        return bound + allowance
