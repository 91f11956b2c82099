"""The archive of a search, against plain definitions of dominance and of area."""

import numpy as np
import pytest

from gpufair.planning.search.front import FRONT_SIZE, Front
from tests import twins


def numbered(points, first=0):
    """A front in which each set has one seed, its number."""
    return Front(np.arange(first, first + len(points))[:, None], points, points)


def test_the_cheapest_of_each_undominated_point_stays():
    random = np.random.default_rng(0)
    spread = random.integers(10, size=200)
    points = np.column_stack([spread, random.integers(12 - spread)]) / 12
    costs = random.random(200)
    merged = numbered(points[150:], 150).merged(numbered(points[:150]), costs)
    wanted = [
        at
        for at, point in enumerate(points)
        if not ((points >= point).all(1) & ((points > point).any(1) | (costs < costs[at]))).any()
    ]
    assert merged.sets.ravel().tolist() == sorted(wanted, key=lambda at: -points[at, 0])
    assert merged.hypervolume() == pytest.approx(twins.hypervolume(points))


def test_a_full_front_loses_the_point_that_adds_least_area_and_keeps_its_ends():
    angles = np.sort(np.random.default_rng(0).uniform(0, np.pi / 2, FRONT_SIZE + 1))
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    merged = numbered(points).merged(None, np.zeros(len(points)))
    best = max(range(1, FRONT_SIZE), key=lambda at: twins.hypervolume(np.delete(points, at, 0)))
    np.testing.assert_array_equal(merged.points, np.delete(points, best, 0))
