import math

import numpy as np
import pytest
from scipy import stats

from gpufair.experiments.statistics import compare, friedman, holm, ranks


def test_ranks_share_ties_and_put_the_missing_last():
    assert ranks(np.array([0.2, 0.9, np.nan, 0.2])).tolist() == [2.5, 1, 4, 2.5]


def test_holm_by_hand():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])).tolist() == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_exact_p_values_of_samples_that_do_not_overlap():
    low = np.arange(6.0)
    samples = [low, low * 1.1 + 10, low]
    apart = compare(samples, paired=False)
    assert (apart[0].p, apart[0].corrected) == pytest.approx((2 / math.comb(12, 6), 6 / math.comb(12, 6)))
    assert apart[0].difference == pytest.approx(-10.25)
    assert [test.p for test in compare(samples, paired=True)] == pytest.approx([2 / 2**6, 1, 2 / 2**6])


def test_a_pairs_p_value_does_not_depend_on_the_ties_or_sizes_of_other_samples():
    generator = np.random.default_rng(0)
    samples = [generator.random(size) for size in (5, 5, 5, 4, 12, 12)]
    samples[2][0] = samples[1][0]
    for test in compare(samples, paired=False):
        assert test.p == pytest.approx(stats.mannwhitneyu(samples[test.one], samples[test.other]).pvalue)
    assert compare([np.ones(9), np.ones(9)], paired=False)[0].p == 1


def test_friedman():
    assert friedman(np.tile([1.0, 2, 3], (4, 1))) == pytest.approx(
        math.exp(-4)
    )  # chi-squared 8, on 2 degrees
    assert math.isnan(friedman(np.ones((4, 3))))
