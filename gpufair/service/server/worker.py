"""The one thread that scores. Requests that wait together and would draw the same masks are simulated as one."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Lock

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.stopping import Stopped, is_unwanted
from gpufair.evaluation.calls import call_key
from gpufair.problem.scores import Scores
from gpufair.service.server.batches import SeedBatch
from gpufair.service.server.limits import Refusal

# Makes the body of an answer from its scores, on the CPU, and the seed that was used.
Encode = Callable[[Scores, int], bytes]


@dataclass(frozen=True, eq=False)
class _Job:
    """A request that waits to be scored, and the future that gets its answer."""

    batch: SeedBatch
    encode: Encode
    answer: asyncio.Future[bytes]

    def finish(self, outcome: bytes | Refusal) -> None:
        """Hand over the outcome, from any thread. The request may have been cancelled meanwhile."""

        def settle() -> None:
            if self.answer.done():
                return
            if isinstance(outcome, Refusal):
                self.answer.set_exception(outcome)
            else:
                self.answer.set_result(outcome)

        self.answer.get_loop().call_soon_threadsafe(settle)

    def fits(self, other: "_Job") -> bool:
        """Whether the two can be scored as one. A set's counts depend only on the masks, so that changes no answer."""
        one = self.batch
        two = other.batch
        alike = one.resident is two.resident and one.seeds.shape[1] == two.seeds.shape[1]
        return alike and not one.options.errors and one.options == two.options


class Worker:
    """Scores requests in turn on one thread. It merges those that fit together, up to `merged_sets` seed sets."""

    def __init__(self, merged_sets: int) -> None:
        self._merged_sets = merged_sets
        self._thread = ThreadPoolExecutor(1, "gpufair-worker")
        self._waiting: list[_Job] = []
        self._lock = Lock()

    async def score(self, batch: SeedBatch, encode: Encode) -> bytes:
        """Wait for the encoded scores. Cancelling this takes the request out of the queue, or stops its work."""
        job = _Job(batch, encode, asyncio.get_running_loop().create_future())
        with self._lock:
            self._waiting.append(job)
        self._thread.submit(self._serve_next)
        try:
            return await job.answer
        finally:
            with self._lock:
                self._waiting = [other for other in self._waiting if other is not job]

    def _serve_next(self) -> None:
        """Serve the oldest request, together with the later ones that fit it."""
        jobs: list[_Job] = []
        with self._lock:
            room = self._merged_sets
            for job in self._waiting:
                if not jobs or (len(job.batch.seeds) <= room and jobs[0].fits(job)):
                    jobs.append(job)
                    room -= len(job.batch.seeds)
            self._waiting = [job for job in self._waiting if job not in jobs]
        if jobs:
            _serve(jobs)


def _serve(jobs: list[_Job]) -> None:
    """Score merged requests, and finish each. The kernels stop early once all of them have been cancelled."""
    before = is_unwanted.set(lambda: all(job.answer.cancelled() for job in jobs))
    outcomes: Sequence[bytes | Refusal]
    try:
        outcomes = _answers(jobs)
    except Stopped:
        return
    except BaseException as error:  # A user's model may raise anything, even SystemExit.
        outcomes = [Refusal.of(error)] if len(jobs) == 1 else []
    finally:
        is_unwanted.reset(before)
    if outcomes:
        for job, outcome in zip(jobs, outcomes, strict=True):
            job.finish(outcome)
    else:  # Each gets its own try, so that one failure is one request's.
        for job in jobs:
            _serve([job])


@torch.inference_mode()
def _answers(jobs: list[_Job]) -> list[bytes]:
    resident = jobs[0].batch.resident
    options = jobs[0].batch.options
    given_sets = resident.scorer(options)
    scorer = given_sets.scorer
    seed = secrets.randbits(53) if options.seed is None else options.seed
    key = call_key(seed, options.call)
    parts = [on_device(job.batch.seeds, scorer.device, np.int64) for job in jobs]
    merged = torch.cat(parts) if len(parts) > 1 else None
    if merged is None or not len(merged) or scorer.backend.first_fault(merged) >= 0:
        scores = [given_sets.score(part, key, options.errors) for part in parts]
    else:
        # Only the cascades run as one batch, since a device may order the sums in a score by the batch's shape.
        scorer = given_sets.scorer_for(merged.shape[1])
        sums = scorer.sums(merged[None], key)[0].split([len(part) for part in parts])
        scores = [scorer.score_sums(own) for own in sums]
    return [job.encode(part.map(torch.Tensor.cpu), seed) for job, part in zip(jobs, scores, strict=True)]
