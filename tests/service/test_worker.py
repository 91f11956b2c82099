import asyncio
import threading

import numpy as np
import pytest
import torch

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.evaluation.scorer import Scorer
from gpufair.service.server.batches import SeedBatch
from gpufair.service.server.limits import ServiceLimits
from gpufair.service.server.schemas import Options
from gpufair.service.server.store import Store
from gpufair.service.server.worker import Worker
from tests import twins


@pytest.mark.parametrize(
    ("room", "simulated"), [(100, [1, 2 + 3 + 40, 5]), (30, [1, 2 + 3 + 40, 2, 3, 40, 5])]
)
def test_waiting_requests_merge_and_a_failure_is_only_its_own(lesmis, monkeypatch, room, simulated):
    resident = Store(ServiceLimits(), Hardware(), PLANNER.weigh).add("lesmis", lesmis)
    requests = [
        (np.asarray(twins.random_sets(77, sets, 3, seed=sets)), seed)
        for sets, seed in ((1, 9), (2, 0), (3, 0), (5, 1), (40, 0))
    ]
    wanted = [gpufair.Evaluator(lesmis, seed=seed).evaluate(sets).points.tolist() for sets, seed in requests]
    sizes, real, all_waiting = [], Scorer.sums, threading.Event()

    def watched(scorer, seeds, *rest):
        all_waiting.wait()
        sizes.append(seeds.shape[1])
        if seeds.shape[1] > room:
            raise torch.OutOfMemoryError
        return real(scorer, seeds, *rest)

    async def ask():
        worker = Worker(1024)
        batches = [SeedBatch(resident, Options(seed=seed), sets) for sets, seed in requests]
        tasks = [
            asyncio.wrap_future(worker.submit(batch, lambda scores, _: scores.points.tolist()))
            for batch in batches
        ]
        await asyncio.sleep(0)  # The loop is free while the worker is held.
        all_waiting.set()
        return await asyncio.gather(*tasks, return_exceptions=True)

    monkeypatch.setattr(Scorer, "sums", watched)
    monkeypatch.setattr(SeedBatch, "is_small", False)
    *small, large = asyncio.run(ask())
    assert sizes == simulated
    assert small == wanted[:-1]
    assert large == wanted[-1] if room > 40 else large.status_code == 503
