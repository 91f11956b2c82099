"""The one thread that scores. Requests that wait together and would draw the same masks are simulated as one."""

import asyncio
import secrets
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock

import numpy as np
import torch
from starlette.responses import Response

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import Stopped, is_unwanted
from gpufair.evaluation.calls import call_key
from gpufair.problem.scores import Scores
from gpufair.service.server.batches import SeedBatch
from gpufair.service.server.responses import error_response

# Makes an answer from its scores, on the CPU, and the seed that was used.
Encode = Callable[[Scores, int], Response]


@dataclass(frozen=True, eq=False)
class _Job:
    """A request that waits to be scored, and the future that gets its answer."""

    batch: SeedBatch
    encode: Encode
    answer: Future[Response]


class Worker:
    """Scores requests in turn on one thread. It merges those that fit together, up to `merged_sets` seed sets."""

    def __init__(self, merged_sets: int) -> None:
        self._merged_sets = merged_sets
        self._thread = ThreadPoolExecutor(1, "gpufair-worker")
        self._waiting: list[_Job] = []
        self._lock = Lock()

    async def score(self, batch: SeedBatch, encode: Encode) -> Response:
        """Wait for the answer. Cancelling this takes the request out of the queue, or stops its work."""
        job = _Job(batch, encode, Future())
        with self._lock:
            self._waiting.append(job)
        self._thread.submit(self._serve_next)
        try:
            return await asyncio.wrap_future(job.answer)
        finally:
            with self._lock, suppress(ValueError):  # It has left the queue if its work has begun.
                self._waiting.remove(job)

    def _serve_next(self) -> None:
        """Serve the oldest request, together with the later ones that fit it."""
        jobs: list[_Job] = []
        with self._lock:
            room = self._merged_sets
            for job in self._waiting.copy():
                if not jobs or (len(job.batch.seeds) <= room and jobs[0].batch.fits(job.batch)):
                    self._waiting.remove(job)
                    jobs.append(job)
                    room -= len(job.batch.seeds)
        if jobs:
            _serve(jobs)


def _serve(jobs: list[_Job]) -> None:
    """Score merged requests, and answer each. The kernels stop early once all of them have been cancelled."""
    before = is_unwanted.set(lambda: all(job.answer.cancelled() for job in jobs))
    try:
        answers = _answers(jobs)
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
def _answers(jobs: list[_Job]) -> list[Response]:
    first = jobs[0].batch
    options = first.options
    given_sets = first.resident.scorer(options)
    scorer = given_sets.scorer
    seed = secrets.randbits(53) if options.seed is None else options.seed
    key = call_key(seed, options.call)
    parts = [on_device(job.batch.seeds, scorer.device, np.int64) for job in jobs]
    if len(parts) == 1 or not len(merged := torch.cat(parts)) or scorer.backend.first_fault(merged) >= 0:
        scores = [given_sets.score(part, key, options.errors) for part in parts]
    else:
        # Only the cascades run as one batch, since a device may order the sums in a score by the batch's shape.
        scorer = given_sets.scorer_for(merged.shape[1])
        sums = scorer.sums(merged[None], key)[0].split([len(part) for part in parts])
        scores = [scorer.score_sums(own) for own in sums]
    return [job.encode(part.map(torch.Tensor.cpu), seed) for job, part in zip(jobs, scores, strict=True)]
