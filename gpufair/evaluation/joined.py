"""This module scores the seed sets of several problems in one call, so that a study shares a GPU's launches."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.devices import divided, on_device, on_host
from gpufair.diffusion.kernels.keys import Keys
from gpufair.diffusion.kernels.stopping import slices
from gpufair.evaluation.cascades import JoinedCascades
from gpufair.evaluation.estimating import ERROR_BATCHES, Estimate, concatenated, error_batches, host_points
from gpufair.evaluation.objectives import JoinedObjectives
from gpufair.evaluation.scorer import Scorer
from gpufair.problem.objective import with_errors
from gpufair.problem.ranking import places_within_kind
from gpufair.problem.scores import Scores

_BYTES_FOR_A_SCORE = 64  # Of one cell of one set in one batch of samples, with the jackknife's copies.


class SetsToScore(NamedTuple):
    """A request to score some seed sets of one problem.

    Attributes:
        place: the problem's position in the `JoinedScorer`.
        sets, keys: `[sets, k]` and `[sets]`. Each set is scored on the samples of its own key.
    """

    place: int
    sets: np.ndarray
    keys: np.ndarray


def join_key(scorer: Scorer) -> Hashable:
    """Return a key that is equal for the scorers that may form one `JoinedScorer`."""
    return (
        scorer.samples,
        scorer.backend.name,
        len(scorer.at_each_p),
        scorer.process.runs_each_set,
        _joinable_kind(scorer),
    )


def _joinable_kind(scorer: Scorer) -> tuple[object, ...] | None:
    """Return what problems must share for their networks to be joined into one, or None if this one cannot be."""
    problem = scorer.problem
    process = scorer.process
    metric = problem.metric
    is_unusual = (
        problem.p_range or problem.network.contacts or problem.group_table is not None or metric.is_detailed
    )
    if not scorer.in_tensors or is_unusual or process.runs_each_set or callable(metric.fairness):
        return None
    return type(process.model), process.hops, metric.fairness, metric.equity_weight, metric.alpha


class JoinedScorer:
    """The evaluators of several problems behind one interface.

    Where it can, it joins their networks into one graph on the device; otherwise it asks each scorer in turn. Seeds are
    `[problems, runs, sets, k]`, and keys `[runs]`. Reach is padded to the most groups that any problem has.
    """

    def __init__(self, scorers: list[Scorer]) -> None:
        self.scorers = scorers
        self.backend = scorers[0].backend.plain
        self._joined: tuple[JoinedCascades, JoinedObjectives] | None = None
        if len(scorers) > 1 and _joinable_kind(scorers[0]):
            problems = [scorer.problem for scorer in scorers]
            cascades = JoinedCascades(problems, [scorer.process for scorer in scorers], scorers[0].backend)
            self._joined = (
                cascades,
                JoinedObjectives([scorer.weighting for scorer in scorers], self.backend.device),
            )

    def with_scorers(self, scorers: list[Scorer]) -> "JoinedScorer":
        """Return a copy for other `scorers` of the same problems, which reuses the joined graph."""
        other = copy(self)
        other.scorers = scorers
        return other

    @property
    def forward_backend(self) -> Backend:
        """The backend that runs the cascades."""
        return self._joined[0].backend if self._joined else self.scorers[0].at_each_p[0].forward_backend

    def score(self, seeds: Tensor, keys: Keys) -> Scores:
        """Return the scores `[problems, runs, sets]` for one step of a search, without standard errors."""
        if self._joined is None:
            return _stacked(
                [scorer.score_runs(own, keys) for scorer, own in zip(self.scorers, seeds, strict=True)]
            )
        cascades, objectives = self._joined
        samples = self.scorers[0].samples
        if samples is None:
            return objectives.score(cascades.expect(seeds))
        return objectives.score(divided(cascades.sums(seeds, keys, range(samples)).double(), samples))

    def reach(self, requests: list[SetsToScore]) -> list[np.ndarray]:
        """Return each request's reach `[sets, groups]`, just as `score` gives it under the same keys."""
        if self._samples_on_host:
            # Few sets share a key, so each goes as a run of its own. On a CPU that is less work than padding.
            return [
                on_host(self.scorers[place].score_runs(torch.from_numpy(sets[:, None]), keys).reach[:, 0])
                for place, sets, keys in requests
            ]
        answers = self._answer(requests, lambda seeds, keys: [self.score(seeds, keys)], 1)
        return [on_host(scores.reach) for (scores,) in answers]

    def estimate(self, requests: list[SetsToScore]) -> list[Estimate]:
        """Return `Scorer.estimate` of each request. All sets of one request must have the same key."""
        if self._samples_on_host or any(scorer.outcomes for scorer in self.scorers):
            return [self.scorers[at].estimate(list(sets), keys[:1]) for at, sets, keys in requests]
        samples = self.scorers[0].samples or 0
        estimates = []
        for scores, *scores_by_p in self._answer(requests, self._estimates, ERROR_BATCHES if samples else 1):
            by_p = np.array([host_points(own) for own in scores_by_p or [scores]])
            estimates.append(Estimate(scores, samples, by_p))
        return estimates

    @property
    def _samples_on_host(self) -> bool:
        """Whether the CPU's kernels run the cascades. They have no launches to share."""
        return bool(self.scorers[0].samples) and self.backend.name == "numba"

    def _estimates(self, seeds: Tensor, keys: Keys) -> list[Scores]:
        """Return the scores with standard errors, followed by those at each value of a range of p."""
        samples = self.scorers[0].samples
        batches = error_batches(samples or 1)
        sizes = list(map(len, batches))

        def batch_sums(cascades: JoinedCascades, sets: Tensor) -> Tensor:
            return cascades.batch_sums(sets, keys, batches) if samples else cascades.expect(sets)[None]

        if self._joined:
            cascades, objectives = self._joined
            return [with_errors(objectives.score, batch_sums(cascades, seeds), sizes)]
        each = []
        for scorer, sets in zip(self.scorers, seeds, strict=True):
            sums = [
                batch_sums(at_p.cascades, sets[None])[:, 0]
                if at_p.is_on_device
                else torch.stack([scorer.alone(at_p).sums(sets, keys, batch) for batch in batches]).double()
                for at_p in scorer.at_each_p
            ]
            score = scorer.objective.score
            scores_by_p = [score(divided(own.sum(0), sum(sizes))) for own in sums if len(sums) > 1]
            each.append([with_errors(score, scorer.mixed(sums), sizes), *scores_by_p])
        return [_stacked(list(alike)) for alike in zip(*each, strict=True)]

    def _answer(
        self, requests: list[SetsToScore], score: Callable[[Tensor, Keys], list[Scores]], batches: int
    ) -> list[list[Scores]]:
        """Pack the requests into calls of `score`, and return each request's part of what it gives.

        The sets of each key become one run, and the runs are split among calls only to fit the memory, which grows with
        the number of `batches` of samples. The scores come back as arrays on the host, so that taking them apart
        launches nothing.
        """
        sizes = [len(request.sets) for request in requests]
        places = np.repeat([request.place for request in requests], sizes)
        sets = np.concatenate([request.sets for request in requests])
        own_keys = np.concatenate([request.keys for request in requests])
        if self.scorers[0].is_exact:  # The closed form has no use for keys, so all sets go in one run.
            own_keys = np.zeros_like(own_keys)
        keys, runs = np.unique(own_keys, return_inverse=True)
        slots = places * len(keys) + runs  # The sets of one problem and key stand side by side.
        columns = places_within_kind(slots, np.argsort(slots, kind="stable"))
        seeds = np.zeros((len(self.scorers), len(keys), columns.max() + 1, sets.shape[1]), np.int64)
        seeds[places, runs, columns] = sets

        cells = max(scorer.backend.num_groups for scorer in self.scorers)
        bytes_per_run = _BYTES_FOR_A_SCORE * batches * cells * len(seeds) * seeds.shape[2]
        chunks = []
        for some in slices(len(keys), self.scorers[0].backend.budget // bytes_per_run):
            found = score(on_device(seeds[:, some], self.backend.device), keys[some])
            chunks.append([scores.map(on_host) for scores in found])
        wholes = [
            concatenated(list(alike), partial(np.concatenate, axis=1)) for alike in zip(*chunks, strict=True)
        ]
        answers = []
        for request, end, size in zip(requests, np.cumsum(sizes), sizes, strict=True):
            groups = len(self.scorers[request.place].objective.reference)
            rows = slice(end - size, end)
            own = [whole[request.place, runs[rows], columns[rows]] for whole in wholes]
            answers.append([replace(scores, reach=scores.reach[:, :groups]) for scores in own])
        return answers


def _stacked(each: list[Scores]) -> Scores:
    """Stack the scores of several problems along a new first axis, with reach padded to the most groups."""
    if len(each) == 1:
        return each[0][None]
    groups = max(scores.reach.shape[-1] for scores in each)
    padded = [replace(one, reach=pad(one.reach, (0, groups - one.reach.shape[-1]))) for one in each]
    return concatenated(padded, torch.stack)
