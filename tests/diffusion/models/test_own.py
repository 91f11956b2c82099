"""Independent Cascade, written again outside the package, agrees with the built-in one at every door."""

import json
import pickle
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch
from distributed import LocalCluster

import gpufair
from gpufair.diffusion.kernels.draws import children, root_key
from gpufair.diffusion.models.calls import Caller
from gpufair.diffusion.models.registry import BUILT_IN
from tests import twins
from tests.diffusion.models import own
from tests.elsewhere import elsewhere
from tests.making import make_ranges

pytestmark = pytest.mark.filterwarnings("ignore:The (widest set|front scored)", "ignore:Standard errors")
both = pytest.mark.parametrize("model", ["by-live", "by-spread"])
PLUGIN, SETS = own.__file__, [[0, 33], [5, 24], [11, 12]]
PEOPLE = {"attendance": 0.7, "reached": [1, 2], "audience_column": {node: node % 3 for node in range(34)}}


def exactly(network, seeds, p=0.1):
    return gpufair.Evaluator(network, p, samples="exact").evaluate(network.index(seeds))


@pytest.mark.parametrize("options", [{}, {"hops": None}, {"p": "weighted-cascade", "hops": 3}, PEOPLE])
def test_live_arcs_give_the_very_counts_of_the_kernels(karate, engine, options):
    given = {"p": 0.2, "samples": 60, **options}
    found = gpufair.Evaluator(karate, model=own.ByLive(), **given, **engine).evaluate(SETS)
    assert found.reach.tolist() == gpufair.Evaluator(karate, **given).evaluate(SETS).reach.tolist()


@pytest.mark.parametrize("options", [{}, {"hops": None}, PEOPLE])
def test_spread_agrees_within_its_errors_in_any_chunks(karate, device, options):
    def scores(**more):
        return gpufair.Evaluator(karate, 0.2, samples=1500, **options, **more).evaluate(SETS, errors=True)

    found, wanted = scores(model="by-spread", device=device).map(torch.Tensor.cpu), scores(device="cpu")
    assert ((found.spread - wanted.spread).abs() < 6 * wanted.spread_error).all()
    assert (
        scores(model="by-spread", device="cpu", memory_budget=100_000).reach.tolist() == found.reach.tolist()
    )


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "threshold"])
def test_a_built_in_models_live_is_the_twin_of_its_kernels(lesmis, name):
    ranges = make_ranges(lesmis, "weighted-cascade", name)
    seeded, keys = torch.eye(77, dtype=torch.bool), children(root_key(3, "test"), range(40))[0]
    found = (
        Caller(BUILT_IN[name](), ranges, gpufair.Evaluator(lesmis, device="cpu")._scorer.backend)
        .spread(keys, seeded, None)
        .sum((0, 2))
    )
    backend = gpufair.Evaluator(lesmis, "weighted-cascade", model=name, device="cpu")._scorer.backend
    assert found.tolist() == backend.count(torch.arange(77).view(1, -1, 1), keys[None], 77)[0].sum(1).tolist()


@both
@pytest.mark.slow
def test_plan_and_explain(karate, model):
    result = gpufair.plan(karate, 2, 0.1, model=model, tolerance=0.03, curve=True)
    run, truth = result.best, float(exactly(karate, [0, 33]).spread)
    assert run.widest.seeds == (0, 33) and run.widest.spread == pytest.approx(
        truth, abs=5 * run.widest.spread_error
    )
    assert run.spread_bound is None if model == "by-spread" else truth <= run.spread_bound < 1.15 * truth
    assert [step.k for step in result.curve] == [1, 2] and f"by your model {model}" in " ".join(
        result.summary().split()
    )
    found, wanted = gpufair.explain(karate, [0, 33], 0.1, model=model), gpufair.explain(karate, [0, 33], 0.1)
    assert found.by_hop == pytest.approx(wanted.by_hop, rel=0.02)
    assert found.probabilities == pytest.approx(wanted.probabilities, abs=0.02)
    assert found.sensitivity["twice"].spread == pytest.approx(wanted.sensitivity["twice"].spread, rel=0.02)
    for one, other in zip(found.by_seed, wanted.by_seed, strict=True):
        assert (one.loss, one.regained[0]) == pytest.approx((other.loss, other.regained[0]), abs=0.15)


