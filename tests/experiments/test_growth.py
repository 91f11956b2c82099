"""A study that has grown is held against one that was run whole, in another folder."""

import json
import shutil
import tomllib
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.experiments import manifest, store, waves
from gpufair.experiments.config import read_config
from gpufair.experiments.instances import Instance
from gpufair.experiments.manifest import stored_schedule
from gpufair.experiments.schema import SCHEMA
from tests.experiments.studies import PLUGIN, finished

TINY = {"population": 4, "iterations": 2}


def algorithm(name="fairwolf", label=None, **settings):
    return {"name": name, "settings": TINY | settings} | ({"label": label} if label else {})


BASE = {"k": 3, "p": 0.1, "runs": 2, "curves": False, "networks": ["karate"], "algorithms": [algorithm()]}


def run(out="out", **keys):
    base = {key: BASE[key] for key in ("runs", "curves", "algorithms")} if "instances" in keys else BASE
    return gpufair.experiment(base | keys, out, workers=1, device="cpu")


def files(folder="out", pattern="**/*.*"):
    return {path: path.read_bytes() for path in Path(folder).glob(pattern)}


def timeless(folder):
    indicators = pd.read_parquet(Path(folder, "indicators.parquet"))
    curves = pd.read_csv(Path(folder, "anytime.csv"))
    return [frame.drop(columns="seconds").to_json(double_precision=15) for frame in (indicators, curves)]


def assert_grows(**keys):
    """Grow the folder `out`. Its pieces must stay, no run may be stored twice, and all must equal a whole study."""
    before = files(pattern="runs/*")
    indicators = run(**keys)
    assert before.items() <= files(pattern="runs/*").items()
    runs = pd.read_parquet("out/runs")
    assert 2 * len(runs) == len(indicators)
    assert (runs.groupby("cell")[["network", "k", "p"]].nunique() == 1).all(axis=None)
    shutil.rmtree("whole", ignore_errors=True)
    run("whole", **keys)
    assert timeless("out") == timeless("whole")


def assert_refused(message, **keys):
    before = files()
    with pytest.raises(gpufair.InputError, match=message):
        run(**keys)
    assert files() == before


def add_outside_runs(label, cell):
    """Store a copy of a cell's first piece as `gpufair add` stores runs."""
    piece = next(one for one in stored_schedule(Path("out"), PLANNER, print).pieces if one.cell == cell)
    rows = pd.read_parquet("out/runs").query(f"cell == {piece.cell_id} and algorithm == 'fairwolf'")
    rows = rows.assign(label=label, algorithm="outside")
    store.write_parquet(store.next_added_path(Path("out")), pa.Table.from_pandas(rows, SCHEMA))


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ({}, {"algorithms": [algorithm("nsga2"), algorithm(population=[6, 4])]}),
        ({"runs": 3}, {"runs": 8, "runs_per_piece": 5, "p": [0.3, 0.1]}),
        ({}, {"k": [2, 3], "networks": ["lesmis", "karate"]}),
        ({}, {"equity_weight": [0.3, 0.5], "samples": [5, 10]}),
        pytest.param(
            {"hops": 3, "rescore_samples": 20},
            {"hops": [2, 3], "rescore_samples": 20},
            marks=pytest.mark.slow,
        ),
        ({"curves": True, "max_evaluations": 30}, {"curves": True, "max_evaluations": 30, "runs": 3}),
    ],
)
def test_a_grown_study_equals_one_that_was_run_whole(first, then):
    run(**first)
    assert json.loads(Path("out/experiment.json").read_text())["format_version"] == 1
    assert_grows(**then)
    assert json.loads(Path("out/experiment.json").read_text())["format_version"] == 2
    before = files()
    finished()[0].unlink()
    run(**then)
    assert files().keys() == before.keys() and timeless("out") == timeless("whole")


