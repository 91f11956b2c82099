"""A cover: the rows cut down to some candidates, with equal ones merged. Nodes here are places among the candidates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from gpufair.covering import margins
from gpufair.covering.greedy import Target, greedy
from gpufair.covering.margins import Incidence, Position
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.problem.allowed import Allowed
from gpufair.problem.rules import NOBODY, Rules

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Marginals(NamedTuple):
    """Around each climber's set: `reach` `[climbers, columns]`, the `losses` without some seeds,
    `[climbers, drops, columns]`, and the `gains` of some outsiders, `[climbers, columns, adds]`, which may be too high.
    """

    reach: Tensor
    losses: Tensor
    gains: Tensor


class ReachOracle(Protocol):
    """The reach of sets of `nodes` `[candidates]`, by group. Sets are `[..., k]`, ascending after their padding."""

    nodes: np.ndarray

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        """Move each climber to its set. Whatever is returned for a place below 0 has no meaning."""

    def score(self, trials: Tensor) -> Tensor:
        """`[climbers, trials, k]`, each near its climber's set, to `[climbers, trials, columns]`."""


class Cover:
    """An `ReachOracle`, with what greedy and the dual need. Each set's margins are updated as it changes.

    Attributes:
        sampled: the rows before this are true samples. The others only guide the search, and no bound may use them.
        images: for each block of the rows that it was made from, where each row went, or -1.
    """

    def __init__(
        self, nodes: np.ndarray, incidence: Incidence, width: int, sampled: int, images: list[np.ndarray]
    ) -> None:
        self.nodes = nodes
        self.sampled = sampled
        self.images = images
        self._incidence = incidence
        self._alone = np.zeros((width, len(nodes)))
        jobs = (lambda: margins.transpose(incidence), lambda: margins.add_alone(incidence, self._alone))
        in_parallel(lambda at: jobs[at](), len(jobs))
        self._sets = np.zeros((0, 0), np.int64)
        self._positions = list[Position]()

    def peak_bytes(self, climbers: int) -> int:
        """What it takes to make it and to search on it, beside the rows.

        The cover before it is still held while one is made, and so are the rows that are being merged.
        """
        own = sum(array.nbytes for array in (*self._incidence, *self.images))
        return 3 * own + climbers * sum(array.nbytes for array in self._empty())

    def values(self, value: np.ndarray) -> Tensor:
        """`[rows]` float32, each one's worth with the columns weighed by `value` `[columns]`."""
        return torch.from_numpy(margins.values_of(self._incidence, value))

    def matrix(self, value: np.ndarray) -> "csc_array":
        """`[rows, candidates]` of 0 and 1, less the rows that are worth nothing by `value` `[columns]`."""
        from scipy.sparse import csr_array

        starts = self._incidence.starts
        members = self._incidence.members.astype(np.int32)
        rr_sets = csr_array(
            (np.ones(len(members), np.int32), members, starts), (len(starts) - 1, len(self.nodes))
        )
        return rr_sets[margins.values_of(self._incidence, value) > 0].tocsc()

    def rr_set_sums(self, nodes: Tensor, parts: Tensor) -> Tensor:
        """`[rows]` float32, the sum of `parts` `[nodes]` over those of `nodes` that each row holds."""
        return torch.from_numpy(margins.rr_set_sums(self._incidence, nodes.numpy(), parts.numpy()))

    def node_sums(self, nodes: Tensor, values: Tensor) -> Tensor:
        """`[nodes]` float32, the sum of `values` `[rows]` over the rows that hold each."""
        return torch.from_numpy(margins.node_sums(self._incidence, nodes.numpy(), values.numpy()))

    def greedy(self, allowed: Allowed, targets: list[Target]) -> tuple[list[np.ndarray], np.ndarray]:
        """For each target, the seeds in the order taken; and their reach, `[targets, columns]`."""
        rules = Rules.of(allowed)

        def climb(at: int) -> tuple[np.ndarray, np.ndarray]:
            position = self._empty()
            return greedy(
                self._incidence, rules, targets[at], len(allowed.required), position
            ), position.reach

        sets, reach = zip(*in_parallel(climb, len(targets)), strict=True)
        return list(sets), np.stack(reach)

    def _empty(self) -> Position:
        states = np.zeros(len(self._incidence.starts) - 1, np.uint32)
        return Position(states, np.zeros(len(self._alone)), self._alone.copy())

    def _move(self, position: Position, old: np.ndarray, new: np.ndarray) -> None:
        margins.visit(self._incidence, np.stack([old, new]), position, np.empty((1, len(self._alone))))

    def marginals(self, sets: np.ndarray, drops: np.ndarray, adds: np.ndarray) -> Marginals:
        if self._sets.shape != sets.shape:
            self._move(start := self._empty(), np.full_like(sets[0], NOBODY), sets[-1])
            self._positions = [Position(*(part.copy() for part in start)) for _ in sets]
            self._sets = np.tile(sets[-1], (len(sets), 1))
        wanted = np.hstack([drops, adds]).clip(0)

        def look(at: int) -> np.ndarray:
            self._move(self._positions[at], self._sets[at], sets[at])
            return self._positions[at].margins.take(wanted[at], 1)

        found = torch.from_numpy(np.stack(in_parallel(look, len(sets))))
        self._sets, reach = sets.copy(), np.stack([position.reach for position in self._positions])
        losses, gains = found.split([drops.shape[1], adds.shape[1]], 2)
        return Marginals(torch.from_numpy(reach), losses.transpose(1, 2), gains)

    def score(self, trials: Tensor) -> Tensor:
        homes = self._sets[:, None]
        paths = np.concatenate([homes, trials.numpy(), homes], 1)
        found = np.empty((len(trials), trials.shape[1] + 1, len(self._alone)))

        def tour(at: int) -> None:
            states, reach, kept = self._positions[at]
            margins.visit(self._incidence, paths[at], Position(states, reach.copy(), kept[:0]), found[at])

        in_parallel(tour, len(trials))
        return torch.from_numpy(found[:, :-1].clip(0))

    def replacements(
        self, sets: list[np.ndarray], total: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each ascending set: its seeds' losses `[seeds, columns]`, and `[seeds, candidates]`, what each outsider
        would add in the place of each. `total` `[columns]` adds the groups up."""
        width = max(map(len, sets))
        position = self._empty()
        values = margins.values_of(self._incidence, total)
        old = np.full(width, NOBODY)
        for seeds in sets:
            new = np.pad(seeds, (width - len(seeds), 0), constant_values=NOBODY)
            self._move(position, old, new)
            old = new
            gains = np.tile(total @ position.margins, (len(seeds), 1))
            margins.add_inherited(self._incidence, seeds, position.states, values, gains)
            yield position.margins[:, seeds].T.clip(0), gains
