"""One update of each optimiser, against a calculation by hand."""

import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import torch
from scipy import stats

import gpufair
from gpufair.diffusion.kernels.draws import root_key
from gpufair.optimisers import crossover, mutate, random_sets
from gpufair.optimisers.algorithms import fairwolf, gfmogwo, modba, modpso, setmogwo, spea2
from gpufair.optimisers.registry import make_optimiser
from gpufair.problem.scores import Scores
from tests.making import make_task

MANY = 3000
WOLF, LEADER = [0, 1, 2, 3, 4, 5], [0, 1, 6, 7, 8, 9]


def search_on(graph, k, groups=None, p=0.5):
    network = gpufair.load(graph, groups or [0] * len(graph))
    search = make_task(network, k, "fairwolf-guided", {}, p=p, device="cpu").search(root_key(0, "test"))
    search.steps = 10
    return search


@pytest.fixture
def search():
    return search_on(nx.path_graph(20), 6)


def many(row, dtype=None):
    return torch.tensor(row, dtype=dtype).expand(1, MANY, -1).contiguous()


def told(points):
    points = torch.tensor([points], dtype=torch.float64)
    return Scores(points[..., 0], points[..., 1], points)


def makeup(sets):
    """How many nodes each set has that are shared, only the wolf's, only the leader's, and neither's."""
    assert (sets.diff() > 0).all()
    return set(
        map(
            tuple,
            torch.stack(
                [((sets >= a) & (sets < b)).sum(-1)[0] for a, b in ((0, 2), (2, 6), (6, 10), (10, 20))], 1
            ).tolist(),
        )
    )


@pytest.mark.parametrize(
    ("a", "c", "wanted"),
    [
        (0.6, 2.0, (2, 2, 2, 0)),  # Eq. 19: min(floor(0.6 * 4), ceil(2 * 4)) = 2 of the leader's come in.
        (0.9, 0.1, (2, 3, 1, 0)),  # min(3, ceil(0.4)) = 1
        (
            1.5,
            0.4,
            (1, 4, 0, 1),
        ),  # Eq. 22: min(floor(1.5 * 2), ceil(0.8)) = 1 shared node goes, for a stranger.
        (1.9, 1.9, (0, 4, 0, 2)),  # 3, clamped to the 2 that are shared
    ],
)
def test_fairwolf_moves(search, a, c, wanted):
    assert makeup(fairwolf.move(search, many(WOLF), many(LEADER), many([a]), many([c]))) == {wanted}


def test_a_wolf_that_would_not_move_is_drawn_afresh(search):
    moved = fairwolf.move(search, many(WOLF), many(LEADER), many([0.2]), many([1.0]))
    assert stats.chisquare(moved.flatten().bincount(minlength=20)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("window", "changed"), [([0.5] * 5, 15), ([0.5, 0.5, 0.5, 0.5, 0.5002], 0), ([-1, 0.5, 0.5, 0.5, 0.5], 0)]
)
def test_fairwolf_perturbs_when_the_hypervolume_stalls(search, window, changed):
    optimiser = fairwolf.FairWolf()
    state = replace(optimiser.init(search), window=torch.tensor([window], dtype=torch.float64))
    wolves, *_ = optimiser.perturb(state, search)
    differences = Counter(
        len(set(a) - set(b)) for a, b in zip(state.seeds[0].tolist(), wolves[0].tolist(), strict=True)
    )
    assert differences == Counter({0: 100 - changed, 1: changed})


def test_explorers_come_from_the_sparsest_cells(search):
    optimiser = fairwolf.FairWolf(population=5, explorers=50, leader_pressure=40)
    first = optimiser.init(search)
    state = optimiser.tell(
        first, told([[0.9, 0.1], [0.899, 0.101], [0.5, 0.5], [0.101, 0.899], [0.1, 0.9]]), search
    )
    assert (optimiser.leaders(state, search)[0, 3:] == first.seeds[0, 2]).all()


def test_the_defaults_are_table_4():
    wolf = fairwolf.FairWolf()
    assert (wolf.population, wolf.iterations, wolf.archive_size, wolf.explorers, wolf.perturbation) == (
        100,
        100,
        100,
        2,
        0.15,
    )
    assert (wolf.grid_divisions, wolf.grid_inflation, wolf.leader_pressure, wolf.deletion_pressure) == (
        10,
        0.1,
        4,
        2,
    )


def test_guided_fairwolf_grows_by_marginal_gain():
    """Hubs 0 and 1 share six leaves and hub 2 has four of its own, so 2 adds more to 0 than 1 does."""
    graph = nx.Graph(
        [
            *((hub, leaf) for hub in (0, 1) for leaf in range(3, 9)),
            (0, 13),
            *((2, leaf) for leaf in range(9, 13)),
        ]
    )
    search, optimiser = (
        search_on(graph, 2, p=1.0),
        make_optimiser("fairwolf-guided", {"population": 1, "trials": 1}),
    )
    state = optimiser.init(search)
    state = replace(
        state,
        wolves=torch.tensor([[[0]]]),
        reach=torch.tensor([[[9.0]]]).double(),
        scalarisations=torch.tensor([[[1.0, 0, 0]]]),
    )
    search.step = 1
    assert set(optimiser.ask(state, search).seeds.flatten().tolist()) - {0} <= {2, 9, 10, 11, 12}