@pytest.mark.slow
def test_plans_and_a_range_of_p_grow(cli):
    plan = {"name": "plan", "settings": {"tolerance": 0.1}}
    run(p="0.05..0.2", runs=1, algorithms=[plan])
    assert_grows(p=[0.1, "0.05..0.2"], algorithms=[algorithm(), plan])
    for folder in ("out", "whole"):
        cli("report", folder, "--tables-only")
    tables = [
        {
            path.name: path.read_text()
            for path in Path(folder).glob("report/tables/*.csv")
            if "time" not in path.name and "seconds" not in path.read_text()
        }
        for folder in ("out", "whole")
    ]
    assert tables[0] and tables[0] == tables[1]

    record = json.loads(Path("out/experiment.json").read_text())
    for settings in record["cells"][1]["algorithms"].values():  # As if another release had weighed it.
        settings["best_by_p"] = weights = [0.5] * len(settings["best_by_p"])
    Path("out/experiment.json").write_text(json.dumps(record))
    grown = run(p=[0.1, "0.05..0.2"], algorithms=[algorithm(label="new", window=3), algorithm(), plan])
    assert store.read_manifest(Path("out"))["cells"][1]["algorithms"]["new"]["best_by_p"] == weights
    whole = run("other", p="0.05..0.2", algorithms=[algorithm(label="new", window=3)])
    assert grown.query("cell == 1 and label == 'new'").hv.tolist() != whole.hv.tolist()


