"""Planning in torch and Triton, against the CPU kernels; and a user's own fairness."""

from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch

import gpufair
from gpufair.diffusion.kernels.devices import Budget, Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.diffusion.kernels.triton import launching, trust
from gpufair.planning.sampling import placement
from gpufair.planning.sampling.components import ComponentSource
from gpufair.planning.sampling.device import TensorComponentSource, TritonRRSetSource
from gpufair.planning.sampling.reverse import Roots, RRSetSource
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.problem import Problem
from tests import twins
from tests.elsewhere import elsewhere
from tests.planning.test_campaigns import OPTIONS, allowed_sets, school

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved", "ignore:Standard errors")
TORCH, KEY = {"backend": "torch", "device": "cpu"}, root_key(0, "test")
TRITON = {"backend": "triton", "device": "cuda" if torch.cuda.is_available() else "cpu"}


def sampler_of(network, **options):
    return Sampler.of(Problem.of(network, {"k": 3} | options), 0.01, Hardware("cpu"))


def contents(batch):
    """Each RR set that holds anyone, as its members and a cell, with their total weight."""
    (starts, members, weight_starts, cells, amounts), found = batch.block, {}
    for rr_set in np.flatnonzero(np.diff(starts)):
        for at in range(weight_starts[rr_set], weight_starts[rr_set + 1]):
            name = frozenset(members[starts[rr_set] : starts[rr_set + 1]].tolist()), int(cells[at])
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
def test_reverse_searches_on_the_device_are_the_cpus(model, p, directed, hops, attendance, monkeypatch):
    monkeypatch.setattr(
        "gpufair.planning.sampling.reverse.OVERRUN", 70
    )  # The forecast below is wrong on purpose.
    network = twins.random_model(1, 70, 160, directed=directed)[0]
    network = (
        network if p is None else gpufair.load(network.to_pyg(), group_column="group", directed=directed)
    )
    part = sampler_of(network, p=p, model=model, hops=hops, attendance=attendance).at_each_p[0]
    given = (
        part.problem,
        part.reverse_search,
        Roots.for_fairness(part.problem),
        1,
    )  # Too little room at first.
    found = TritonRRSetSource(*given, torch.device(TRITON["device"]), Budget(12_000)).draw(KEY, 200)
    assert contents(found) == pytest.approx(contents(RRSetSource(*given).draw(KEY, 200)))


@pytest.mark.parametrize("options", [{}, {"attendance": 0.5, "reached": [1, 2]}])
def test_components_on_the_device_are_the_cpus_and_scipys(options, device):
    sampler = sampler_of(twins.random_model(1, 80, 130, directed=False)[0], hops=None, **options)
    components = ComponentSource(sampler.problem, sampler.scorer.process.networks)
    found, wanted = (
        TensorComponentSource(components, torch.device(device), Budget(100_000)).draw(KEY, 20),
        components.draw(KEY, 20),
    )
    assert contents(found) == pytest.approx(contents(wanted))
    assert found.draws.tolist() == wanted.draws.tolist()
    graph = nx.gnm_random_graph(60, 40, 1)
    sampler = sampler_of(gpufair.load(graph, [0] * 60), p=1, hops=None)
    sure = contents(ComponentSource(sampler.problem, sampler.scorer.process.networks).draw(KEY, 1))
    assert sure == {(frozenset(one), 0): len(one) for one in nx.connected_components(graph)}


@pytest.mark.parametrize(
    ("name", "hops", "metric"),
    [("attributes", 2, "equity"), ("budget", None, "welfare"), ("all", 3, "maximin")],
)
@pytest.mark.slow
def test_a_torch_plan_against_enumeration(name, hops, metric):
    options, (network, weights, people) = OPTIONS[name], school(len(name))
    attendance, node_weights = (
        people.get(options.get(f"{key}_column")) for key in ("attendance", "audience")
    )
    truth, sets = (
        twins.Truth(network, weights, hops, False, attendance, node_weights),
        set(allowed_sets(network, people, **options)),
    )
    result = gpufair.plan(network, hops=hops, fairness=metric, tolerance=0.02, **options, **TORCH)
    everything = np.array([truth.point(seeds, metric) for seeds in sets])
    assert {point.seeds for point in result.best.front} <= sets
    assert twins.hypervolume(
        [truth.point(p.seeds, metric) for p in result.best.front]
    ) >= 0.99 * twins.hypervolume(everything)
    assert everything[:, 0].max() <= result.best.spread_bound + 1e-12 <= 1.2 * everything[:, 0].max()
    search = "cpu numba and cpu torch" if hops == 2 else "cpu numba"
    assert result.settings["ran_on"] == {"rows": "cpu numba", "search": search, "bound": search}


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
        {"p": 0.2, "fairness": worst_served},
        {
            "p": 0.2,
            "fairness": "welfare",
            "budget": 4,
            "cost_column": {node: 1 + node % 3 for node in range(180)},
        },
        {"p": 0.5, "model": "threshold", "threshold": "1..2", "fairness": worst_served},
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


@pytest.mark.triton
@pytest.mark.parametrize("broken", [False, True])
def test_a_whole_plan_under_triton(karate, broken, monkeypatch):
    real = launching.launch
    monkeypatch.setattr(trust, "_verdicts", {})
    monkeypatch.setattr(
        launching,
        "launch",
        lambda kernel, *given, **form: (
            (broken and kernel.__name__ == "reverse_hop") or real(kernel, *given, **form)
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
        (30, "maximin", 16, 10**9, "cuda"),
    ],
)
def test_auto_draws_on_a_gpu_only_what_would_take_the_cores_long(
    k, fairness, cores, arcs, device, monkeypatch
):
    monkeypatch.setattr(placement, "choose", lambda _: (torch.device("cuda"), "triton"))
    monkeypatch.setattr(placement, "thread_count", lambda: cores)
    problem = Problem.of(gpufair.load(nx.path_graph(2000), [0] * 2000), {"k": k, "fairness": fairness})
    sample_budget = SampleBudget(0.01, problem, arcs, Budget(1))
    assert str(placement.place_sampling(problem, sample_budget, Hardware()).device) == device
    assert str(placement.place_sampling(problem, sample_budget, Hardware("cuda")).device) == "cuda"
