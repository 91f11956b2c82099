"""The benchmark's instances never change, and what is stored with them is true."""

import csv
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import moocore
import networkx as nx
import numpy as np
import pytest

import gpufair
from gpufair.experiments.instances import expand
from gpufair.experiments.instances.catalogue import DATA
from scripts import best_known

QUICK = gpufair.instances("quick")
PUBLISHED = gpufair.instances("paper") + gpufair.instances("facebook")
# The hash of each instance's options and network. Results are compared across years, so never edit one: add an
# instance with a new name.
DEFINITIONS = {
    "uneven": "5e8cd2a03c55",
    "hubs": "2c80c6455a9e",
    "directed": "451e249a008d",
    "deep": "a2a34074bd7b",
    "minority": "ef0e7b379b72",
    "fragments": "2f4d154ebfff",
    "flat": "52eb5cf0c7f3",
    "budget": "2d79235117d9",
    "dolphin-0.01": "4080d64fe121",
    "dolphin-0.05": "95fe8c2129e9",
    "dolphin-0.1": "900c74d43b60",
    "food-0.01": "b4283e5fc576",
    "food-0.05": "1a376399436a",
    "food-0.1": "3c8342b20191",
    "email-0.01": "75466a17da87",
    "email-0.05": "67ea7269832c",
    "email-0.1": "b370a6d717d8",
    "rice-0.01": "a8d41792769c",
    "rice-0.05": "c2c7e943fbfc",
    "rice-0.1": "74f6345f4e1c",
    "ham-0.01": "dcf386c2ea46",
    "ham-0.05": "bf3d76b3c4bc",
    "ham-0.1": "accca603e287",
    "facebook-0.01": "956f9c0af5d2",
    "facebook-0.05": "599b2d564065",
    "facebook-0.1": "c4f513930b6a",
    "wiki-0.01": "38d707f99303",
    "wiki-0.05": "ec41b036fc76",
    "wiki-0.1": "d7b6a17d4706",
    "lastfm-0.01": "6062c4dd5acf",
    "lastfm-0.05": "ef560c932e33",
    "lastfm-0.1": "323ab0538638",
    "facebook-k10": "34b622b280f0",
    "facebook-k20": "21d63d2a2245",
    "facebook-k50": "2db48d2bb2d5",
    "facebook-k100": "997c2c7184c9",
    "facebook-budget200": "8fab7bc57234",
    "facebook-budget400": "73d4a751e52a",
    "facebook-budget1000": "c428b4d2f513",
    "facebook-budget2000": "e1eacc840419",
}


def rows(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def pairs(points):
    return np.array([(point.spread, point.fairness) for point in points])


def test_no_definition_changes():
    def digest(instance):
        text = json.dumps([instance.options, instance.recipe["sha256"]], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    assert {name: digest(gpufair.instance(name)) for name in gpufair.instances()} == DEFINITIONS


def test_the_paper_suite_is_the_main_study(root):
    config = tomllib.loads((root / "configs/main.toml").read_text())
    cells = {
        f"{name}-{p}": {"k": config["k"], "p": p, "hops": 2}
        for name in config["networks"]
        for p in config["p"]
    }
    assert {name: gpufair.instance(name).options for name in gpufair.instances("paper")} == cells


def test_suites_and_names_expand_to_distinct_names():
    assert expand(["food-0.05", "hubs", "quick", "food-0.05"]) == [
        "food-0.05",
        "hubs",
        *(name for name in QUICK if name != "hubs"),
    ]
    assert expand(["quick", "paper", "facebook"]) == gpufair.instances()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gpufair.instances("quik"), "Unknown suite 'quik'. Did you mean 'quick'?"),
        (lambda: gpufair.instance("food-0.5"), "Unknown instance 'food-0.5'. Did you mean 'food-0.05'?"),
        (lambda: gpufair.instance("quick"), "Unknown instance 'quick'"),
        (lambda: gpufair.instance(["hubs"]), "Unknown instance"),
        (lambda: expand(["quick", "papers"]), "Unknown suite or instance 'papers'. Did you mean 'paper'?"),
    ],
)
def test_an_unknown_name_is_refused(call, message):
    with pytest.raises(gpufair.InputError, match=message):
        call()


def test_one_caller_cannot_change_what_the_next_gets():
    first = gpufair.instance("budget")
    before = dict(first.options), repr(first.best_known)
    first.options["k"] = 1
    first.best_known[0].reach.clear()
    first.record["front"].clear()
    first.network.columns.clear()
    gpufair.instances().clear()
    second = gpufair.instance("budget")
    assert (second.options, repr(second.best_known)) == before
    assert "cost" in second.network.columns and gpufair.instances("quick") == QUICK