def test_labels_are_renamed_and_swapped_without_a_run(monkeypatch):
    run(algorithms=[algorithm(label="a"), algorithm("nsga2", "b")])
    swapped = [algorithm(label="b"), algorithm("nsga2", "a")]
    with monkeypatch.context() as patch:  # The command dies just after it has written the manifest.
        patch.setattr(manifest, "make_folder", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(algorithms=swapped)
    (rows,) = store.read_cells(Path("out"))
    assert {row["label"]: row["algorithm"] for row in rows} == {"b": "fairwolf", "a": "nsga2"}
    assert_grows(algorithms=swapped)
    assert len(finished()) == 2
    assert_grows(algorithms=[algorithm("random", "a"), algorithm("nsga2", "c"), algorithm()], runs=3)


def test_a_config_that_would_change_or_drop_a_stored_run_is_refused():
    both = {"p": [0.1, 0.3], "algorithms": [algorithm(), algorithm("nsga2")]}
    run(**both)
    for change, message in [
        ({"runs": 1}, "runs changed from 2 to 1"),
        ({"p": 0.3}, r"cell 0 \(karate\) is no longer listed"),
        ({"p": [0.3, 0.2]}, "p changed from 0.1 to 0.2"),
        ({"algorithms": [algorithm()]}, r"nsga2 on karate is no longer listed"),
        ({"algorithms": [algorithm("nsga2"), algorithm(window=2)]}, "window changed from 5 to 2"),
        ({"max_evaluations": 50}, "max_evaluations changed from None to 50"),
        ({"exclude": [1]}, "exclude changed"),
        ({"networks": ["lesmis"]}, "network changed from 'karate' to 'lesmis'"),
        ({"networks": [{"name": "karate", "core": 2}]}, "the graph or groups of karate changed"),
    ]:
        assert_refused(message, **both | change)
    pieces = files(pattern="runs/*")
    run(**both, curves=True)
    assert files(pattern="runs/*") == pieces


def test_a_plugin_may_be_added_and_mended_until_its_runs_are_stored(write):
    run()
    own = {"plugins": ["own.py"], "algorithms": [algorithm("own"), algorithm()]}
    write("own.py", PLUGIN.replace('self.check("ask")', "1 / 0"))
    with pytest.raises(gpufair.InputError, match="own failed"):
        run(**own)
    write("own.py", PLUGIN)
    assert_grows(**own)
    assert_grows(**own, runs=5)

    write("other.py", PLUGIN + "\n# Another file.")
    assert_refused(
        "the new plugin other.py replaces own", **own | {"plugins": ["own.py", "other.py"]}, runs=5
    )
    write("own.py", PLUGIN + "\n# Changed.")
    assert_refused("the plugin own.py changed", **own, runs=5)


@pytest.mark.slow
def test_runs_that_depend_on_their_batch_grow_by_whole_pieces(write):
    write("own.py", PLUGIN)
    islands = {"plugins": ["own.py"], "algorithms": [algorithm("islands")], "runs_per_piece": 2}
    run(**islands)
    assert_grows(**islands, runs=6)


def test_added_runs_stay_with_their_cell():
    run(p=[0.1, 0.3])
    add_outside_runs("theirs", 1)
    run(p=[0.2, 0.3, 0.1])
    add_outside_runs("later", 2)
    assert store.stored_labels(Path("out")) == ["fairwolf", "theirs", "later"]
    indicators = run(p=[0.3, 0.1, 0.2]).drop_duplicates(["cell", "label"])
    assert indicators[["cell", "p", "label"]].values.tolist() == [
        [0, "0.3", "fairwolf"],
        [0, "0.3", "theirs"],
        [1, "0.1", "fairwolf"],
        [1, "0.1", "later"],
        [2, "0.2", "fairwolf"],
    ]
    assert_refused(
        "'theirs' is that of runs added", p=[0.3, 0.1, 0.2], algorithms=[algorithm(label="theirs")]
    )


def test_a_folders_schedule_is_made_again_from_anywhere(write, monkeypatch):
    Path("study").mkdir()
    edges = write("study/edges.txt", "".join(f"{u} {(u * u + 1) % 20}\n" for u in range(20)))
    text = 'k = 2\nruns = 1\nalgorithms = ["degree"]\nnetworks = ["edges.txt"]\n'
    gpufair.experiment(write("study/c.toml", text + "p = [0.1, 0.3]"), "out")
    before = files()
    with monkeypatch.context() as patch:
        patch.chdir("out")
        assert [piece.keywords["p"] for piece in stored_schedule(Path(), PLANNER, print).pieces] == [0.1, 0.3]
    Path(edges).write_text(Path(edges).read_text() + "3 17\n")
    with pytest.raises(gpufair.InputError, match=r"the graph or groups of edges\.txt changed"):
        stored_schedule(Path("out"), PLANNER, print)

    Path(edges).write_text(Path(edges).read_text().removesuffix("3 17\n"))
    Path("study").rename("moved")
    with pytest.raises(gpufair.InputError, match="--config"):
        stored_schedule(Path("out"), PLANNER, print)
    schedule = stored_schedule(
        Path("out"), PLANNER, print, write("moved/c.toml", text + "p = [0.3, 0.2, 0.1]")
    )
    assert {piece.cell: piece.keywords["p"] for piece in schedule.pieces} == {0: 0.1, 1: 0.3}
    assert files() == before


def test_a_network_may_be_called_name_and_an_instance_is_sent_to_its_own_key(karate):
    (entry,) = read_config({"k": 2, "networks": {"name": karate}}).networks
    assert entry.name == "name" and entry.source is karate
    instance = gpufair.instance(gpufair.instances("quick")[0])
    with pytest.raises(gpufair.InputError, match="List it under instances"):
        read_config({"k": 2, "networks": [instance]})
    assert read_config({"instances": [instance]}).instances == [instance.name]


@pytest.mark.slow
def test_networks_may_be_objects():
    karate = gpufair.load("karate", core=2)
    run("named", networks=[{"name": "karate", "core": 2}])
    for at, networks in enumerate(
        [karate, [karate], {"karate": karate}, [{"name": "karate", "source": karate}]]
    ):
        run(f"{at}", networks=networks)
        assert timeless(f"{at}") == timeless("named")
    assert stored_schedule(Path("0"), PLANNER, print).networks["karate"].fingerprint == karate.fingerprint

    rings = [gpufair.load(nx.cycle_graph(nodes)) for nodes in (20, 30)]
    run(networks=rings[1])
    assert_grows(networks=rings)
    with pytest.raises(gpufair.InputError, match="were made in Python"):
        stored_schedule(Path("out"), PLANNER, print)
    assert len(stored_schedule(Path("out"), PLANNER, print, BASE | {"networks": rings}).cells) == 2
    assert_refused("Make a Network with gpufair.load", networks=[nx.cycle_graph(5)])
    assert_refused("core has no effect on a Network", networks=[{"source": karate, "core": 3}])


def test_instances_grow_and_take_a_newer_best_known_front(monkeypatch):
    indicators = run(instances="budget", rescore_samples=20).query("scoring == 'rescored'")
    fixed = gpufair.instance("budget")
    wanted = [
        one.hypervolume for one in gpufair.optimise(fixed.network, **fixed.options, **TINY, runs=2).runs
    ]
    assert indicators.hv.tolist() == pytest.approx(wanted)
    assert indicators.hv_ratio.tolist() == pytest.approx([hv / fixed.hypervolume for hv in wanted])

    monkeypatch.setattr(Instance, "version", 99)
    assert_grows(instances=["deep", fixed, "deep"], rescore_samples=20)
    cells = store.read_manifest(Path("out"))["cells"]
    assert [cell["algorithms"]["fairwolf"]["rescore_samples"] for cell in cells] == [20, "exact"]
    assert set(pd.read_parquet("out/indicators.parquet").instance_version) == {99}
    assert list(stored_schedule(Path("out"), PLANNER, print).networks) == ["deep", "budget"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"instances": "quick", "k": 3}, "k cannot stand beside instances"),
        ({"instances": "quick", "exclude": [3]}, "exclude cannot stand beside instances"),
        ({"instances": "quick", "networks": "karate"}, "networks cannot stand beside instances"),
        ({"instances": "quick", "samples": [5, 10]}, "only one value"),
        ({"instances": "quik"}, "Did you mean 'quick'"),
        ({"instances": []}, "instances is"),
        ({"max_evaluations": 0}, "max_evaluations must"),
        ({"max_seconds": 1, "algorithms": "plan"}, "plan chooses its own effort"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    assert_refused(message, **keys)


def test_runs_with_a_budget_in_seconds_are_timed_alone(monkeypatch, write):
    write("own.py", PLUGIN)
    timed = {"max_seconds": 3600, "max_evaluations": 12, "p": [0.1, 0.3], "plugins": ["own.py"]}
    config = BASE | timed | {"algorithms": [algorithm(), algorithm("own")]}
    with pytest.raises(gpufair.InputError, match="--workers can only be 1"):
        gpufair.experiment(config, "out", workers=2)
    solve = waves.solve
    batches = []

    def watched(task, runs, *more, **keywords):
        batches.append(runs)
        return solve(task, runs, *more, **keywords)

    monkeypatch.setattr(waves, "solve", watched)
    assert len(gpufair.experiment(config, "out")) == 16
    assert batches == [1] * 8


@pytest.mark.slow
@pytest.mark.parametrize("release", ["stored", "257c5f3", "2e52ce3"])
def test_the_folder_of_each_release_grows(release, root, monkeypatch):
    monkeypatch.chdir(shutil.copytree(root / "tests/released" / release, "release"))
    config = tomllib.loads(Path("config.toml").read_text())
    before = files("experiment", "runs/*")
    old = pd.read_parquet("experiment/indicators.parquet")
    schedule = stored_schedule(Path("experiment"), PLANNER, print)
    assert {piece.cell for piece in schedule.pieces} == set(old.cell)
    config |= {"k": [4, config["k"]], "runs": config["runs"] + 1, "curves": False}
    config["algorithms"].insert(0, algorithm("random"))
    grown = gpufair.experiment(config, "experiment", workers=1, device="cpu")
    assert before.items() <= files("experiment", "runs/*").items()
    keys = ["k", "p", "model", "label", "run", "scoring"]
    assert old.merge(grown, on=[*keys, "seconds"]).hv_y.tolist() == pytest.approx(old.hv.tolist())
    whole = gpufair.experiment(config, "whole", workers=1, device="cpu")
    assert grown[["cell", *keys]].equals(whole[["cell", *keys]])
    same = grown.label.isin(
        ["random", "fairwolf", "gfmogwo", "nsga2"]
    )  # The others have been improved since.
    assert grown.hv[same].tolist() == pytest.approx(whole.hv[same].tolist())
