import math

import moocore
import numpy as np
import pytest
import torch

from gpufair.pareto.indicators import deviations, front_of, igd, knee, prices, spacing, spread_delta

FRONT = torch.tensor([[0.8, 0.2], [0.5, 0.6], [0.1, 0.9], [0.04, 0.98]], dtype=torch.float64)


def test_igd_agrees_with_moocore():
    one, other = (
        points[front_of(points)] for points in torch.tensor(np.random.default_rng(0).random((2, 200, 2)))
    )
    assert igd(one, other) == pytest.approx(moocore.igd(one, ref=other, maximise=True))


def test_spacing():
    assert spacing(FRONT) == pytest.approx(np.std([0.7, 0.7, 0.14, 0.14], ddof=1))
    assert math.isnan(spacing(FRONT[:1]))


def test_spread_delta():
    """Gaps of 0.5, 0.5 and 0.1, and one end 0.1 short."""
    reference = torch.cat([FRONT, FRONT.new_tensor([[0.88, 0.14]])])
    mean = 1.1 / 3
    assert spread_delta(FRONT, reference) == pytest.approx(
        (0.1 + 2 * (0.5 - mean) + mean - 0.1) / (0.1 + 1.1)
    )
    assert spread_delta(FRONT[:3], FRONT[:3]) == pytest.approx(0)


def test_prices():
    assert prices(FRONT) == pytest.approx((0.76 / 0.8, 0.78 / 0.98))


def test_deviations():
    shares = torch.tensor([[0.5, 0.3, 0.2], [0.2, 0.4, 0.4], [0.45, 0.35, 0.2]], dtype=torch.float64)
    wad, signed = deviations(shares, shares.new_tensor([0.4, 0.4, 0.2]))
    assert wad == pytest.approx(0.1)
    assert signed.tolist() == pytest.approx([0.05, -0.05, 0])


def test_knee():
    assert knee(FRONT) == 1
    assert knee(FRONT[:1]) == 0
