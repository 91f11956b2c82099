import numpy as np
import pytest
import torch

from gpufair.evaluation.fast_path import FastPath
from gpufair.problem.fairness import equity


@pytest.mark.parametrize("groups", [1, 2, 7, 300])
@pytest.mark.parametrize("weight", [0.0, 0.3, 1.0])
def test_the_fast_path_agrees_with_the_definition(groups, weight):
    random = np.random.default_rng(groups)
    counts = torch.from_numpy(random.integers(10 ** random.integers(0, 13, (2, 70, groups))))
    counts[..., 0] += 1
    due = torch.from_numpy(random.dirichlet(np.ones(groups)))
    short, reach = FastPath(None, 2, 7, 1e15, due.numpy(), weight), counts.double() / 7
    found = short.score_counts(counts.numpy().reshape(-1, groups).T.copy(), (2, 70))
    assert torch.equal(found.reach, reach)
    torch.testing.assert_close(found.spread, reach.sum(-1) / 1e15, rtol=1e-14, atol=0)
    wanted = equity(reach / reach.sum(-1, keepdim=True), due, weight)
    torch.testing.assert_close(found.fairness, wanted, rtol=0, atol=2e-14)
