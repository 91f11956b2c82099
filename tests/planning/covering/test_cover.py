"""The kernels for RR sets and their cover, against a dense matrix of which node is in which RR set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.planning.covering.dual import uncovered
from gpufair.planning.covering.targets import greedy_target
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.problem import Problem
from tests.planning.test_campaigns import school

NODES = np.array([5, 0, 1, 2, 3, 4, 7])  # The cover's candidates.
SETS = np.array([[-1, 0, 3], [1, 2, 4]])  # Places among them.
CLOSE = {"atol": 1e-4}


class Dense:
    """`holds` is `[rr_sets, nodes]`, and `weight` `[rr_sets, cells]`."""

    def __init__(self, rr_sets):
        holds, weight = [], []
        for block, scale, _ in rr_sets.blocks:
            for rr_set in range(len(block.starts) - 1):
                members = block.members[block.starts[rr_set] : block.starts[rr_set + 1]]
                holds.append(np.isin(np.arange(rr_sets.nodes), members))
                own = slice(block.weight_starts[rr_set], block.weight_starts[rr_set + 1])
                weight.append(scale * np.bincount(block.cells[own], block.amounts[own], len(rr_sets.sizes)))
        self.holds, self.weight, self.table = np.array(holds), np.array(weight), rr_sets.table

    def covered(self, places):
        return self.holds[:, [NODES[place] for place in places if place >= 0]].any(1)

    def reach(self, places):
        return self.covered(places) @ self.weight @ self.table


@pytest.fixture(scope="module")
def sampler():
    return Sampler.of(Problem.of(school(0)[0], {"k": 3, "hops": None}), 0.01, Hardware("cpu"))


@pytest.fixture(scope="module")
def rr_sets(sampler):
    return sampler.sample_of(root_key(0, "test"), 20_000).hedged_rr_sets


def test_the_reach_losses_and_gains_around_a_set(rr_sets):
    dense, cover, adds = Dense(rr_sets), rr_sets.cover(NODES), np.array([[1, 6], [0, 6]])
    marginals = cover.marginals(SETS, SETS[:, 1:], adds)
    swapped = cover.score(SETS[::-1, None])
    for at, seeds in enumerate(SETS):
        reach = dense.reach(seeds)
        assert_allclose(marginals.reach[at], reach, **CLOSE)
        losses = [reach - dense.reach(seeds[seeds != seed]) for seed in seeds[1:]]
        assert_allclose(marginals.losses[at], losses, **CLOSE)
        assert_allclose(
            marginals.gains[at].T, [dense.reach([*seeds, add]) - reach for add in adds[at]], **CLOSE
        )
        assert_allclose(swapped[1 - at, 0], reach, **CLOSE)
    assert_allclose(rr_sets.reach([NODES[SETS[1]]]).sum(0)[0], dense.covered(SETS[1]) @ dense.weight, **CLOSE)


def test_prices_and_votes_count_the_rr_sets_that_a_set_misses(sampler, rr_sets):
    dense, value = Dense(rr_sets), sampler.weighting.by_cell(sampler.weighting.evenly)
    duals, covered = uncovered(rr_sets.cover(NODES), SETS[1]), dense.covered(SETS[1])
    weight = dense.weight @ value
    earned, prices = rr_sets.prices(value, duals)
    assert earned == pytest.approx(weight @ covered, abs=1e-4)
    assert_allclose(prices, weight * ~covered @ dense.holds, **CLOSE)

    ranks = np.arange(rr_sets.nodes, dtype=np.int32) - 1
    highest = np.where(dense.holds, ranks, -1).max(1)
    votes = [weight @ (~covered & (highest == rank)) if rank >= 0 else 0 for rank in ranks]
    assert_allclose(rr_sets.prices(value, duals, ranks=ranks)[1], votes, **CLOSE)


@pytest.mark.parametrize("aversion", [0, 8])
def test_greedy_takes_the_greatest_gain_under_the_gradient(sampler, rr_sets, aversion):
    dense, target = Dense(rr_sets), greedy_target(sampler.weighting, sampler.weighting.evenly, aversion)
    (found,), (reach,) = rr_sets.cover(NODES).greedy(sampler.problem.feasible.among(NODES), [target])
    assert len(found) == 3
    for step, seed in enumerate(found):
        before = dense.reach(found[:step])
        gradient = target.value / ((before + target.head_start) / target.sizes) ** aversion
        gains = [(dense.reach([*found[:step], place]) - before) @ gradient for place in range(len(NODES))]
        assert gains[seed] == pytest.approx(max(gains), rel=1e-4)
    assert_allclose(reach, dense.reach(found), **CLOSE)