def test_every_front_is_whole_with_no_data_folder():
    for instance in map(gpufair.instance, gpufair.instances()):
        front = instance.best_known
        points = pairs(front)
        assert instance.record["format_version"] == 1 and instance.version >= 1
        assert (
            5 <= len(front) <= 100 and (np.diff(points[:, 0]) < 0).all() and (np.diff(points[:, 1]) > 0).all()
        )
        assert instance.hypervolume == pytest.approx(moocore.hypervolume(points, ref=[0, 0], maximise=True))
        assert 0.8 * instance.spread_bound < front[0].spread <= instance.spread_bound
        assert all((point.spread_error is None) == (instance.options["hops"] == 2) for point in front)


def check_front(instance, samples):
    """Every stored set obeys the rules, and some of them get their stored scores from the public evaluator."""
    network = instance.network
    options = instance.options
    front = instance.best_known
    sets = [network.index(list(point.seeds)).tolist() for point in front]
    for seeds, point in zip(sets, front, strict=True):
        assert len(set(seeds)) == len(seeds)
        if "budget" in options:
            assert point.cost == (network.arcs.degrees()[seeds] + 1).sum() <= options["budget"]
            assert len(seeds) <= options.get("k", network.num_nodes)
        else:
            assert len(seeds) == options["k"]
    exact = options["hops"] == 2
    step = 1 if exact else len(front) // 3
    evaluator = gpufair.Evaluator(network, options["p"], options["hops"], "exact" if exact else samples)
    scores = evaluator.evaluate(sets[::step], errors=True)
    front = front[::step]
    reach = np.array([[point.reach[group] for group in network.group_labels] for point in front])
    assert reach.sum(1) / network.num_nodes == pytest.approx(pairs(front)[:, 0])
    if exact:
        assert scores.points.cpu().numpy() == pytest.approx(pairs(front), rel=1e-9)
        assert scores.reach.cpu().numpy() == pytest.approx(reach, rel=1e-7)
        return
    for at, point in enumerate(front):
        assert abs(scores.spread[at] - point.spread) < 4 * np.hypot(
            float(scores.spread_error[at]), point.spread_error
        )
        assert scores.fairness[at] == pytest.approx(point.fairness, abs=0.01)


@pytest.mark.parametrize("name", QUICK)
def test_a_quick_front_has_the_scores_that_it_states(name):
    check_front(gpufair.instance(name), 20_000)


@pytest.mark.slow
@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_front_has_the_scores_that_it_states(name):
    check_front(gpufair.instance(name), 4_000)


def test_the_papers_fronts_are_as_good_as_the_reference(shared):
    reference = rows(shared / "reference/hypervolume.csv")
    assert len(reference) == 24
    for row in reference:
        found = gpufair.instance(f"{row['network']}-{row['p']}").hypervolume
        assert found >= 0.999 * float(row["best_known_exact"]), row


def test_the_papers_groups_are_those_of_the_reference(cell):
    assert gpufair.instance("dolphin-0.1").network.fingerprint == cell("dolphin").fingerprint


def test_the_quick_networks_have_the_shapes_of_their_names():
    networks = {name: gpufair.instance(name).network for name in QUICK}
    tails = {name: one.arcs.degrees().max() / one.arcs.degrees().mean() for name, one in networks.items()}
    assert tails["hubs"] > 30 and tails["flat"] < 3
    assert [name for name, one in networks.items() if one.directed] == ["directed"]
    assert networks["uneven"].group_sizes.tolist() == [200, 100, 50, 30, 20]
    for network in networks.values():
        graph = nx.Graph(network.arcs.ties().tolist())
        groups = [np.flatnonzero(network.groups == at).tolist() for at in range(len(network.group_labels))]
        assert nx.community.modularity(graph, groups) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_a_quick_instance_tells_algorithms_apart(name):
    instance = gpufair.instance(name)
    planned = gpufair.plan(instance.network, **instance.options, seed=7).best
    blind = gpufair.optimise(instance.network, algorithm="random", **instance.options).best
    assert blind.hypervolume / instance.hypervolume < 0.95 < planned.hypervolume / instance.hypervolume < 1.01


@pytest.mark.parametrize("change", ["a tie less", "a person more"])
def test_another_network_under_the_same_name_is_refused(change, shared, monkeypatch):
    lines = (shared / "data/networks/food/fb-pages-food.edges").read_text().splitlines()
    Path("data/food").mkdir(parents=True)
    lines = lines[1:] if change == "a tie less" else lines + [f"{node},9000" for node in range(9)]
    Path("data/food/fb-pages-food.edges").write_text("\n".join(lines))
    monkeypatch.setenv("GPUFAIR_DATA", "data")
    with pytest.raises(
        gpufair.InputError, match=r"Instance 'food-0\.05': the network that was found differs"
    ):
        _ = gpufair.instance("food-0.05").network


