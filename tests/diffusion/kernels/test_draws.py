import numpy as np
import pytest
from scipy import stats

from gpufair.diffusion.kernels.draws import DRAWS, derive, draw, halves, root_key
from tests import twins
from tests.making import make_scorer

KEYS = derive(root_key(1, "test"), np.arange(64))


def uniforms(first, count=16384):
    """`[samples, arcs]`"""
    return draw(np.arange(first, first + count), *halves(KEYS)[..., None]) / DRAWS


@pytest.mark.parametrize("first", [0, 2**24 - 8000, 2**28, 2**32 - 16384])
def test_draws_are_unbiased_and_uncorrelated(first):
    u = uniforms(first)
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    for p in (0.001, 0.01, 0.5):
        live = u < p
        assert stats.binomtest(int(live.sum()), live.size, p).pvalue > 1e-4
        for lag in (1, 2, 32, 1024):
            both = live[:, :-lag] & live[:, lag:]
            assert stats.binomtest(int(both.sum()), both.size, p * p).pvalue > 1e-4
    between_samples = np.corrcoef(u)[np.triu_indices(len(u), 1)]
    assert np.abs(between_samples).max() < 4.8 / np.sqrt(u.shape[1])


def test_arcs_two_to_the_24_apart_are_independent():
    assert abs(np.corrcoef(uniforms(0).ravel(), uniforms(2**24).ravel())[0, 1]) < 0.004


def test_few_keys_derive_as_many_do():
    assert derive(KEYS[:3], 7).tolist() == derive(KEYS, 7)[:3].tolist()
    assert derive(np.zeros(1, np.uint64), 0)[0] == 0xE220A8397B1DCDAF  # SplitMix64's first output from 0


def test_backends_draw_as_the_twin_does(karate, engine):
    drawn = make_scorer(karate, **engine).backend.uniform(KEYS[:2], 70)
    assert drawn.tolist() == [[twins.draw(at, int(key)) for at in range(70)] for key in KEYS[:2]]
