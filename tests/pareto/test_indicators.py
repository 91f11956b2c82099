import math

import moocore
import numpy as np
import pytest

from gpufair.pareto.indicators import (
    deviations,
    front_hypervolume,
    front_of,
    igd,
    knee,
    prices,
    spacing,
    spread_delta,
)

FRONT = np.array([[0.8, 0.2], [0.5, 0.6], [0.1, 0.9], [0.04, 0.98]])


def test_a_front_keeps_the_first_of_equal_points_and_no_point_that_only_ties():
    points = np.array([[0.1, 0.9], [0.5, 0.4], [0.5, 0.6], [0.3, 0.6], [0.5, 0.6], [0.1, 0.9]])
    assert front_of(points).tolist() == [2, 0]
    assert front_of(points[:0]).tolist() == []


def test_hypervolume_leaves_out_what_is_below_zero():
    assert front_hypervolume(np.array([[0.9, -0.5], [0.5, 0.4], [0.2, 0.6], [-1, 0.8]])) == pytest.approx(
        0.24
    )
    assert front_hypervolume(FRONT[:0]) == 0


def test_igd_agrees_with_moocore():
    one, other = (points[front_of(points)] for points in np.random.default_rng(0).random((2, 200, 2)))
    assert igd(one, other) == pytest.approx(moocore.igd(one, ref=other, maximise=True))


def test_spacing():
    assert spacing(FRONT) == pytest.approx(np.std([0.7, 0.7, 0.14, 0.14], ddof=1))
    assert math.isnan(spacing(FRONT[:1]))


def test_spread_delta():
    """Gaps of 0.5, 0.5 and 0.1, and one end 0.1 short."""
    reference = np.vstack([[0.88, 0.14], FRONT])
    mean = 1.1 / 3
    assert spread_delta(FRONT, reference) == pytest.approx(
        (0.1 + 2 * (0.5 - mean) + mean - 0.1) / (0.1 + 1.1)
    )
    assert spread_delta(FRONT[:3], FRONT[:3]) == pytest.approx(0)
    assert [spread_delta(FRONT[:1], reference) for reference in (FRONT[:1], FRONT)] == [0, 1]


def test_prices():
    assert prices(FRONT) == pytest.approx((0.76 / 0.8, 0.78 / 0.98))


def test_deviations():
    shares = np.array([[0.5, 0.3, 0.2], [0.2, 0.4, 0.4], [0.45, 0.35, 0.2]])
    wad, signed = deviations(shares, np.array([0.4, 0.4, 0.2]))
    assert wad == pytest.approx(0.1)
    assert signed.tolist() == pytest.approx([0.05, -0.05, 0])


def test_knee():
    assert knee(FRONT) == 1
    assert knee(FRONT[:1]) == 0
