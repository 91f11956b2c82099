import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from gpufair.experiments.statistics import a12, compare, friedman, holm, nemenyi, ranks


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


def test_a_paired_test_takes_only_the_places_that_both_have():
    whole = np.arange(8.0)
    part = np.where(whole < 6, whole * 2 + 1, np.nan)
    rest = np.where(whole < 6, np.nan, whole)
    tests = compare([whole, part, rest], paired=True)
    assert (tests[0].p, tests[0].difference) == pytest.approx((2 / 2**6, -3.5))
    assert tests[2].p == 1 and math.isnan(tests[2].difference)


def test_a12_is_mann_and_whitneys_statistic_over_the_number_of_pairs():
    generator = np.random.default_rng(0)
    one = generator.integers(2, 7, 9)
    other = generator.integers(0, 6, 5)
    assert a12(one, other) == pytest.approx(stats.mannwhitneyu(one, other).statistic / 45)


@pytest.mark.parametrize(("algorithms", "q"), [(3, 2.343), (4, 2.569), (7, 2.949), (10, 3.164)])
def test_the_critical_difference_is_demsars(algorithms, q):
    """`q` is the critical value of the two-tailed Nemenyi test at 0.05, as it is tabulated."""
    _, difference, _ = nemenyi(np.tile(np.arange(float(algorithms)), (14, 1)))
    assert difference == pytest.approx(q * math.sqrt(algorithms * (algorithms + 1) / (6 * 14)), abs=0.002)


@pytest.mark.parametrize("seed", range(5))
def test_a_clique_joins_two_algorithms_exactly_if_their_ranks_are_within_the_critical_difference(seed):
    values = np.random.default_rng(seed).random((12, 6)) + np.arange(6) / 4
    places, difference, cliques = nemenyi(values)
    for one, other in combinations(sorted(places), 2):
        assert any(low <= one and other <= high for low, high in cliques) == (other - one <= difference)


def test_nemenyi_claims_nothing_without_friedman_or_with_too_little():
    values = np.random.default_rng(0).random((8, 4))
    places, _, cliques = nemenyi(values)
    assert friedman(values) > 0.05
    assert cliques == [(places.min(), places.max())]
    assert nemenyi(np.ones((8, 4)))[2] == [(2.5, 2.5)]
    assert nemenyi(values[:4])[2] is nemenyi(values[:, :2])[2] is None
