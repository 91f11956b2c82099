"""What the search climbs on: the reach of sets from a pool of nodes, by the closed form or on reverse samples.

Sets are `[..., k]` places in the pool, ascending after their padding of -1. Reach is a tally (see `Objective`).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import torch

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.draws import derive, root_key
from gpufair.diffusion.gains import marginal_gains
from gpufair.diffusion.kernel.threads import in_parallel
from gpufair.objectives.scorer import Scorer
from gpufair.planning.kernels.covering import (
    MOST_NODES,
    Incidence,
    count_copies,
    restrict,
    transpose,
    understudy,
    visit,
)
from gpufair.planning.samples import Samples


class Terrain(ABC):
    """`pool` `[nodes]` has node indices."""

    def __init__(self, scorer: Scorer, pool: np.ndarray) -> None:
        self.scorer, self.pool = scorer, pool

    @abstractmethod
    def survey(
        self, sets: np.ndarray, drops: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move each climber to its set. Whatever is returned for a place below 0 has no meaning.

        Returns:
            Its reach `[climbers, columns]`, the losses without each of `drops`, `[climbers, drops, columns]`, and
            the gains of `rows`, `[climbers, columns, rows]`, which may be too high.
        """

    @abstractmethod
    def score(self, trials: np.ndarray) -> np.ndarray:
        """`[climbers, trials, k]`, each near its climber's set, to `[climbers, trials, columns]`."""


