"""Against moocore, on a coarse lattice so that ties and duplicates are common."""

import moocore
import numpy as np
import pytest
import torch

from gpufair.pareto.dominance import crowding_distance, front_ranks, staircase, staircase_crowding
from gpufair.pareto.hypervolume import contributions, hypervolume
from gpufair.pareto.indicators import front_hypervolume, front_of


@pytest.fixture(params=[3, 8, 1000])
def points(request, device):
    """`[runs, n, 2]`"""
    return torch.tensor(
        np.random.default_rng(0).integers(request.param, size=(25, 30, 2)) / request.param, device=device
    )


@pytest.mark.parametrize("keep_equal", [True, False])
def test_non_dominated(points, keep_equal):
    valid = torch.tensor(np.random.default_rng(1).random((25, 30)) < 0.7, device=points.device)
    found = torch.zeros_like(valid).scatter_(1, *staircase(points, valid, keep_equal))
    assert not (found & ~valid).any()
    for run, used, kept in zip(*(part.cpu().numpy() for part in (points, valid, found)), strict=True):
        wanted = moocore.is_nondominated(run[used], maximise=True, keep_weakly=keep_equal)
        assert sorted(run[kept].tolist()) == sorted(run[used][wanted].tolist())


def test_ranks(points):
    for run, ranks in zip(points.cpu().numpy(), front_ranks(points, 30).tolist(), strict=True):
        wanted = moocore.pareto_rank(run, maximise=True)
        assert ranks == (wanted - wanted.min()).tolist()


def test_hypervolume_and_contributions(points):
    for run, volume in zip(points, hypervolume(points).tolist(), strict=True):
        assert volume == pytest.approx(moocore.hypervolume(run.tolist(), ref=[0, 0], maximise=True))
        front = run[front_of(run.cpu().numpy())]
        assert front_hypervolume(front.cpu().numpy()) == pytest.approx(volume)
        wanted = moocore.hv_contributions(front.tolist(), ref=[0, 0], maximise=True)
        np.testing.assert_allclose(contributions(front, front[:, 0] > -1).cpu(), wanted, atol=1e-12)


def test_crowding_by_hand():
    front = torch.tensor([[1.0, 0.0], [0.8, 0.1], [0.5, 0.4], [0.0, 0.5], [0.0, 0.0]], dtype=torch.float64)
    wanted = [np.inf, 0.5 + 0.8, 0.8 + 0.8, np.inf]
    assert staircase_crowding(front, torch.arange(5) < 4).tolist() == pytest.approx([*wanted, -1])
    assert crowding_distance(front.flip(0), torch.tensor([1, 0, 0, 0, 0])).tolist() == pytest.approx(
        [np.inf, *wanted[::-1]]
    )
