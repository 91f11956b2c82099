import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import jensenshannon

import gpufair
from gpufair.problem.fairness import equity, jain_index, js_similarity, maximin, welfare


def tensor(*values):
    return torch.tensor(values, dtype=torch.float64)


@given(
    st.lists(st.tuples(st.integers(0, 50), st.integers(1, 50)), min_size=1, max_size=12).filter(
        lambda g: any(r for r, _ in g)
    )
)
def test_js_similarity_agrees_with_scipy(groups):
    share, reference = (tensor(*column) / sum(column) for column in zip(*groups, strict=True))
    wanted = 1 - np.nan_to_num(jensenshannon(share, reference, base=2)) ** 2
    assert js_similarity(share, reference).item() == pytest.approx(wanted, abs=1e-12)


def test_jain_and_equity_by_hand():
    share, reference = tensor(0.75, 0.25), tensor(0.5, 0.5)
    assert jain_index(share, reference).item() == pytest.approx(2**2 / (2 * (1.5**2 + 0.5**2)))
    assert jain_index(tensor(1, 0, 0), tensor(0.2, 0.3, 0.5)).item() == pytest.approx(1 / 3)
    wanted = 0.3 * (1 - jensenshannon(share, reference, base=2) ** 2) + 0.7 * 0.8
    assert equity(share, reference, 0.3).item() == pytest.approx(wanted)


@pytest.mark.parametrize("aversion", [0, 0.5, 1, 2, 30])
def test_welfare_is_scipys_power_mean(aversion):
    coverage, reference = tensor(0.1, 0.5, 0.9), tensor(0.2, 0.3, 0.5)
    wanted = stats.pmean(coverage.numpy(), 1 - aversion, weights=reference.numpy())
    assert welfare(coverage, reference, aversion).item() == pytest.approx(wanted)
    missed = welfare(tensor(0, 0.5, 0.9), reference, aversion).item()
    assert missed == 0 if aversion >= 1 else 0 < missed < wanted


def test_maximin():
    assert maximin(tensor([0.4, 0.2], [0.0, 1.0])).tolist() == [0.2, 0]


def test_an_allocation_takes_the_place_of_group_sizes(karate):
    seeds, allocation = [0, 1, 2, 33], {"Mr. Hi": 30, "Officer": 10}
    assert gpufair.Evaluator(karate, 0, allocation=allocation).evaluate(
        seeds
    ).fairness.item() == pytest.approx(1)
    assert gpufair.Evaluator(karate, 0).evaluate(seeds).fairness < 0.9
    assert gpufair.Evaluator(karate, 0, fairness="maximin").evaluate(seeds).fairness.item() == pytest.approx(
        1 / 17
    )
