"""The kernels for rows and their cover, against a dense matrix of who is in which row."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from gpufair.covering.targets import greedy_target
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import root_key
from gpufair.planning.candidates import unmet
from gpufair.problem.problem import Problem
from gpufair.sampling.sampler import Sampler
from tests.planning.test_campaigns import school

NODES = np.array([5, 0, 1, 2, 3, 4, 7])  # The cover's candidates.
SETS = np.array([[-1, 0, 3], [1, 2, 4]])  # Places among them.
CLOSE = {"atol": 1e-4}


class Dense:
    """`holds` is `[rows, nodes]`, and `worth` `[rows, cells]`."""

    def __init__(self, rows):
        holds, worth = [], []
        for block, scale, _ in rows.blocks:
            for row in range(len(block.starts) - 1):
                members = block.members[block.starts[row] : block.starts[row + 1]]
                holds.append(np.isin(np.arange(rows.nodes), members))
                own = slice(block.worth_starts[row], block.worth_starts[row + 1])
                worth.append(scale * np.bincount(block.cells[own], block.amounts[own], len(rows.sizes)))
        self.holds, self.worth, self.table = np.array(holds), np.array(worth), rows.table

    def met(self, places):
        return self.holds[:, [NODES[place] for place in places if place >= 0]].any(1)

    def reach(self, places):
        return self.met(places) @ self.worth @ self.table


@pytest.fixture(scope="module")
def sampler():
    return Sampler.of(Problem.of(school(0)[0], {"k": 3, "hops": None}), 0.01, Hardware("cpu"))


@pytest.fixture(scope="module")
def rows(sampler):
    return sampler.sample_of(root_key(0, "test"), 20_000).rows


def test_the_reach_losses_and_gains_around_a_set(rows):
    dense, cover, adds = Dense(rows), rows.cover(NODES), np.array([[1, 6], [0, 6]])
    survey = cover.survey(SETS, SETS[:, 1:], adds)
    swapped = cover.score(torch.tensor(SETS[::-1, None].copy()))
    for at, seeds in enumerate(SETS):
        reach = dense.reach(seeds)
        assert_allclose(survey.reach[at], reach, **CLOSE)
        losses = [reach - dense.reach(seeds[seeds != seed]) for seed in seeds[1:]]
        assert_allclose(survey.losses[at], losses, **CLOSE)
        assert_allclose(survey.gains[at].T, [dense.reach([*seeds, add]) - reach for add in adds[at]], **CLOSE)
        assert_allclose(swapped[1 - at, 0], reach, **CLOSE)
    assert_allclose(rows.reach([NODES[SETS[1]]]).sum(0)[0], dense.met(SETS[1]) @ dense.worth, **CLOSE)


def test_prices_and_votes_count_the_rows_that_a_set_misses(sampler, rows):
    dense, value = Dense(rows), sampler.weighting.by_cell(sampler.weighting.evenly)
    duals, met = unmet(rows.cover(NODES), SETS[1]), dense.met(SETS[1])
    worth = dense.worth @ value
    earned, prices = rows.prices(value, duals)
    assert earned == pytest.approx(worth @ met, abs=1e-4)
    assert_allclose(prices, worth * ~met @ dense.holds, **CLOSE)

    ranks = np.arange(rows.nodes, dtype=np.int32) - 1
    highest = np.where(dense.holds, ranks, -1).max(1)
    votes = [worth @ (~met & (highest == rank)) if rank >= 0 else 0 for rank in ranks]
    assert_allclose(rows.votes(value, duals, ranks), votes, **CLOSE)


@pytest.mark.parametrize("aversion", [0, 8])
def test_greedy_takes_the_greatest_gain_under_the_gradient(sampler, rows, aversion):
    dense, target = Dense(rows), greedy_target(sampler.weighting, sampler.weighting.evenly, aversion)
    (found,), (reach,) = rows.cover(NODES).greedy(sampler.problem.allowed.among(NODES), [target])
    assert len(found) == 3
    for step, seed in enumerate(found):
        before = dense.reach(found[:step])
        gradient = target.value / ((before + target.head_start) / target.sizes) ** aversion
        gains = [(dense.reach([*found[:step], place]) - before) @ gradient for place in range(len(NODES))]
        assert gains[seed] == pytest.approx(max(gains), rel=1e-4)
    assert_allclose(reach, dense.reach(found), **CLOSE)
