from collections import Counter

import moocore
import numpy as np
import pytest
import torch

from gpufair.pareto.archive import Archive, cut_by_contribution, cut_by_crowding
from gpufair.pareto.grid import Grid, sparse_first

CPU = torch.device("cpu")


def staircase(*spreads):
    first = torch.tensor(spreads, dtype=torch.float64)
    return torch.stack([first, 1 - first], -1)[None]


def test_the_archive_is_the_front_of_all_that_was_offered(device):
    random = np.random.default_rng(0)
    points = torch.tensor(random.integers(1, 12, size=(4, 60, 2)) / 12, device=device)
    items = torch.arange(60, device=device).expand(4, -1)[..., None]
    archive = Archive.empty(4, 60, 1, torch.device(device))
    for part in torch.arange(60).split(10):
        archive = archive.update(items[:, part], points[:, part])
    for run in range(4):
        wanted = moocore.is_nondominated(points[run].tolist(), maximise=True, keep_weakly=True).nonzero()[0]
        assert sorted(archive.items[run, archive.valid[run], 0].tolist()) == wanted.tolist()
        assert archive.hypervolume[run].item() == pytest.approx(
            moocore.hypervolume(points[run].tolist(), ref=[0, 0], maximise=True)
        )


def test_a_set_is_kept_once():
    archive = Archive.empty(1, 5, 2, CPU).update(torch.tensor([[[1, 2], [1, 2]]]), staircase(0.7, 0.3))
    archive = archive.update(torch.tensor([[[1, 2], [0, 3]]]), staircase(0.9, 0.5))
    assert archive.items[archive.valid].tolist() == [[1, 2], [0, 3]]
    assert archive.points[archive.valid][:, 0].tolist() == [0.7, 0.5]


@pytest.mark.parametrize("cut", [cut_by_crowding, cut_by_contribution])
def test_cuts_keep_the_ends_and_drop_the_crowded(cut):
    kept = cut(staircase(0.99, 0.7, 0.51, 0.5, 0.49, 0.3, 0.01), torch.ones(1, 7, dtype=torch.bool), 6)
    assert kept.tolist() == [[True, True, True, False, True, True, True]]


def test_the_grid_moves_only_when_a_point_leaves_it():
    valid = torch.ones(1, 2, dtype=torch.bool)
    grid = Grid.empty(1, 10, 0.1, CPU).cover(staircase(0.6, 0.4), valid)
    assert grid.high.flatten().tolist() == pytest.approx([0.62, 0.62])
    assert torch.equal(grid.cover(staircase(0.61, 0.5), valid).high, grid.high)
    assert grid.cover(staircase(0.7, 0.5), valid).high.flatten().tolist() == pytest.approx([0.72, 0.62])
    assert grid.cover(
        staircase(0.55, 0.45), valid, persistent=False
    ).high.flatten().tolist() == pytest.approx([0.56, 0.56])


def test_the_grid_cuts_as_the_one_at_a_time_rule_would():
    """Cells of 3 and 2 points, pressure 2, two drops: both come from the first with chance 9/13 * 4/8."""
    runs = 20_000
    points = staircase(1.0, 0.77, 0.75, 0.73, 0.36, 0.34, 0.0).expand(runs, -1, -1)
    valid = torch.ones(runs, 7, dtype=torch.bool)
    uniform = torch.tensor(np.random.default_rng(0).random((runs, 7)))
    kept = Grid.empty(runs, 10, 0.0, CPU).cover(points, valid).cut(points, valid, 5, 2.0, uniform)
    assert kept[:, [0, 6]].all()
    assert (kept.sum(1) == 5).all()
    left = Counter(kept[:, 1:4].sum(1).tolist())
    assert [left[1] / runs, left[3] / runs] == pytest.approx([9 / 13 * 4 / 8, 4 / 13 * 1 / 10], abs=0.01)


def test_roulette_follows_equation_23():
    uniform = torch.tensor(np.random.default_rng(0).random((1, 20_000, 4)))
    drawn = sparse_first(
        torch.tensor([[1, 2, 2, 1]]), torch.tensor([[True, True, True, False]]), 2.0, uniform
    ).argmax(-1)
    assert (drawn[0].bincount(minlength=4) / 20_000).tolist() == pytest.approx([0.8, 0.1, 0.1, 0], abs=0.01)
