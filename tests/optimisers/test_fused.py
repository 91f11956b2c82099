"""The fused CPU kernels against the plain tensor functions that define them."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.fusing import fused_by
from gpufair.optimisers import fused
from gpufair.optimisers.algorithms.fairwolf import move
from gpufair.optimisers.algorithms.modba import choose_nodes
from gpufair.optimisers.core import sets
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.fused import cpu
from gpufair.optimisers.registry import SEARCHES
from gpufair.pareto.archive import Archive, fingerprints, first_copies
from tests.making import make_task

KEYS = np.array([3, 2**63 + 5], np.uint64)


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize(("k", "archive_size"), [(1, 50), (6, 3), (60, 8)])
def test_a_search_is_the_same_with_and_without_them(lesmis, monkeypatch, algorithm, k, archive_size):
    settings = {"runs": 2, "population": 14, "iterations": 8, "archive_size": archive_size, "device": "cpu"}
    found = gpufair.optimise(lesmis, k, 0.1, algorithm, **settings).runs
    monkeypatch.setattr(fused, "_stand_ins", lambda _: None)
    assert gpufair.optimise(lesmis, k, 0.1, algorithm, **settings).runs == found


@pytest.mark.parametrize("nodes", [70, 2048, 2049, 9000])
@pytest.mark.parametrize("k", [1, 32, 33, 65])
@pytest.mark.parametrize("levels", [3, 2**31])
def test_set_operators_when_draws_tie_and_ranks_collide(nodes, k, levels, monkeypatch):
    def results():
        random = torch.Generator().manual_seed(k)
        monkeypatch.setattr(cpu, "_draws", lambda search, count: search.draws(count).numpy())

        class Drawn(Search):
            def __init__(self):
                self.runs, self.nodes, self.k, self.device = 2, nodes, k, torch.device("cpu")
                self.padded_nodes = nodes

            def draws(self, *shape):
                return (torch.randint(levels, (2, *shape), generator=random) * (2**31 // levels)).int()

            def uniform(self, *shape):
                return self.draws(*shape) / 2**31

        search = Drawn()
        wolves = sets.random_sets(search, 300)
        leaders = sets.mutate(search, sets.mutate(search, wolves.roll(1, 1)), 0.5)
        size_of_a, c = 2 * torch.rand(2, 2, 300, 1, dtype=torch.float64, generator=random)
        return wolves, leaders, sets.contains(wolves, leaders), move(search, wolves, leaders, size_of_a, c)

    wanted = results()
    with fused_by(cpu):
        assert all(map(torch.equal, results(), wanted))


def test_copies_are_found_alike_when_fingerprints_collide():
    one, other = [0, 6, 14, 23, 33], [0, 5, 15, 24, 32]
    items, valid = (
        torch.tensor([[one, other, one, one, other, one]]),
        torch.tensor([[1, 1, 1, 1, 0, 1]]).bool(),
    )
    assert len(fingerprints(items).unique()) == 1
    assert torch.equal(cpu.first_copies(items, valid), first_copies(items, valid))


@pytest.mark.parametrize("nodes", [31, 64, 130, 1000])
@pytest.mark.parametrize("k", [1, 16, 30])
@pytest.mark.parametrize("levels", [40, 2**24])
def test_the_largest_values_with_and_without_ties(nodes, k, levels):
    search = make_task(gpufair.load(nx.path_graph(nodes), [0] * nodes), k, "modba", {}).search(KEYS)
    random = torch.Generator().manual_seed(nodes)
    values = (torch.randint(levels, (2, 50, nodes), generator=random) - levels // 2).float()
    values[0, :10] = values[0, :10].sort().values  # All the largest then lie in the last, short vector.
    assert torch.equal(cpu.largest(search, values), sets.largest(search, values))


@pytest.mark.parametrize("nodes", [31, 130, 1000])
@pytest.mark.parametrize("speed", [-3.0, 0.0, 2.0])
def test_bats_choose_the_same_nodes_also_when_few_are_chosen(nodes, speed):
    task = make_task(gpufair.load(nx.path_graph(nodes), [0] * nodes), 20, "modba", {}, device="cpu")
    velocity = speed * torch.rand(2, 60, nodes, generator=torch.Generator().manual_seed(0))
    wanted = choose_nodes(task.search(KEYS), velocity)
    assert torch.equal(cpu.choose_nodes(task.search(KEYS), velocity), wanted)


@pytest.mark.parametrize("groups", [1, 2, 7, 8, 33, 70])
@pytest.mark.parametrize(("runs", "population"), [(1, 1), (2, 1), (2, 9)])
def test_a_few_sets_have_the_definitions_scores_to_the_last_bit(groups, runs, population):
    network = gpufair.load(nx.les_miserables_graph(), [node % groups for node in range(77)])
    task = make_task(network, 4, "random", {}, p=0.2, equity_weight=0.3, device="cpu")
    for seeds in sets.random_sets(task.search(KEYS[:runs]), 20 * population).split(population, 1):
        found = cpu.score_runs(task.scorer, seeds, KEYS[:runs])
        wanted = task.scorer.score_runs(seeds, KEYS[:runs])
        assert torch.equal(found.points, wanted.points) and torch.equal(found.reach, wanted.reach)


def test_an_archive_that_is_offered_one_set_at_a_time_is_the_same():
    """Most offers change nothing. Every tenth archive is first disordered, as a user's optimiser might leave it."""
    random = torch.Generator().manual_seed(0)
    archive = Archive.empty(2, 5, 2, torch.device("cpu"))
    for step in range(300):
        items = torch.randint(30, (2, 1, 2), generator=random)
        points = torch.randint(12, (2, 1, 2), generator=random).double()
        if step % 10 == 9:
            archive = replace(archive, points=archive.points.flip(-1) * torch.tensor([0.5, 1]))
        wanted = archive.update(items, points)
        archive = cpu.update(archive, items, points)
        assert torch.equal(archive.valid, wanted.valid) and torch.equal(
            archive.hypervolume, wanted.hypervolume
        )
        for name in ("items", "points", "origin"):
            assert torch.equal(getattr(archive, name)[wanted.valid], getattr(wanted, name)[wanted.valid])