def test_a_missing_file_gets_the_usual_advice_and_nothing_is_written(cli):
    said = cli("instances", "hubs", "rice-0.1", "--out", "out", status=2).err
    assert "Instance 'rice-0.1'" in said and "Get socfb-Rice31.mtx from" in said
    assert not Path("out").exists()


def test_the_shipped_files_are_small_and_hold_no_graph():
    files = [path for path in DATA.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 2_000_000
    assert {path.stem for path in (DATA / "fronts").iterdir()} == set(gpufair.instances())
    assert {tuple(rows(path)[0]) for path in files if path.suffix != ".json"} == {("node", "group")}


def test_the_command_lists_them(cli):
    assert [line.split()[0] for line in cli("instances").out.splitlines()[1:]] == gpufair.instances()
    listed = cli("instances", "deep", "facebook", "--json").json["instances"]
    assert [one["name"] for one in listed] == ["deep", *gpufair.instances("facebook")]
    assert listed[0]["options"] == {"k": 8, "p": 0.08, "hops": None}
    assert listed[0]["hypervolume"] == gpufair.instance("deep").hypervolume


def test_listing_them_does_not_import_torch():
    code = "import sys; from gpufair.cli.app import app; app(['instances'], standalone_mode=False); print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("name", ["budget", "directed"])
def test_the_written_files_are_enough_to_score_a_set(name, cli):
    cli("instances", name, "--out", "out")
    stated = json.loads(Path("out", name, "instance.json").read_text())
    nodes = {row["node"]: row for row in rows(f"out/{name}/nodes.csv")}
    graph = nx.DiGraph((row["source"], row["target"]) for row in rows(f"out/{name}/arcs.csv"))
    point = stated["best_known"][0]
    seeds = set(map(str, point["seeds"]))
    p = stated["options"]["p"]

    def at_first_hop(node):
        return 1 if node in seeds else 1 - (1 - p) ** len(seeds & set(graph.pred[node]))

    reach = dict.fromkeys(point["reach"], 0.0)
    for node, row in nodes.items():
        missed = np.prod([1 - p * at_first_hop(other) for other in graph.pred[node]])
        reach[row["group"]] += 1 if node in seeds else 1 - missed
    assert reach == pytest.approx(point["reach"])
    assert sum(int(nodes[seed].get("cost", 0)) for seed in seeds) == point.get("cost", 0)
    assert "is already there" in cli("instances", name, "--out", "out", status=2).err


@pytest.mark.slow
def test_the_script_replaces_only_a_worse_front_and_raises_its_version(tmp_path, monkeypatch):
    copy = Path(shutil.copytree(DATA, tmp_path / "data"))
    monkeypatch.setattr("gpufair.experiments.instances.catalogue.DATA", copy)
    for name, value in {"DATA": copy, "TOLERANCES": (0.05,), "GUIDED_ITERATIONS": 2, "LOCAL_WORK": 0}.items():
        monkeypatch.setattr(best_known, name, value)
    shipped = gpufair.instance("hubs")
    best_known.store(shipped, shipped.best_known[-2:], shipped.spread_bound, version=4)
    worse = gpufair.instance("hubs").hypervolume
    best_known.main(["hubs"])
    better = gpufair.instance("hubs")
    assert better.version == 5 and better.hypervolume > worse
    check_front(better, None)
    stored = (copy / "fronts/hubs.json").read_bytes()
    best_known.main(["hubs"])
    assert (copy / "fronts/hubs.json").read_bytes() == stored


FROM_THE_WHEEL = """
import gpufair
assert "installed" in gpufair.__file__
assert all(gpufair.instance(name).best_known for name in gpufair.instances())
table = gpufair.experiment({"instances": ["quick"], "algorithms": ["random"], "runs": 1}, "study")
print(*table.instance[table.hv_ratio > 0])
"""


@pytest.mark.slow
def test_quick_runs_from_a_wheel_with_no_data_folder(root):
    shutil.copytree(root / "gpufair", "source/gpufair", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('../dist')"
    subprocess.run([sys.executable, "-c", build], cwd="source", check=True, capture_output=True)
    shutil.unpack_archive(next(Path("dist").glob("*.whl")), "installed", "zip")
    packed = Path("installed", DATA.relative_to(root))
    assert {path.relative_to(packed) for path in packed.rglob("*")} == {
        path.relative_to(DATA) for path in DATA.rglob("*")
    }
    environment = os.environ | {"PYTHONPATH": str(Path("installed").resolve())}
    scored = subprocess.check_output([sys.executable, "-c", FROM_THE_WHEEL], env=environment, text=True)
    assert set(scored.split()) == set(QUICK)