@both
@pytest.mark.slow
def test_a_plan_keeps_every_rule_over_a_range(karate, model):
    rules = {"budget": 9, "cost_column": {node: 2 + node % 3 for node in range(34)}, "at_least_each": 1}
    given = {
        "p": (0.05, 0.2),
        "include": [5],
        "exclude": [0],
        "fairness": "maximin",
        "tolerance": 0.1,
        **rules,
        **PEOPLE,
    }
    found, wanted = (gpufair.plan(karate, model=one, **given).best for one in (model, "ic"))
    assert found.hypervolume == pytest.approx(wanted.hypervolume, rel=0.1)
    assert all(5 in p.seeds and 0 not in p.seeds and p.cost <= 9 and len(p.by_p) == 4 for p in found.front)


@both
@pytest.mark.slow
def test_optimise_and_fit(karate, model):
    for algorithm in ("fairwolf", "greedy"):
        widest = gpufair.optimise(
            karate, 2, 0.1, algorithm, model=model, samples=50, iterations=8
        ).best.widest
        assert widest.spread == pytest.approx(
            float(exactly(karate, widest.seeds).spread), abs=5 * widest.spread_error
        )
        assert widest.spread > 0.9 * exactly(karate, [0, 33]).spread
    found, wanted = (gpufair.fit(karate, [0, 33], 12, model=one) for one in (model, "ic"))
    assert (found.low, found.p, found.high) == pytest.approx((wanted.low, wanted.p, wanted.high), rel=0.12)


def test_an_experiment_names_models_with_settings_and_a_fairness():
    models = ["ic", "by-spread", {"name": "by-live", "settings": {"boost": [1, 2]}}]
    config = {"plugins": [Path(PLUGIN)], "networks": "karate", "k": 2, "p": 0.1, "model": models, "runs": 1}
    frame = gpufair.experiment(config | {"fairness": "least-reach", "algorithms": "degree"}, "out")
    area = frame[frame.scoring == "rescored"].set_index("model").hv
    assert [area["by-spread"], area["by-live boost=1"]] == pytest.approx([area["ic"]] * 2, rel=0.12)
    assert area["by-live boost=2"] > 2 * area["ic"] and set(frame.fairness) == {"least-reach"}


@pytest.mark.slow
@both
def test_a_folder_opens_without_its_model_and_goes_on_with_the_plugin(cli, model):
    given = (
        "--plugin",
        PLUGIN,
        "--model",
        model,
        *(("--model-set", "boost=2") if model == "by-live" else ()),
    )
    said = cli("plan", "karate", "-k", 2, "--tolerance", 0.05, *given, "--out", "team")
    assert "could not be made" not in said.err and ("There is no proof" in said.out) == (model == "by-spread")
    settings = json.loads(Path("team/result.json").read_text())["settings"]
    assert (settings["model"], settings["model_settings"]) == (
        model,
        {"boost": 2.0} if model == "by-live" else {},
    )

    def run(*arguments):
        return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)

    assert run("-c", "import gpufair; print(gpufair.load_result('team').chosen.seeds)").stdout == "(0, 33)\n"
    assert "its file as --plugin" in run("-m", "gpufair", "explain", "team").stderr
    again = json.loads(run("-m", "gpufair", "explain", "team", "--plugin", PLUGIN, "--json").stdout)
    assert again["settings"]["model_settings"] == settings["model_settings"]


@dataclass(frozen=True)
class Weather(gpufair.Model):
    """All arcs work, or none does. Walks on one draw then say the same, and prove far less than their number."""

    def live(self, graph, random):
        return (random(1) < 0.1).expand(-1, len(graph.p))


