"""The rows of a whole problem: those of one source, or with a range of p, of one source at each value."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch

from gpufair.covering.confidence import lower_limit, upper_limit
from gpufair.covering.rows import KernelRows, Rows, Scaled
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import derive
from gpufair.sampling.choice import choose_source, make_walker
from gpufair.sampling.effort import WORK_OF_A_ROW, Effort
from gpufair.sampling.pieces import Pieces, has_pieces
from gpufair.sampling.source import Batch, Source
from gpufair.sampling.walks import Roots, Walker
from gpufair.scoring.judge import Judge

_BATCH_WORK, _FEWEST_BATCHES = 1 << 20, 4  # A batch stays in the cache, and the threads have some to share.
# The floor is then within the tolerance, also where nearly all are reached.
_FLOOR_ROWS, _FLOOR_MISSES = 20, 0.05
# So many walks, for at most one such part of the work, tell what one costs.
_TRIAL_WALKS, _TRIAL_SHARE = 1024, 16
_FEWEST_WALKS = 256
# Past so many walks and this part of a plan's work, more would add only tenths of a per cent to the certified share.
_ENOUGH_WALKS, _FLOOR_WORK = 5000, 1 / 3
_SPLITS = 48  # Of a mixture's bound, at which a part's allowance for chance is worked out.


@dataclass(frozen=True, eq=False)
class Part:
    """One value of p. Its rows are drawn on `device`, where there is a way to."""

    judge: Judge
    effort: Effort
    device: torch.device | None
    weight: float = 1.0

    @cached_property
    def walker(self) -> Walker:
        return make_walker(self.judge.problem, self.judge.scorer.backend.model)

    @cached_property
    def source(self) -> Source:
        problem, backend = self.judge.problem, self.judge.scorer.backend
        source = choose_source(problem, backend.model, self.walker, Roots.for_fairness(problem), self.effort)
        if self.device is None:
            return source
        from gpufair.sampling.device import drawn_on_device

        return drawn_on_device(source, backend, self.effort.memory)

    @cached_property
    def whole_source(self) -> Source | None:
        """One whose rows can score a set without bias. Whole draws do that for less than forward cascades."""
        if self.source.whole:
            return self.source
        problem, model = self.judge.problem, self.judge.scorer.backend.model
        return Pieces(problem, model) if has_pieces(problem, model) else None

    def weighted(self, weight: float) -> "Part":
        other = replace(self, weight=weight)
        vars(other).update({name: made for name, made in vars(self).items() if name in ("walker", "source")})
        return other

    def draw(self, key: np.ndarray, samples: float) -> list[Batch]:
        count = min(
            max(math.ceil(samples * self.source.work / _BATCH_WORK), _FEWEST_BATCHES), math.ceil(samples)
        )
        return self.source.draw_all(derive(key, np.arange(count)), math.ceil(samples / count))

    def rows(self, blocks: list[Scaled]) -> Rows:
        problem, table = self.judge.problem, self.judge.problem.group_table
        given = (
            sorted(blocks, key=lambda one: not one.sampled),
            problem.network.num_nodes,
            problem.cell_worth,
            table,
        )
        if self.device is None:
            return KernelRows(*given)
        from gpufair.covering.tensor_rows import TensorRows

        return TensorRows(*given, self.device, self.effort.memory.bytes)

    def floor(self, seeds: np.ndarray, key: np.ndarray, spread: float, risk: float) -> float:
        """A lower confidence limit on what `seeds` earn, from fresh walks that stop at their first seed."""
        problem, effort = self.judge.problem, self.effort
        held, nodes = np.zeros(problem.network.num_nodes, bool), problem.network.num_nodes
        held[seeds], roots = True, Roots.of(problem, np.ones(len(problem.cell_worth)))

        def walks(number: int, count: int) -> tuple[int, int]:
            walked = self.walker(*roots.draw(derive(key, number), count), nodes, held)
            return int(walked.cut.sum()), int(walked.starts[-1])

        wanted = _FLOOR_ROWS / effort.tolerance**2 * max(1 - spread, _FLOOR_MISSES) / max(spread, 1e-9)
        trial = int(
            np.clip(effort.team_work / _TRIAL_SHARE / self.source.work, _FEWEST_BATCHES, _TRIAL_WALKS)
        )
        work = walks(0, trial)[1] / trial + WORK_OF_A_ROW
        affordable = effort.team_work / work
        count = max(min(wanted, affordable, max(_FLOOR_WORK * affordable, _ENOUGH_WALKS)), _FEWEST_WALKS)
        batches = max(math.ceil(count * work / _BATCH_WORK), _FEWEST_BATCHES)
        each = math.ceil(count / batches)
        hits = sum(hits for hits, _ in in_parallel(lambda at: walks(1 + at, each), batches))
        return lower_limit(hits, each * batches, risk) * float(problem.cell_worth.sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """The `batches` that have been drawn for each of the `parts`."""

    parts: list[Part]
    batches: list[list[Batch]]

    @classmethod
    def empty(cls, parts: list[Part]) -> "Sample":
        return cls(parts, [[] for _ in parts])

    @property
    def counts(self) -> np.ndarray:
        """`[parts]`, the samples."""
        return np.array([sum(batch.samples for batch in own) for own in self.batches])

    def extended(self, key: np.ndarray, counts: np.ndarray) -> "Sample":
        """To about so many samples, `[parts]`."""
        more = [
            part.draw(derive(key, at), missing) if missing > 0 else []
            for at, (part, missing) in enumerate(zip(self.parts, counts - self.counts, strict=True))
        ]
        return Sample(self.parts, [old + new for old, new in zip(self.batches, more, strict=True)])

    @cached_property
    def rows(self) -> Rows:
        """To search on. See `Source.hedge`."""
        return self._rows(hedged=True)

    @property
    def plain_rows(self) -> KernelRows:
        """To estimate with: on the host, and with no hedge."""
        return KernelRows.of(self._rows(hedged=False))

    def _rows(self, hedged: bool) -> Rows:
        return self.parts[0].rows(
            [
                one._replace(scale=one.scale * part.weight)
                for part, own in zip(self.parts, self.batches, strict=True)
                for one in part.source.blocks(own, hedged)
            ]
        )

    def unseen(self, value: np.ndarray) -> float:
        """See `Source.unseen`."""
        return sum(
            part.weight * float(part.source.unseen(own) @ value)
            for part, own in zip(self.parts, self.batches, strict=True)
        )

    def limit(self, bound: float, value: np.ndarray, risk: float) -> float:
        """From a bound on what any allowed set earns on the sampled rows, to an upper limit on its expectation.

        We do not know how the best set's score is split among the parts, so each gets its widest allowance.
        """
        pairs, allowance = list(zip(self.parts, self.batches, strict=True)), 0.0
        bound += self.unseen(value)
        for part, own in pairs:
            caps = part.source.caps(own, value)
            most = min(bound / part.weight, float(caps.values @ caps.counts / caps.counts.sum()))
            if len(pairs) == 1:
                return float(upper_limit(np.array([most]), caps, risk)[0])
            means = np.linspace(0, most, _SPLITS)
            allowance += part.weight * float((upper_limit(means, caps, risk / len(pairs)) - means).max())
        return bound + allowance