def test_gfmogwo():
    moved = gfmogwo.pursue(
        torch.tensor([0.2, 0.9]),
        torch.tensor([0.5, 0.4]),
        torch.tensor([1.5, -0.5]),
        torch.tensor([2.0, 1.0]),
    )
    assert moved.tolist() == pytest.approx([0.5 - 1.5 * 0.8, 0.4 + 0.5 * 0.5])


@pytest.mark.parametrize(("a", "wanted"), [(0.6, (2, 1, 3, 0)), (1.2, (0, 4, 0, 2))])
def test_setmogwo(search, a, wanted):
    """With C = 1 the whole leader counts, and D = 4: ceil(0.6 * 4) = 3 come in, or both shared nodes go."""
    assert makeup(setmogwo.move(search, many(WOLF), many(LEADER), many([a]), many([1.0]))) == {wanted}


def test_modpso(search):
    """Both bests are the leader: three of its nodes come in, and three that it lacks go."""
    assert makeup(modpso.fly(search, many(WOLF), many(LEADER), many(LEADER))) == {(2, 1, 3, 0)}


def test_modba(search):
    velocity = modba.accelerate(torch.ones(1, MANY, 20), many(WOLF), many(LEADER), many([0.75]))
    assert velocity[0, 0].tolist() == [1] * 2 + [1.75] * 8 + [1] * 10
    walked = modba.walk(search, many([0, 3, 5, 10, 15, 19]), many([True, False, False, True, False, True]))
    assert set(map(tuple, walked[0].tolist())) == {(1, 3, 5, 9, 15, 18), (1, 3, 5, 11, 15, 18)}
    optimiser, search.step = modba.MODBA(population=1), 1
    state = optimiser.tell(optimiser.init(search), told([[0.5, 0.5]]), search)
    assert (state.loudness.item(), state.pulse.item()) == pytest.approx((0.9, 0.9 - 0.8 * math.exp(-0.9)))


def test_moead(search):
    """Weights (0, 1), (1/2, 1/2) and (1, 0). Only the middle child is nearer the ideal, for the middle weight."""
    optimiser = make_optimiser("moead", {"population": 3})
    old = optimiser.tell(optimiser.init(search), told([[0.1, 0.9], [0.3, 0.3], [0.9, 0.1]]), search)
    search.step = 1
    trial = optimiser.ask(old, search)
    new = optimiser.tell(trial, told([[0.6, 0.6], [0.2, 0.8], [0.1, 0.1]]), search)
    assert new.points[0].tolist() == [[0.1, 0.9], [0.6, 0.6], [0.9, 0.1]]
    assert torch.equal(
        new.solutions[0], torch.stack([old.solutions[0, 0], trial.seeds[0, 0], old.solutions[0, 2]])
    )


def test_spea2():
    """Strengths are 2, 1, 1 and 0; each point's density is from its second nearest."""
    points = torch.tensor([[[1.0, 0.6], [0.2, 1.2], [0.6, 0.4], [0.2, 0.2]]], dtype=torch.float64)
    cost = spea2.fitness(points, spea2.squared_distances(points))[0]
    assert cost.floor().tolist() == [0, 0, 2, 4]
    assert cost[0].item() == pytest.approx(1 / (math.hypot(1, 0.4) + 2))
    line = torch.tensor([[[x, 1 - x] for x in (0.9, 0.55, 0.5, 0.4, 0.1)]], dtype=torch.float64)
    assert sorted(spea2.SPEA2(archive_size=4).select(line)[0].tolist()) == [0, 1, 3, 4]


def test_nsga2():
    points = torch.tensor(
        [[[0.1, 0.1], [0.9, 0.2], [0.8, 0.3], [0.5, 0.6], [0.2, 0.9], [0.4, 0.4]]], dtype=torch.float64
    )
    assert make_optimiser("nsga2", {"population": 3}).select(points).tolist() == [[1, 4, 3]]
    assert make_optimiser("nsga2", {"population": 5}).select(points).tolist() == [[1, 4, 3, 2, 5]]


def test_random_sets_are_uniform_over_all_subsets():
    drawn = Counter(map(tuple, random_sets(search_on(nx.path_graph(7), 4), 20_000)[0].tolist()))
    assert len(drawn) == math.comb(7, 4)
    assert stats.chisquare(list(drawn.values())).pvalue > 1e-3


def test_crossover_and_mutation(search):
    children = crossover(search, many(WOLF), many(LEADER))
    assert (children.diff() > 0).all()
    np.testing.assert_allclose(children.flatten().bincount() / MANY, [0.6] * 10, atol=0.04)
    new = (mutate(search, many(WOLF), 0.2) > 5).sum(-1)
    assert new.max() == 1
    assert new.double().mean().item() == pytest.approx(0.2, abs=0.03)
