"""The fused CPU kernels against the plain tensor functions that define them."""

import pytest

import gpufair
from gpufair.optimisers import fused
from gpufair.optimisers.registry import BUILT_IN


@pytest.mark.parametrize("algorithm", BUILT_IN)
@pytest.mark.parametrize(("k", "archive_size"), [(1, 50), (6, 3), (60, 8)])
def test_a_search_is_the_same_with_and_without_them(lesmis, monkeypatch, algorithm, k, archive_size):
    settings = {"runs": 2, "population": 14, "iterations": 8, "archive_size": archive_size, "device": "cpu"}
    found = gpufair.optimise(lesmis, k, 0.1, algorithm, **settings).runs
    monkeypatch.setattr(fused, "_MODULES", {})
    assert gpufair.optimise(lesmis, k, 0.1, algorithm, **settings).runs == found