class ClosedForm(Terrain):
    def _tallies(self, sets: np.ndarray) -> np.ndarray:
        flat, backend = sets.reshape(-1, sets.shape[-1]), self.scorer.backend
        reach = self.scorer.objective.tally(
            backend.expect(self._nodes(flat), self.scorer.simulator.hops or 2)
        )
        return (reach.cpu().numpy() * (flat[:, -1:] >= 0)).reshape(*sets.shape[:-1], -1)

    def _nodes(self, sets: np.ndarray) -> torch.Tensor:
        return on_device(self.pool[np.where(sets < 0, sets[..., -1:], sets)], self.scorer.backend.device)

    def survey(
        self, sets: np.ndarray, drops: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        gone = np.pad(drops, ((0, 0), (1, 0)), constant_values=-2)[..., None]
        tallies = self._tallies(np.sort(np.where(sets[:, None] == gone, -1, sets[:, None])))
        objective = self.scorer.objective
        wanted = on_device(self.pool[rows.clip(0)], self.scorer.backend.device)
        gains = (
            objective.tally(marginal_gains(self.scorer.simulator, self._nodes(sets), wanted)).cpu().numpy()
        )
        room = (objective.sizes.cpu().numpy() - tallies[:, :1]).clip(0)
        return tallies[:, 0], tallies[:, :1] - tallies[:, 1:], np.minimum(gains, room).transpose(0, 2, 1)

    def score(self, trials: np.ndarray) -> np.ndarray:
        return self._tallies(trials)


class Cover(Terrain):
    """It has one column more than a tally: the part of the vast samples that is met, which stands for `_vast`."""

    def __init__(self, scorer: Scorer, pool: np.ndarray, samples: Samples) -> None:
        super().__init__(scorer, pool)
        table, cells = scorer.objective.table, len(samples.weights)
        columns, amounts, width = np.arange(cells)[:, None], np.ones((cells, 1)), cells
        self._vast: np.ndarray
        own, self._vast, count = (
            samples.stand_ins() if samples.whole else (np.zeros(cells), np.zeros(cells), 1)
        )
        if table is not None:
            held, width = table.cpu().numpy(), table.shape[1]
            columns = np.argsort(-held, 1, kind="stable")[:, : int(held.sum(1).max())]
            amounts, self._vast = np.take_along_axis(held, columns, 1), self._vast @ held
        # Kinds: a sample by its cell, and then a vast one by its cell.
        columns = np.vstack([columns, columns])
        amounts = np.vstack(
            [amounts * samples.weights[:, None] / len(samples.rounds), amounts * own[:, None]]
        )
        starts, members, kinds, times = _restricted(samples, pool)
        if samples.sampler.alike:
            # A set of weak nodes can meet all n vast samples, and yet miss the giant once in n. One more sample
            # stands for that case. It holds only the best connected of the nodes that were in all the others.
            met = np.bincount(members, np.repeat(times * (kinds >= cells), np.diff(starts)), len(pool))
            sure, degrees = np.flatnonzero(met == count), scorer.network.arcs.degrees()[pool]
            if len(sure):
                sure = sure[2 * degrees[sure] >= degrees[sure].max()]
                starts, members, kinds, times = (
                    np.append(old, new).astype(old.dtype)
                    for old, new in (
                        (starts, starts[-1] + len(sure)),
                        (members, sure),
                        (kinds, cells),
                        (times, 1),
                    )
                )
                count += 1
        if samples.whole:
            columns = np.pad(columns, ((0, 0), (0, 1)), constant_values=width)
            amounts = np.column_stack([amounts, np.repeat([0, 1 / count], cells)])
        first = np.append(0, np.bincount(members, minlength=len(pool)).cumsum())
        self._alone, holders = np.zeros((width + 1, len(pool))), np.empty(len(members), np.uint32)
        weights = (columns.astype(np.uint32, order="C"), np.ascontiguousarray(amounts))
        self._cover = Incidence(
            starts, members, first, holders, kinds, times, *weights, np.zeros_like(self._alone)
        )
        transpose(self._cover, self._alone)
        self._climbers: list[list[np.ndarray]] = []

    def alone(self) -> np.ndarray:
        """`[columns, nodes]`, the reach of each node of the pool."""
        return self._expanded(self._alone.T).T

    def correct(self, places: np.ndarray, exact: np.ndarray) -> None:
        """Take `exact` `[places, columns]` for `alone`, so that only overlaps between seeds are left to the samples."""
        change = exact.T - self.alone()[:, places]
        self._cover.offsets[:-1, places] += change
        self._alone[:-1, places] += change
        self._climbers.clear()

    def inspect(self, sets: list[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each ascending set: its seeds' losses `[seeds, columns]`, the standard errors of their totals
        `[seeds]`, and `[seeds, nodes]`, what each outsider would add in all in the place of each."""
        totals = (
            np.ones(len(self._vast)) if self.scorer.objective.table is None else np.eye(len(self._vast))[-1]
        )
        weights, width = np.append(totals, self._vast @ totals), max(map(len, sets))
        climber, amounts = self._fresh(width), self._cover.amounts * weights[self._cover.columns]
        # A loss is a sum of samples, and its variance is at most its size times the largest of them.
        steps = np.zeros(len(weights))
        np.maximum.at(steps, self._cover.columns, amounts)
        for seeds in sets:
            self._move(climber, np.pad(seeds, (width - len(seeds), 0), constant_values=-1))
            losses, gains = climber[3][:, seeds].T.clip(0), np.zeros((len(seeds), len(self.pool)))
            understudy(self._cover, seeds, climber[1], climber[3], weights, gains)
            yield self._expanded(losses), np.sqrt(losses * weights @ steps), gains

    def _fresh(self, k: int) -> list[np.ndarray]:
        """A climber with no seed: its set, the samples' states, its reach and its margins."""
        return [
            np.full(k, -1),
            np.zeros(len(self._cover.kinds), np.uint32),
            np.zeros(len(self._alone)),
            self._alone.copy(),
        ]

    def _expanded(self, values: np.ndarray) -> np.ndarray:
        return values[..., :-1] + values[..., -1:] * self._vast if self._vast.any() else values[..., :-1]

    def survey(
        self, sets: np.ndarray, drops: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if len(self._climbers) != len(sets) or len(self._climbers[0][0]) != sets.shape[1]:
            start = self._fresh(sets.shape[1])
            self._move(start, sets[0])
            self._climbers = [[part.copy() for part in start] for _ in sets]
        wanted = np.hstack([drops, rows]).clip(0)

        def look(at: int) -> np.ndarray:
            self._move(self._climbers[at], sets[at])
            return self._climbers[at][3].take(wanted[at], 1)

        margins = self._expanded(np.stack(in_parallel(look, len(sets))).transpose(0, 2, 1))
        reach = self._expanded(np.stack([climber[2] for climber in self._climbers]))
        return reach, margins[:, : drops.shape[1]], margins[:, drops.shape[1] :].transpose(0, 2, 1)

    def _move(self, climber: list[np.ndarray], seeds: np.ndarray) -> None:
        visit(self._cover, np.stack([climber[0], seeds]), *climber[1:], np.empty((1, len(self._alone))))
        climber[0] = seeds.copy()

    def score(self, trials: np.ndarray) -> np.ndarray:
        homes = np.stack([climber[0] for climber in self._climbers])[:, None]
        paths = np.concatenate([homes, trials, homes], 1)
        found = np.empty((len(trials), trials.shape[1] + 1, len(self._alone)))

        def tour(at: int) -> None:
            _, state, reach, margins = self._climbers[at]
            visit(self._cover, paths[at], state, reach.copy(), margins[:0], found[at])

        in_parallel(tour, len(trials))
        return self._expanded(found[:, :-1]).clip(0)


def _restricted(samples: Samples, pool: np.ndarray) -> tuple[np.ndarray, ...]:
    """The starts, members, kinds and times of the different samples that meet the pool."""
    place = np.full(samples.nodes, MOST_NODES, np.uint16)
    codes = derive(root_key(0, "pool"), np.arange(len(pool)))
    place[pool] = np.arange(len(pool))
    rounds, cells = [*samples.rounds, *samples.whole], len(samples.weights)

    def cut(at: int) -> tuple[np.ndarray, ...]:
        walks, kinds = rounds[at].walks, rounds[at].cells
        if at >= len(samples.rounds):
            kinds = np.where(walks.sizes > samples.limit, kinds + cells, -1).astype(np.int32)
        starts, *rest = restrict(walks.starts, walks.members, kinds, place, codes)
        return np.diff(starts), *rest

    sizes, members, kinds, hashes = map(np.concatenate, zip(*in_parallel(cut, len(rounds)), strict=True))
    times = count_copies(hashes)
    kept = (times > 0) & (kinds >= 0)
    return np.append(0, sizes[kept].cumsum()), members[np.repeat(kept, sizes)], kinds[kept], times[kept]
