import functools

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import gpufair
from gpufair.network.tipping import tipping_point
from tests import twins

STAR = [(0, leaf) for leaf in range(1, 201)]


def test_on_a_star_it_is_the_binomial_interval():
    fitted = gpufair.fit(gpufair.load(STAR), [0], 41)
    tails = [binom.sf(40, 200, p) + binom.pmf(40, 200, p) / 2 for p in (fitted.low, fitted.p, fitted.high)]
    assert tails == pytest.approx([0.05, 0.5, 0.95], abs=0.04)
    assert gpufair.fit(gpufair.load(STAR), [0], range(1, 41)) == fitted
    low, high = fitted.to_plan_with
    assert 0.9 * fitted.low < low <= fitted.low and fitted.high <= high < 1.1 * fitted.high


def test_seeds_who_may_stay_away_and_linear_threshold():
    network = gpufair.load(
        [(hub, 1000 + 10 * hub + leaf) for hub in range(100) for leaf in range(10)], directed=True
    )
    leaves = range(1000, 1150)
    assert gpufair.fit(network, range(100), leaves, attendance=0.5).p == pytest.approx(0.3, rel=0.05)
    assert gpufair.fit(network, range(100), 200, attendance=0.5).p == pytest.approx(0.3, rel=0.05)
    assert gpufair.fit(network, range(100), leaves, model="lt").p == pytest.approx(0.15, rel=0.05)


def test_open_intervals_and_people_beyond_reach(cli, write):
    write("g.txt", "a b\nb c\nc d\nx y\n")
    nobody = cli("fit", "g.txt", "--seeds", "a", "--reached", 1, "--json")
    assert nobody.json["low"] == nobody.json["p"] == 0 and "open below" in nobody.err
    assert nobody.json["high"] == pytest.approx(0.9, abs=0.03) and nobody.json["confidence"] == 0.9
    everybody = cli("fit", "g.txt", "--seeds", "a", "--reached", write("heard.txt", "b\nc\nd\nx\n"))
    assert "Left out 2 of those reached" in everybody.err and "open above" in everybody.err
    assert "..1 --hops 2" in everybody.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit karate --seeds 0,1 --reached 35", "has 34 nodes"),
        ("fit karate --seeds 0,1 --reached 1", "must include the 2 seeds"),
        ("fit karate --seeds 0,1 --reached -3", "at least 0"),
        ("fit karate --seeds 0,99 --reached 5", "'99' is not a node"),
        ("fit karate --seeds 0 --reached 1,zed", "'zed' is not a node"),
        ("plan karate -k 2 -p 0.2..0.02", "upside down"),
        ("plan karate -k 2 -p 0..0.2", "cannot start at 0"),
        ("plan karate -k 2 -p 0.2..2", "between 0 and 1"),
        ("plan karate -k 2 -p a..b", "two numbers"),
        ("info karate -p 0.02..0.2", "one value of p"),
    ],
)
def test_bad_input(cli, arguments, message):
    assert message in cli(*arguments.split(), status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("times_tipping", [0.5, 2])
@pytest.mark.parametrize("graph", [nx.gnm_random_graph(600, 1800, 1), nx.barabasi_albert_graph(600, 3, 1)])
@pytest.mark.filterwarnings("ignore:.*the interval is open")
def test_the_interval_holds_the_true_p_nine_times_in_ten(graph, times_tipping):
    network, random, seeds = gpufair.load(graph, [0] * 600), np.random.default_rng(0), range(300, 330)
    p, arcs = times_tipping * tipping_point(network.arcs), np.array(graph.to_directed().edges)
    fit = functools.cache(lambda count: gpufair.fit(network, seeds, count, hops=None))
    fits = [
        fit(len(twins.cascade(arcs[random.random(len(arcs)) < p].tolist(), seeds, None))) for _ in range(200)
    ]
    held = np.mean([one.low <= p <= one.high for one in fits])
    print(
        f"p = {p:.3f}: held in {held:.1%}, median width {np.median([(f.high - f.low) / p for f in fits]):.2f} of p"
    )
    assert 0.85 <= held <= 0.97


def test_the_tipping_point_is_that_of_the_non_backtracking_matrix(cli):
    for graph in (
        nx.karate_club_graph(),
        nx.gnm_random_graph(40, 120, 1, True),
        nx.complete_bipartite_graph(3, 7),
    ):
        arcs = list(graph.to_directed().edges)
        matrix = np.array([[b == c and a != d for c, d in arcs] for a, b in arcs], float)
        network = gpufair.load(nx.DiGraph(arcs), directed=True)
        assert tipping_point(network.arcs) == pytest.approx(
            1 / np.abs(np.linalg.eigvals(matrix)).max(), rel=0.01
        )
    assert (
        tipping_point(gpufair.load(nx.balanced_tree(3, 4)).arcs)
        is tipping_point(gpufair.load(nx.cycle_graph(9)).arcs)
        is None
    )
    said = " ".join(cli("info", "karate", "-p", 0.1).out.split())
    assert "tells about 0.30 others" in said and "near p = 0.19" in said


@pytest.mark.parametrize("listed", ["no seed", "those who heard", "every seed"])
@pytest.mark.filterwarnings("ignore:.*the interval is open")
@pytest.mark.slow
def test_with_attendance_a_list_may_have_the_seeds_or_not(listed):
    """Seeds are half of this network, so that many who stay away hear it from another."""
    graph, random, seeds = nx.gnm_random_graph(200, 800, 1), np.random.default_rng(0), set(range(100))
    network, arcs, fits = gpufair.load(graph, [0] * 200), np.array(graph.to_directed().edges), []
    for _ in range(12):
        came = np.flatnonzero(random.random(100) < 0.5).tolist()
        heard = twins.cascade(arcs[random.random(len(arcs)) < 0.1].tolist(), came, 2)
        heard = {"no seed": heard - seeds, "those who heard": heard, "every seed": heard | seeds}[listed]
        fits.append(gpufair.fit(network, seeds, heard, attendance=0.5))
    assert np.mean([one.p for one in fits]) == pytest.approx(0.1, rel=0.15)
    assert sum(one.low <= 0.1 <= one.high for one in fits) >= 9


@pytest.mark.parametrize("count", [4, 7, 20])
def test_plan_takes_the_range_that_is_advised(cli, count):
    said = cli("fit", "karate", "--seeds", "0,33", "--reached", count, "--model", "lt")
    flags = said.out.partition("Plan with ")[2].splitlines()[0].split()
    assert flags[1].endswith("..0.058")  # Karate's best connected member has 17 contacts.
    assert ("does not fit" in said.err) == (count == 20)
    cli("plan", "karate", "-k", 2, "--tolerance", 0.1, *flags)


def test_a_count_that_contradicts_the_attendance_is_refused():
    with pytest.raises(gpufair.InputError, match=r"about 90 of the seeds.*only 20.*Lower --attendance"):
        gpufair.fit(gpufair.load(STAR), range(1, 101), 20, attendance=0.9)