@pytest.mark.slow
def test_the_bound_holds_where_all_arcs_of_a_draw_depend_on_each_other():
    network = gpufair.load(nx.disjoint_union_all([nx.complete_graph(20)] * 10), [0] * 200)
    for seed in range(8):
        run = gpufair.plan(network, 2, model=Weather(), tolerance=0.15, seed=seed).best
        assert run.spread_floor <= (2 + 0.1 * 38) / 200 <= run.spread_bound


def test_a_model_needs_no_name_and_its_result_pickles(karate):
    result = gpufair.plan(karate, 1, model=Weather(), tolerance=0.2)
    assert result.settings["model"] == "Weather" and result.explain().spread == result.chosen.spread
    assert pickle.loads(pickle.dumps(result)).explain(model=Weather()).by_hop[0] == 1


@pytest.mark.slow
@both
def test_no_tensor_crosses_between_devices(karate, model):
    given = {"model": model, "attendance": 0.9, "backend": "torch", "device": "cpu"}
    with elsewhere():
        assert gpufair.optimise(karate, 2, 0.1, iterations=2, **given).best.widest.spread > 0
        # A plan for `spread` is guided on the host, which this stand-in cannot tell from the device.
        if model == "by-live":
            assert gpufair.plan(karate, 2, 0.1, tolerance=0.2, **given).explain().by_seed[0].loss > 0


@pytest.mark.parametrize(
    ("method", "code", "message"),
    [
        ("live", lambda g, r: r(len(g.p)), "live returned dtype torch.float32.*torch.bool"),
        (
            "live",
            lambda g, r: g.p > 0,
            r"live returned shape \[156\].*\[samples, arcs\], which is \[2, 156\]",
        ),
        ("live", lambda g, r: (r(len(g.p)) < 1).numpy(), "live returned a ndarray"),
        ("live", lambda g, r: (r(len(g.p)) < 1).to("meta"), "live returned a tensor on meta.*device cpu"),
        ("spread", lambda g, s, h, r: None, "spread returned None"),
        (
            "spread",
            lambda g, s, h, r: s[:, None].expand(-1, len(r(0)), -1),
            r"shape \[3, 2, 34\].*samples, sets, nodes",
        ),
        ("sprad", lambda: None, "must have a method live or a method spread"),
    ],
)
def test_a_mistake_in_a_model_is_named(karate, method, code, message):
    with pytest.raises(gpufair.InputError, match=f"Mine.*{message}"):
        gpufair.Evaluator(
            karate, model=type("Mine", (gpufair.Model,), {method: staticmethod(code)})(), device="cpu"
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--model", "sirs2"), "Unknown model 'sirs2'. Choose from 'ic', 'lt'"),
        (("--model", "by-live", "--model-set", "bost=2"), "Did you mean 'boost'?"),
        (("--model", "by-live", "--model-set", "boost=high"), "The setting boost of by-live is 'high'"),
        (("--model-set", "boost=2"), "setting of ic"),
        (("--model", "by-live", "--samples", "exact"), "The model by-live has no closed form"),
        (("--model", "by-live", "--algorithm", "fairwolf-guided"), "The model by-live has no closed form"),
        (("--algorithm", "celf"), "Unknown algorithm 'celf'. Choose from 'fairwolf'"),
        (("--plugin", "nowhere.py"), "Cannot read the plugin"),
    ],
)
def test_bad_names_and_settings(cli, arguments, message):
    assert message in cli("optimise", "karate", "-k", 2, *arguments, status=2).err


