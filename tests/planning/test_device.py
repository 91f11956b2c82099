"""Planning in torch and Triton, against the CPU kernels; and a user's own fairness."""

from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.covering.tensor_rows import TensorRows
from gpufair.kernels.devices import CPU, Budget, Hardware, on_host
from gpufair.kernels.draws import root_key
from gpufair.kernels.triton import launching, trust
from gpufair.planning.candidates import unmet
from gpufair.problem.problem import Problem
from gpufair.sampling import placement
from gpufair.sampling.device import TensorPieces, TritonRRSets
from gpufair.sampling.effort import Effort
from gpufair.sampling.pieces import Pieces
from gpufair.sampling.walks import Roots, RRSets
from gpufair.scoring.scorer import Scorer
from scripts.benchmarks.operators import waits_of_a_plan
from tests import twins
from tests.elsewhere import elsewhere
from tests.planning.test_campaigns import OPTIONS, allowed_sets, school

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved", "ignore:Standard errors")
TORCH, KEY = {"backend": "torch", "device": "cpu"}, root_key(0, "test")
TRITON = {"backend": "triton", "device": "cuda" if torch.cuda.is_available() else "cpu"}


def scorer_of(network, **options):
    return Scorer.for_tolerance(Problem.of(network, {"k": 3} | options), 0.01, Hardware("cpu"))


def contents(batch):
    """Each row that holds anyone, as its members and a cell, with what they are worth in all."""
    (starts, members, worth_starts, cells, amounts), found = map(on_host, batch.block), {}
    for row in np.flatnonzero(np.diff(starts)):
        for at in range(worth_starts[row], worth_starts[row + 1]):
            name = frozenset(members[starts[row] : starts[row + 1]].tolist()), int(cells[at])
            found[name] = found.get(name, 0) + float(amounts[at])
    return found


@pytest.mark.triton
@pytest.mark.parametrize("attendance", [None, 0.6])
@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("model", "p"),
    [("ic", 0.3), ("ic", None), ("ic", "weighted-cascade"), ("lt", "trivalency"), ("lt", "weighted-cascade")],
)
def test_walks_on_the_device_are_the_cpus(model, p, directed, hops, attendance, monkeypatch):
    monkeypatch.setattr("gpufair.sampling.walks.OVERRUN", 70)  # The forecast below is wrong on purpose.
    network = twins.random_model(1, 70, 160, directed=directed)[0]
    network = (
        network if p is None else gpufair.load(network.to_pyg(), group_column="group", directed=directed)
    )
    part = scorer_of(network, p=p, model=model, hops=hops, attendance=attendance).parts[0]
    given = (
        part.problem,
        part.walker,
        Roots.for_fairness(part.problem),
        1,
    )  # Too little room at first.
    found = TritonRRSets(*given, torch.device(TRITON["device"]), Budget(12_000)).draw(KEY, 200)
    assert contents(found) == pytest.approx(contents(RRSets(*given).draw(KEY, 200)))


@pytest.mark.parametrize("options", [{}, {"attendance": 0.5, "reached": [1, 2]}])
def test_pieces_on_the_device_are_the_cpus_and_scipys(options, device):
    scorer = scorer_of(twins.random_model(1, 80, 130, directed=False)[0], hops=None, **options)
    pieces = Pieces(scorer.problem, scorer.process.networks)
    found, wanted = (
        TensorPieces(pieces, torch.device(device), Budget(100_000)).draw(KEY, 20),
        pieces.draw(KEY, 20),
    )
    assert contents(found) == pytest.approx(contents(wanted))
    assert on_host(found.draws).tolist() == wanted.draws.tolist()
    graph = nx.gnm_random_graph(60, 40, 1)
    scorer = scorer_of(gpufair.load(graph, [0] * 60), p=1, hops=None)
    sure = contents(Pieces(scorer.problem, scorer.process.networks).draw(KEY, 1))
    assert sure == {(frozenset(piece), 0): len(piece) for piece in nx.connected_components(graph)}


