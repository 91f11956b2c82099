"""A cover is a collection of RR sets restricted to some candidate nodes, with equal RR sets merged.

It is small enough to search on. A node here is a place among the candidates, not an index in the network.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csc_array

from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.planning.covering import margins
from gpufair.planning.covering.greedy import Target, greedy
from gpufair.planning.covering.margins import Incidence, Position
from gpufair.planning.covering.scans import Block, rr_set_values
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.rules import NOBODY, Rules


class Marginals(NamedTuple):
    """The reach of each climber's seed set, and how single changes would alter it.

    Attributes:
        reach: `[climbers, columns]`
        losses: `[climbers, drops, columns]`, what is lost without each of some seeds.
        gains: `[climbers, columns, adds]`, what each of some outsiders would add. These may be too high.
    """

    reach: np.ndarray
    losses: np.ndarray
    gains: np.ndarray


class ReachOracle(Protocol):
    """What the local search needs to know of reach, by group. It follows several seed sets, one for each climber.

    A seed set is `[k]`: padding of `NOBODY`, and then ascending places among the `nodes` `[candidates]`.
    """

    nodes: np.ndarray

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        """Move each climber to its one of `sets`. What is returned for a drop or an add below 0 has no meaning."""

    def score(self, trials: np.ndarray) -> np.ndarray:
        """The reach `[climbers, trials, columns]` of sets `[climbers, trials, k]`, each near its climber's own."""


def padded_in_front(sets: list[np.ndarray], width: int) -> np.ndarray:
    """`[sets, width]`, the seed sets in the form that a `ReachOracle` takes."""
    return np.sort([np.pad(seeds, (0, width - len(seeds)), constant_values=NOBODY) for seeds in sets])


def repeats_for_padding(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`sets` `[..., k]` as a scorer takes them, with a seed for each `NOBODY`; and whether each has any, `[..., 1]`.

    An empty set gets node 0, so its reach must be multiplied by the second array.
    """
    last = sets.max(-1, keepdims=True)
    return np.where(sets < 0, last.clip(0), sets), last >= 0


class Cover:
    """The RR sets on the candidate `nodes`. It is a `ReachOracle`, and also serves greedy and the dual bound.

    Each climber's marginal gains are updated as its seed set changes, and never computed anew.

    Attributes:
        sampled: the RR sets before this are true samples. The others only guide the search, and no bound may use them.
        images: for each block that it was made from, where each RR set went, or -1 if it holds no candidate.
    """

    def __init__(
        self, nodes: np.ndarray, incidence: Incidence, width: int, sampled: int, images: list[np.ndarray]
    ) -> None:
        self.nodes = nodes
        self.sampled = sampled
        self.images = images
        self.incidence = incidence
        self._alone = np.zeros((width, len(nodes)))
        margins.add_alone(incidence, self._alone)
        self._sets = np.zeros(0)  # Each climber's seed set. There are no climbers yet.
        self._positions: list[Position] = []

    def peak_bytes(self, climbers: int) -> int:
        """The memory that it takes to make this cover and to search on it, beside the RR sets that it came from.

        Its own size counts three times: the cover before it is still held while it is made, and so are the RR sets that
        are being merged.
        """
        own = sum(array.nbytes for array in (*self.incidence, *self.images))
        return 3 * own + climbers * sum(array.nbytes for array in self._empty())

    def values(self, value: np.ndarray) -> np.ndarray:
        """`[rr_sets]` float32, each RR set's weight, with each column's part multiplied by `value` `[columns]`."""
        starts, members, _, _, *weights = self.incidence
        return rr_set_values(Block(starts, members, *weights), value).astype(np.float32)

    def matrix(self, value: np.ndarray) -> csc_array:
        """The incidence matrix `[rr_sets, candidates]`, less the RR sets that weigh nothing by `value` `[columns]`."""
        weighs = self.values(value) > 0
        holders = self.incidence.holders
        entries = np.ones(len(holders), np.int32), holders, self.incidence.first
        return csc_array(entries, (len(weighs), len(self.nodes)))[weighs]

    def greedy(self, feasible: FeasibleSet, targets: list[Target]) -> tuple[list[np.ndarray], np.ndarray]:
        """Greedy's seeds for each target, in the order taken; and their reach, `[targets, columns]`."""
        rules = Rules.of(feasible)

        def climb(at: int) -> tuple[np.ndarray, np.ndarray]:
            position = self._empty()
            seeds = greedy(self.incidence, rules, targets[at], len(feasible.required), position)
            return seeds, position.reach

        sets, reach = zip(*in_parallel(climb, len(targets)), strict=True)
        return list(sets), np.stack(reach)

    def _empty(self) -> Position:
        """The position of the empty seed set."""
        states = np.zeros(len(self.incidence.starts) - 1, np.uint32)
        return Position(states, np.zeros(len(self._alone)), self._alone.copy())

    def _move(self, position: Position, old: np.ndarray, new: np.ndarray) -> None:
        margins.visit(self.incidence, np.stack([old, new]), position, np.empty((1, len(self._alone))))

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        if self._sets.shape != sets.shape:
            start = self._empty()
            self._move(start, np.full_like(sets[0], NOBODY), sets[-1])
            self._positions = [Position(*(part.copy() for part in start)) for _ in sets]
            self._sets = np.tile(sets[-1], (len(sets), 1))
        wanted = np.hstack([drops, adds]).clip(0)

        def look(at: int) -> np.ndarray:
            self._move(self._positions[at], self._sets[at], sets[at])
            return self._positions[at].margins.take(wanted[at], 1)

        losses, gains = np.split(np.stack(in_parallel(look, len(sets))), [drops.shape[1]], 2)
        self._sets = sets.copy()
        reach = np.stack([position.reach for position in self._positions])
        return Marginals(reach, losses.swapaxes(1, 2), gains)

    def score(self, trials: np.ndarray) -> np.ndarray:
        """Each climber tours its trials and comes home. Its margins are left alone, and so are right again after."""
        homes = self._sets[:, None]
        paths = np.concatenate([homes, trials, homes], 1)
        found = np.empty((len(trials), trials.shape[1] + 1, len(self._alone)))

        def tour(at: int) -> None:
            states, reach, kept = self._positions[at]
            margins.visit(self.incidence, paths[at], Position(states, reach.copy(), kept[:0]), found[at])

        in_parallel(tour, len(trials))
        return found[:, :-1].clip(0)

    def replacements(
        self, sets: list[np.ndarray], total: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each ascending seed set, what its seeds add and what others would add in their place.

        `total` `[columns]` adds the groups up.

        Yields:
            The losses `[seeds, columns]` without each seed, and the total gains `[seeds, candidates]` of each swap.
        """
        width = max(map(len, sets))
        position = self._empty()
        values = self.values(total)
        old = np.full(width, NOBODY)
        for seeds, new in zip(sets, padded_in_front(sets, width), strict=True):
            self._move(position, old, new)
            old = new
            gains = np.tile(total @ position.margins, (len(seeds), 1))
            margins.add_inherited(self.incidence, seeds, position.states, values, gains)
            yield position.margins[:, seeds].T.clip(0), gains
