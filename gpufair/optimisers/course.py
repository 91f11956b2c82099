"""This module records the course of a batch of runs step by step, and copies each run to the host when it ends."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_host
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import Archive, fingerprints
from gpufair.problem.scores import Scores

# The records of so many steps are joined into one tensor, since a tiny one takes 50 times its content.
_STEPS_TO_A_BLOCK = 1024


class Moment(NamedTuple):
    """A run's archived seed sets `[members, size]` at some point of its search, and what it had spent by then."""

    evaluations: int
    seconds: float
    sets: np.ndarray


class Searched(NamedTuple):
    """One run as its search left it, on the host.

    Attributes:
        sets, points: `[members, size]` and `[members, 2]`, the archive's seed sets and the search's own scores of them.
        scored_at: `[members]`, the step at which each was scored. It is kept only in a study.
        evaluations, hypervolumes: `[steps + 1]`, the evaluations so far and the hypervolume after each step.
        moments: those of its anytime curve, if it is to have one. The last is its end.
    """

    sets: np.ndarray
    points: np.ndarray
    scored_at: np.ndarray | None
    evaluations: np.ndarray
    hypervolumes: np.ndarray
    moments: list[Moment]


class Course:
    """The record of a `Search`'s steps. It stays on the device, so that a step need not wait for it.

    Attributes:
        in_a_study: whether to keep a signature of every scored set. A study needs them to recover the reach behind
            each archived score.
        moments: each run's so far.
    """

    def __init__(self, search: Search, in_a_study: bool) -> None:
        self.search = search
        self.in_a_study = in_a_study
        self.moments: list[list[Moment]] = [[] for _ in range(search.runs)]
        self._evaluations: list[int | Tensor] = []
        self._hypervolumes: list[Tensor] = []
        self._signatures: list[Tensor] = []
        self._sets_by_step: list[int] = []

    @property
    def has_begun(self) -> bool:
        return bool(self._evaluations)

    def add_scores(self, seeds: Tensor, scores: Scores, evaluations: int | Tensor) -> None:
        """Record the sets that a step scored, and how many evaluations it used, as a number or `[runs]`."""
        self._evaluations.append(evaluations)
        if self.in_a_study:
            self._sets_by_step.append(seeds.shape[1])
            self._append(self._signatures, _signatures_of(seeds, scores.spread, scores.fairness))

    def add_archive(self, archive: Archive) -> None:
        """Record the archive that a step left."""
        self._append(self._hypervolumes, archive.hypervolume)

    def _append(self, columns: list[Tensor], new: Tensor) -> None:
        columns.append(new)
        if len(self._evaluations) % _STEPS_TO_A_BLOCK == 0:
            columns[-_STEPS_TO_A_BLOCK:] = [torch.column_stack(columns[-_STEPS_TO_A_BLOCK:])]

    def add_moment(self, archive: Archive, runs: np.ndarray, spent: np.ndarray, seconds: float) -> None:
        """Keep the archives of the `runs` at these positions. `spent` has the evaluations of all runs."""
        valid = on_host(archive.valid)
        sets = on_host(self.search.to_teams(archive.items))
        for run in runs:
            self.moments[run].append(Moment(int(spent[run]), seconds, sets[run, valid[run]]))

    def download(
        self, archive: Archive, runs: np.ndarray, most_evaluations: int | None
    ) -> dict[int, Searched]:
        """Copy the `runs` at these positions to the host, in a number of transfers that does not grow with them."""
        valid = on_host(archive.valid)
        sets = on_host(self.search.to_teams(archive.items))
        points = on_host(archive.points)
        hypervolumes = on_host(torch.column_stack(self._hypervolumes))

        # Counts that differ by run are on the device, and come over in one copy.
        shared = [count if isinstance(count, int) else 0 for count in self._evaluations]
        counted = np.tile(shared, (len(valid), 1))
        if by_run := {
            step: count for step, count in enumerate(self._evaluations) if isinstance(count, Tensor)
        }:
            counted[:, list(by_run)] = on_host(torch.stack(list(by_run.values()), 1))

        scored_at = None
        if self.in_a_study:
            step_of = np.repeat(np.arange(len(self._sets_by_step)), self._sets_by_step)
            signatures, order = torch.cat(self._signatures, 1).sort(dim=1, stable=True)
            found = torch.searchsorted(signatures, _signatures_of(archive.items, *archive.points.unbind(-1)))
            scored_at = step_of[on_host(order.gather(1, found.clamp_(max=len(step_of) - 1)))]
        return {
            run: Searched(
                sets[run, valid[run]],
                points[run, valid[run]],
                None if scored_at is None else scored_at[run, valid[run]],
                counted[run].cumsum().clip(0, most_evaluations),  # The budget cuts the last step short.
                hypervolumes[run].copy(),
                self.moments[run],
            )
            for run in runs
        }


def _signatures_of(sets: Tensor, spread: Tensor, fairness: Tensor) -> Tensor:
    """Hash each seed set with its scores, to `[runs, sets]`.

    The scores are noisy, so the hash shows later at which step a member of the archive was scored.
    """
    return fingerprints(sets) ^ spread.view(torch.int64) ^ fairness.view(torch.int64) >> 1
