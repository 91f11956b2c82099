"""The guided search and the certificate, against enumeration and the best fronts known."""

import csv
import itertools

import moocore
import pytest

import gpufair
from tests import twins


def every_score(network, k, **options):
    sets = list(itertools.combinations(range(network.num_nodes), k))
    return gpufair.Evaluator(network, samples="exact", **options).evaluate(sets).points.cpu().numpy()


@pytest.mark.parametrize(("k", "p"), [(3, 0.05), (3, 0.3), (4, 0.01), (4, 0.1)])
@pytest.mark.slow
def test_it_finds_the_true_front_of_karate(k, p):
    network = gpufair.load("karate")
    points, run = every_score(network, k, p=p), gpufair.optimise(network, k, p, "fairwolf-guided").best
    assert run.hypervolume >= 0.999 * moocore.hypervolume(points, ref=[0, 0], maximise=True)
    assert points[:, 0].max() <= run.spread_bound < 1.25 * points[:, 0].max()


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_however_poor_the_search(seed, model, monkeypatch):
    monkeypatch.setattr("gpufair.planning.certificate._EXACT_GAINS", 2 * seed)  # as on a large network
    network, _ = twins.random_model(seed, 14, 40, linear=model == "lt")
    options = {"hops": 1 + seed % 2, "model": model}
    run = gpufair.optimise(network, 3, algorithm="random", population=1, iterations=0, **options).best
    assert run.spread_bound >= every_score(network, 3, **options)[:, 0].max()
    assert run.certified_share == run.widest.spread / run.spread_bound


def test_the_bound_respects_constraints(karate):
    eligible = range(4, 20)
    run = gpufair.optimise(
        karate, 3, 0.2, "fairwolf-guided", eligible=eligible, include=[25], iterations=5
    ).best
    sets = [(25, *pair) for pair in itertools.combinations(eligible, 2)]
    most = gpufair.Evaluator(karate, 0.2, samples="exact").evaluate(sets).spread.max().item()
    assert run.widest.spread == pytest.approx(most)
    assert most <= run.spread_bound < 1.15 * most


def test_past_two_hops_it_samples_and_gives_no_bound(lesmis):
    guided, blind = (
        gpufair.optimise(lesmis, 4, 0.1, name, hops=None, iterations=10, population=8)
        for name in ("fairwolf-guided", "random")
    )
    assert guided.best.spread_bound is None
    assert guided.best.widest.spread_error > 0
    assert guided.best.hypervolume > blind.best.hypervolume


@pytest.mark.parametrize(
    ("name", "p"), [("food", "0.05"), ("ham", "0.01"), ("facebook", "0.1"), ("lastfm", "0.05")]
)
@pytest.mark.slow
def test_it_reaches_the_best_known_fronts(name, p, cell, shared):
    with (shared / "reference" / "hypervolume.csv").open() as file:
        known = next(row for row in csv.DictReader(file) if (row["network"], row["p"]) == (name, p))
    assert gpufair.optimise(cell(name), 30, float(p), "fairwolf-guided").best.hypervolume >= 0.99 * float(
        known["best_known_exact"]
    )
    blind = gpufair.optimise(cell(name), 30, float(p), runs=4, certify=False).runs
    assert sum(run.search_hypervolume for run in blind) / 4 == pytest.approx(
        float(known["paper_fairwolf"]), rel=0.2
    )