@pytest.mark.slow
def test_the_manuals_sir_is_the_day_by_day_epidemic(examples, write, monkeypatch, tmp_path):
    model, use = examples("docs/models.md", "python")
    write("sir.py", model)
    monkeypatch.syspath_prepend(tmp_path)
    names = runpy.run_path(write("use.py", use))
    assert names["result"].best.certified_share > 0.8
    graph, random, sizes = nx.karate_club_graph(), np.random.default_rng(0), []
    for _ in range(4000):
        ill, ever = {0}, {0}
        while ill:
            new = {other for node in ill for other in graph[node] if random.random() < 0.1} - ever
            ill, ever = new | {node for node in ill if random.random() >= 0.4}, ever | new
        sizes.append(len(ever))
    found = gpufair.Evaluator(gpufair.load(graph), 0.1, None, 4000, model=names["SIR"](0.4)).evaluate([0])
    assert 34 * float(found.spread) == pytest.approx(np.mean(sizes), abs=6 * np.std(sizes) / 4000**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "hops"), [(0.05, 2), (0.1, None)])
def test_on_lastfm_live_arcs_get_the_front_and_the_proof(cell, p, hops):
    network = cell("lastfm")
    judge = gpufair.Evaluator(network, p, hops, "exact" if hops else 4000)
    runs = [gpufair.plan(network, 30, p, hops=hops, model=model).best for model in ("by-live", "ic")]
    scores = (
        judge.evaluate(network.index([point.seeds for run in runs for point in run.front]))
        .points.cpu()
        .numpy()
    )
    found, wanted = map(twins.hypervolume, np.split(scores, [len(runs[0].front)]))
    assert found >= 0.99 * wanted and runs[0].certified_share >= 0.9


@pytest.mark.slow
def test_models_and_columns_travel_to_dask_workers(tmp_path, write):
    write(
        "people.csv",
        "node,side,comes\n" + "".join(f"{node},{node % 2},0.{node % 9 + 1}\n" for node in range(34)),
    )
    network = {"name": "karate", "groups": "people.csv", "group_column": "side", "attendance_column": "comes"}
    config = {
        "plugins": [PLUGIN],
        "networks": [network],
        "k": 2,
        "model": ["by-live", "by-spread"],
        "runs": 1,
    }
    config |= {"algorithms": "pagerank", "fairness": "least-reach", "rescore_samples": 100}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=quiet, **options) as cluster:
        found = gpufair.experiment(config, "there", scheduler=cluster.scheduler_address)
    assert found.hv.tolist() == gpufair.experiment(config, "here").hv.tolist()


class Careless(own.ByLive):
    """It spoils every tensor that it is given."""

    def live(self, graph, random):
        found = random(len(graph.p)) < graph.p.mul_(2)
        graph.sources.zero_()
        graph.targets.data.zero_()
        graph.p.unsqueeze_(0)
        return found


class OnlyOthers(own.BySpread):
    def spread(self, graph, seeded, hops, random):
        graph.p.mul_(2)
        return super().spread(graph, seeded, hops, random) & ~seeded


@pytest.mark.parametrize(
    ("careless", "careful"), [(Careless(), own.ByLive()), (OnlyOthers(), own.BySpread())]
)
def test_a_model_may_change_its_graph_and_leave_out_the_seeds(karate, careless, careful, engine):
    found = gpufair.Evaluator(karate, 0.125, model=careless, **engine)
    wanted = gpufair.Evaluator(karate, 0.25, model=careful, **engine)
    for _ in range(3):
        assert torch.equal(found.evaluate([[0], [33]]).reach, wanted.evaluate([[0], [33]]).reach)
    assert gpufair.Evaluator(karate, 0, model=careless, **engine).evaluate([0, 33]).reach.tolist() == [1, 1]


def test_a_plan_does_not_drift_with_a_model_that_changes_its_graph(karate):
    found, wanted = (
        gpufair.plan(karate, 2, p, model=model, tolerance=0.1).best.widest
        for p, model in ((0.125, Careless()), (0.25, own.ByLive()))
    )
    assert found.spread == pytest.approx(wanted.spread, rel=0.1)


@both
def test_a_network_with_no_tie(model, engine):
    network = gpufair.load(nx.empty_graph(4), [0] * 4, keep_isolated=True)
    assert gpufair.Evaluator(network, 0.5, model=model, **engine).evaluate([0, 2]).reach.tolist() == [2]