@pytest.mark.parametrize("memory", [1, 1 << 30])
def test_the_tensor_cover_is_the_kernels_twin(memory):
    scorer = scorer_of(school(0)[0], hops=None, **OPTIONS["quotas"])
    rows, tallies, nodes = (
        scorer.sample_of(KEY, 20_000).rows,
        scorer.weighting,
        np.array([5, 0, 1, 2, 3, 4, 7]),
    )
    sets, value, found = np.array([[-1, 0, 3], [1, 2, 4]]), tallies.by_cell(tallies.evenly), []
    for own in (rows, TensorRows(rows.blocks, rows.nodes, rows.sizes, rows.table, CPU, memory)):
        cover = own.cover(nodes)
        duals, targets = (
            unmet(cover, sets[1]),
            [tallies.target(tallies.total), tallies.target(tallies.evenly, 8)],
        )
        survey, greedy = (
            cover.survey(sets, sets[:, 1:], np.array([[1, 6], [0, 6]])),
            cover.greedy(scorer.problem.allowed.among(nodes), targets),
        )
        votes = own.votes(value, duals, np.arange(9, dtype=np.int32) - 1)
        found.append(
            [
                *survey,
                cover.score(torch.tensor(sets[::-1, None].copy())),
                *greedy,
                *own.prices(value, duals),
                votes,
                own.reach(list(nodes[sets[1:]])),
            ]
        )
    for ours, twin in zip(*found, strict=True):
        np.testing.assert_allclose(ours, twin, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "hops", "notion"),
    [("attributes", 2, "equity"), ("budget", None, "welfare"), ("all", 3, "maximin")],
)
@pytest.mark.slow
def test_a_torch_plan_against_enumeration(name, hops, notion):
    options, (network, weights, people) = OPTIONS[name], school(len(name))
    attendance, worth = (people.get(options.get(f"{key}_column")) for key in ("attendance", "audience"))
    truth, sets = (
        twins.Truth(network, weights, hops, False, attendance, worth),
        set(allowed_sets(network, people, **options)),
    )
    result = gpufair.plan(network, hops=hops, fairness=notion, tolerance=0.02, **options, **TORCH)
    everything = np.array([truth.point(seeds, notion) for seeds in sets])
    assert {point.seeds for point in result.best.front} <= sets
    assert twins.hypervolume(
        [truth.point(p.seeds, notion) for p in result.best.front]
    ) >= 0.99 * twins.hypervolume(everything)
    assert everything[:, 0].max() <= result.best.spread_bound + 1e-12 <= 1.2 * everything[:, 0].max()
    assert result.settings["ran_on"] == {"rows": "cpu numba", "search": "cpu torch", "bound": "cpu torch"}


@pytest.mark.slow
@pytest.mark.parametrize("rules", [False, True])
@pytest.mark.parametrize("name", ["lastfm", "villages"])
def test_torch_plans_as_well_as_numba(name, rules, villages):
    network = villages() if name == "villages" else gpufair.load(name, group_column="country")
    k, model = (43, {"p": 0.15, "hops": None, "fairness": "maximin"}) if name == "villages" else (20, {})
    costs, labels = 1 + np.log1p(network.arcs.degrees()).round(), network.group_labels
    asked = {
        "budget": 3.5 * k,
        "cost_column": dict(zip(network.labels, costs, strict=True)),
        "at_least": {labels[1]: 3},
        "at_most": {labels[0]: 8},
    }
    scorer, volumes = gpufair.Evaluator(network, samples=6000 if model else "exact", **model), []
    fronts = [
        gpufair.plan(network, k, **model, **asked if rules else {}, **engine).best.front
        for engine in (TORCH, {})
    ]
    points = scorer.evaluate(
        twins.indicator(network, [point.seeds for front in fronts for point in front])
    ).points
    volumes = [twins.hypervolume(part) for part in points.split(list(map(len, fronts)))]
    assert volumes[0] >= 0.995 * volumes[1]


