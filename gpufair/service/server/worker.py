"""The one thread that scores. Requests that wait together and would draw the same masks are simulated as one.

Only a small request that is like an earlier one is scored without it.
"""

from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from starlette.responses import Response

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import Stopped, is_unwanted
from gpufair.evaluation.wanted import Wanted
from gpufair.problem.scores import Scores
from gpufair.service.server.batches import SeedBatch
from gpufair.service.server.responses import error_response

if TYPE_CHECKING:
    from gpufair.evaluation.fast_path import FastPath

# Makes an answer from its scores, on the CPU, and the seed that was used.
Encode = Callable[[Scores, int], Response]


class _Job(NamedTuple):
    """A request that waits to be scored, and the future that gets its answer."""

    batch: SeedBatch
    encode: Encode
    answer: Future[Response]


class Worker:
    """Scores requests in turn on one thread. It merges those that fit together, up to `merged_sets` seed sets."""

    def __init__(self, merged_sets: int) -> None:
        self._merged_sets = merged_sets
        self._thread = ThreadPoolExecutor(1, "gpufair-worker")
        # The unanswered requests, oldest first. Each use of it is one atomic call, so it needs no lock.
        self._jobs: dict[Future[Response], _Job] = {}

    def submit(self, batch: SeedBatch, encode: Encode) -> Future[Response]:
        """Queue a request. Cancelling its future takes it out of the queue, or stops its work."""
        answer: Future[Response] = Future()
        self._jobs[answer] = _Job(batch, encode, answer)
        answer.add_done_callback(self._jobs.pop)
        self._thread.submit(self._serve_next)
        return answer

    def _serve_next(self) -> None:
        """Serve the oldest request, together with the later ones that fit it."""
        jobs: list[_Job] = []
        room = self._merged_sets
        for job in self._jobs.copy().values():
            if not jobs or (len(job.batch.seeds) <= room and jobs[0].batch.fits(job.batch)):
                jobs.append(job)
                room -= len(job.batch.seeds)
        if jobs:
            _serve(jobs)


def _serve(jobs: list[_Job]) -> None:
    """Score merged requests, and answer each. The kernels stop early once all of them have been cancelled."""
    before = is_unwanted.set(lambda: all(job.answer.cancelled() for job in jobs))
    try:
        scores = scores_of([job.batch for job in jobs])
        answers = [job.encode(own, jobs[0].batch.seed) for job, own in zip(jobs, scores, strict=True)]
    except Stopped:
        return
    except BaseException as error:  # A user's model may raise anything, even SystemExit.
        answers = [error_response(error)] if len(jobs) == 1 else []
    finally:
        is_unwanted.reset(before)
    if answers:
        for job, answer in zip(jobs, answers, strict=True):
            with suppress(InvalidStateError):  # The request has been cancelled meanwhile.
                job.answer.set_result(answer)
    else:  # Each gets its own try, so that one failure is one request's.
        for job in jobs:
            _serve([job])


@torch.inference_mode()
def scores_of(batches: list[SeedBatch]) -> list[Scores]:
    """Score requests that fit together, on the samples of the first. The scores are on the CPU."""
    first = batches[0]
    errors = first.options.errors
    given_sets = first.resident.scorer(first.options)
    scorer = given_sets.scorer
    fast = scorer.fast_path
    if len(batches) == 1 and first.is_small and not errors and (found := _by_fast_path(fast, first)):
        first.resident.last_small = first.kind, fast
        return [found]
    parts = [on_device(batch.seeds, scorer.device, np.int64) for batch in batches]
    if (
        len(parts) == 1
        or not len(merged := torch.cat(parts))
        or scorer.backend.first_fault(merged) >= 0
        or scorer.outcomes
    ):
        scores = [given_sets.score(part, first.key, Wanted(errors)) for part in parts]
    else:
        # Only the cascades run as one batch, since a device may order the sums in a score by the batch's shape.
        scorer = given_sets.scorer_for(merged.shape[1])
        sums = scorer.sums(merged[None], first.key)[0].split([len(part) for part in parts])
        scores = [scorer.score_sums(own) for own in sums]
    return [own.map(torch.Tensor.cpu) for own in scores]


def score_at_once(batch: SeedBatch) -> Scores | None:
    """Score a request on the caller's thread, if it is of the same kind as the last small one on its network.

    Its scorer is then built and its kernel compiled, and it runs no code of a plugin. So it is over in a moment, where
    waking the worker and being woken by it would take longer than the scoring.
    """
    kind, fast = batch.resident.last_small
    return _by_fast_path(fast, batch) if kind == batch.kind else None


def _by_fast_path(fast: "FastPath | None", batch: SeedBatch) -> Scores | None:
    """Score full and valid sets without torch, as `Evaluator` does. Any others give None."""
    if fast and fast.is_sound(seeds := batch.seeds.astype(np.int64)):
        return fast.score_sets(seeds, batch.key[0])
    return None