def worst_served(reach, sizes):
    return (reach / sizes).amin(-1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lastfm", "villages"])
def test_a_hand_written_maximin_does_as_well(name, villages):
    network = villages() if name == "villages" else gpufair.load(name, group_column="country")
    k, model = (43, {"p": 0.15, "hops": None}) if name == "villages" else (30, {"p": 0.1})
    own, built_in = (gpufair.plan(network, k, fairness=f, **model).best for f in (worst_served, "maximin"))
    scorer = gpufair.Evaluator(
        network, samples=6000 if "hops" in model else "exact", fairness="maximin", **model
    )
    points = scorer.evaluate(network.index([p.seeds for p in own.front + built_in.front])).points
    assert twins.hypervolume(points[: len(own.front)]) >= 0.99 * twins.hypervolume(points[len(own.front) :])


@pytest.mark.slow
def test_a_users_fairness_works_everywhere_and_may_be_any_number(karate):
    def gap(reach, sizes):
        return -100 * (reach / sizes).std(-1)

    pairs = torch.combinations(torch.arange(34))
    everything = gpufair.Evaluator(karate, 0.2, samples="exact", fairness=gap).evaluate(pairs)
    assert torch.equal(everything.fairness, gap(everything.reach, torch.tensor([17.0, 17.0])))
    result = gpufair.plan(karate, 2, 0.2, fairness=gap)
    assert result.best.fairest.fairness == pytest.approx(float(everything.fairness.max()))
    assert (result.settings["fairness"], result.best.front_bound) == ("gap", None)
    assert gpufair.explain(karate, result.best.widest, 0.2, fairness=gap)[0].fairness == pytest.approx(
        result.best.widest.fairness
    )
    for algorithm in ("fairwolf", "fairwolf-guided"):
        search = partial(gpufair.optimise, karate, 3, 0.2, algorithm, iterations=5)
        assert search(fairness=worst_served).best.hypervolume == pytest.approx(
            search(fairness="maximin").best.hypervolume, rel=0.1
        )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r, s: r / s, "must return a tensor of shape"),
        (lambda r, s: 1.0, "returned a float"),
        (lambda r, s: r.sum(-1) / 0, "not finite"),
    ],
)
def test_a_wrong_fairness_function_is_named(karate, function, message):
    for call in (
        partial(gpufair.plan, k=2),
        partial(gpufair.optimise, k=2),
        partial(gpufair.explain, seeds=[0]),
    ):
        with pytest.raises(gpufair.InputError, match=message):
            call(karate, fairness=function)


@pytest.mark.parametrize(
    "options",
    [
        {"p": 0.2},
        {"p": 0.5, "hops": None, "fairness": "maximin"},
        {"p": (0.1, 0.2), "attendance": 0.8, "at_least": ["0:1"]},
    ],
)
@pytest.mark.slow
def test_no_tensor_crosses_between_devices(options):
    network = gpufair.load("planted:groups=2,size=90,inside=0.06,between=0.01")
    with elsewhere():
        result = gpufair.plan(network, 3, tolerance=0.2, **options, **TORCH)
        account = gpufair.explain(network, result.best.widest, tolerance=0.2, **options, **TORCH)[0]
    assert account.spread == pytest.approx(result.best.widest.spread, rel=0.3)
    with elsewhere(), pytest.raises(RuntimeError, match="another device"):
        gpufair.Evaluator(network, **TORCH).evaluate([[0]]).spread + torch.ones(1)


def test_a_round_of_search_waits_once(karate):
    # With equity, the first round would prove its answer, and be the last.
    plan = partial(gpufair.plan, karate, 3, 0.1, hops=None, fairness="maximin", tolerance=0.03, **TORCH)
    assert waits_of_a_plan(plan)["a round of search"] == 1


@pytest.mark.triton
@pytest.mark.parametrize("broken", [False, True])
def test_a_whole_plan_under_triton(karate, broken, monkeypatch):
    real = launching.launch
    monkeypatch.setattr(trust, "_verdicts", {})
    monkeypatch.setattr(
        launching,
        "launch",
        lambda kernel, *given, **form: (
            (broken and kernel.__name__ == "walk_hop") or real(kernel, *given, **form)
        ),
    )
    with pytest.warns(UserWarning, match="disagrees" if broken else "proved"):
        result = gpufair.plan(karate, 2, 0.15, hops=None, tolerance=0.2, **TRITON)
    assert result.settings["ran_on"]["rows"].endswith("numba" if broken else "triton")
    assert set(result.best.widest.seeds) & {0, 33}


@pytest.mark.parametrize(
    ("k", "fairness", "cores", "arcs", "device"),
    [
        (30, "equity", 2, 10**6, "cpu"),
        (1000, "equity", 2, 10**6, "cuda"),
        (1000, "equity", 16, 10**6, "cpu"),
        (1000, "maximin", 2, 10**6, "cpu"),
        (30, "maximin", 16, 10**9, "cuda"),
    ],
)
def test_auto_weighs_the_launches_against_the_cores(k, fairness, cores, arcs, device, monkeypatch):
    monkeypatch.setattr(placement, "choose", lambda _: (torch.device("cuda"), "triton"))
    monkeypatch.setattr(placement, "thread_count", lambda: cores)
    problem = Problem.of(gpufair.load(nx.path_graph(2000), [0] * 2000), {"k": k, "fairness": fairness})
    effort = Effort(0.01, problem, arcs, Budget(1))
    assert str(placement.place_rows(problem, effort, Hardware()).device) == device
    assert str(placement.place_rows(problem, effort, Hardware("cuda")).device) == "cuda"
