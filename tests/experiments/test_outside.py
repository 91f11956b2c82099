"""`gpufair add` scores an outside optimiser's sets again, and refuses a bad file without touching the study."""

import shutil
from pathlib import Path

import moocore
import networkx as nx
import pandas as pd
import pytest

import gpufair
from gpufair.files import locked
from gpufair.optimisers.algorithms.nsga2 import NSGA2
from gpufair.optimisers.registry import OPTIMISERS

SMALL = {"population": 6, "iterations": 3}
HEADER = "instance,run,evaluations,seed_1,seed_2,seed_3\n"


def study(out="out", **keys):
    config = {"k": 3, "p": 0.2, "runs": 2, "networks": ["karate"]}
    gpufair.experiment(
        config | {"algorithms": [{"name": "random", "settings": SMALL}]} | keys, out, workers=1
    )


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def added(label="mine"):
    return pd.read_parquet("out/runs").query("label == @label")


def test_each_moment_is_scored_as_an_evaluator_and_moocore_would(write, cli):
    study()
    moments = {(0, 5): [[1, 2, 3]], (0, 40): [[0, 33, 5], [0, 33, 2], [9, 11, 12]], (7, 30): [[0, 1, 32]]}
    lines = [
        f"karate,{run},{spent},{','.join(map(str, seeds))}\n"
        for (run, spent), sets in moments.items()
        for seeds in sets
    ]
    assert (
        "Added 2 runs"
        in cli("add", "out", write("f.csv", HEADER + "".join(lines[::-1])), "--label", "=mine").out
    )

    network = gpufair.load("karate")
    evaluator = gpufair.Evaluator(network, p=0.2, samples="exact")
    curves = pd.read_csv("out/anytime.csv").query("label != 'random'").set_index(["run", "evaluations"])
    assert list(curves.index) == list(moments) and curves.seconds.isna().all()
    assert set(curves.label) == {"'=mine"}
    for moment, sets in moments.items():
        points = evaluator.evaluate(network.lookup.nodes(sets)).points.cpu().numpy()
        assert curves.hv[moment] == pytest.approx(moocore.hypervolume(points, ref=[0, 0], maximise=True))
    ours = pd.read_parquet("out/indicators.parquet").query("label == '=mine' and scoring == 'rescored'")
    assert ours.evaluations.tolist() == [40, 30] and set(ours.algorithm) == {"outside"}
    assert ours.hv.tolist() == pytest.approx([curves.hv[0, 40], curves.hv[7, 30]])


def test_a_study_that_grows_before_the_lock_is_taken_gets_no_runs_until_the_next_try(write, cli, monkeypatch):
    def grown_first(folder):
        study(p=[0.1, 0.2])
        return locked(folder)

    study()
    runs = write("f.csv", HEADER.replace("instance", "cell") + "0,0,5,1,2,3\n")
    with monkeypatch.context() as patch:
        patch.setattr("gpufair.experiments.outside.locked", grown_first)
        assert "has just changed" in cli("add", "out", runs, "--label", "mine", status=2).err
    assert added().empty
    cli("add", "out", runs, "--label", "mine")
    assert added().p.tolist() == ["0.1"]


def test_our_own_sets_get_our_own_sampled_scores_again(write, cli):
    study(hops="full", p=[0.1, 0.2], rescore_samples=50)
    own = added("random")
    lines = [
        f"{row.cell},{row.run},{row.evaluations},{','.join(seeds)}\n"
        for row in own.itertuples()
        for seeds in row.front_seeds
    ]
    cli("add", "out", write("f.csv", HEADER.replace("instance", "cell") + "".join(lines)), "--label", "mine")
    assert added().hypervolume.tolist() == pytest.approx(own.hypervolume.tolist(), rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        '"","instance","run","evaluations","seed_1","seed_2","seed_3"\n"1","karate",1,1e+02,0,5,33\n',
        "\ufeffInstance;Run;Evaluations;Seed 1;Seed 2;Seed 3\r\nkarate;1;100;33;5;0\r\n",
        "seed,run,instance,evaluations,hv,seed_1,seed_2,seed_3,seed_4\n9,1.0,karate,100,0.99,0.0,5.0,33.0,\n",
    ],
    ids=["R", "Excel", "pandas, with other columns"],
)
def test_files_as_other_programs_write_them(text, write, cli):
    study(runs=1)
    cli("add", "out", write("f.csv", text), "--label", "mine")
    (row,) = added().itertuples()
    assert (row.run, row.evaluations, set(row.front_seeds[0])) == (1, 100, {"0", "5", "33"})


def test_a_bad_file_is_refused_with_its_line_and_changes_nothing(write, cli):
    study(exclude=[7], max_evaluations=50, algorithms=["random"])
    good = HEADER + "karate,0,10,1,2,3\n"
    before = contents()
    for text, label, said in [
        (good + "karate,0,10,1,2\n", "a", "line 3: it has 2 seeds, and must have 3"),
        (good + "karate,0,10,1,2,3,4\n", "a", "line 3: it has 7 cells"),
        (good + "karate,0,10,1,2,2\n", "a", "line 3: it repeats the seed 2"),
        (good + "karate,0,10,,,\n", "a", "line 3: it has no seed"),
        (good + "karate,0,10,1,2,99\n", "a", "line 3: '99' is not a node"),
        (good + "karat,0,10,1,2,3\n", "a", "line 3: Unknown instance 'karat'"),
        (good + "karate,0,10,1,2,7\n", "a", "line 3: it breaks a rule: 7 is excluded"),
        (good + "karate,-1,10,1,2,3\n", "a", "line 3: run must be a whole number"),
        (good + "karate,0,1.5,1,2,3\n", "a", "line 3: evaluations must be a whole number"),
        (good + "karate,0,2.000,1,2,3\n", "a", "line 3: evaluations must be a whole number"),
        (good + "karate,0,51,1,2,3\n", "a", "line 3: evaluations must be at most 50"),
        (good.replace("instance", "cell").replace("karate", "1"), "a", "line 2: cell must be at most 0"),
        ("cell," + HEADER + "0,hubs,0,10,1,2,3\n", "a", "line 2: cell 0 is on 'karate', not 'hubs'"),
        (good.replace("run", "repeat"), "a", "header must name"),
        (HEADER, "a", "holds no seed set"),
        (good, "random", "'random' is in use"),
        (good, "a\nb", "one line of text"),
    ]:
        done = cli("add", "out", write("f.csv", text), "--label", label, status=2)
        assert said in " ".join(done.err.split())
        assert contents() == before
    cli("add", "out", "f.csv", "--label", "a")
    assert "'a' is in use" in cli("add", "out", "f.csv", "--label", "a", status=2).err


def test_a_budget_takes_sets_of_any_size_that_it_can_buy(write, cli):
    write("edges.csv", "from,to\n" + "".join(f"{a},{b}\n" for a, b in nx.cycle_graph(12).edges))
    write("groups.csv", "node,group,cost\n" + "".join(f"{n},{'ab'[n < 5]},{n + 1}\n" for n in range(12)))
    network = {"name": "ring", "source": "edges.csv", "groups": "groups.csv", "group_column": "group"}
    study(networks=[network], k=None, budget=9, cost_column="cost")
    refused = cli("add", "out", write("f.csv", HEADER + "ring,0,1,0,8\n"), "--label", "mine", status=2)
    assert "line 2: it breaks a rule: it costs 10, and the budget is 9" in " ".join(refused.err.split())
    cli("add", "out", write("f.csv", HEADER + "ring,0,1,8\nring,0,2,0,1,5\n"), "--label", "mine")
    assert added().front_seeds.item().tolist()[0].tolist() == ["0", "1", "5"]


def test_one_file_has_networks_with_different_numbers_of_groups(write, cli):
    study(networks=["karate", "lesmis", "planted:groups=2,size=10,inside=0.5,between=0.1"], runs=1)
    text = HEADER + "lesmis,1,5,Valjean,Myriel,Marius\nkarate,0,5,1,2,3\nlesmis,0,5,Javert,Myriel,Marius\n"
    cli("add", "out", write("f.csv", text), "--label", "mine")
    ours = pd.read_parquet("out/indicators.parquet").query("label == 'mine' and scoring == 'rescored'")
    assert list(zip(ours.network, ours.run, strict=True)) == [("karate", 0), ("lesmis", 0), ("lesmis", 1)]
    assert [len(one) for one in ours.deviations] == [
        len(gpufair.load(name).group_labels) for name in ours.network
    ]


def test_a_network_with_several_problems_needs_the_cell(write, cli):
    study(p=[0.1, 0.2], runs=1)
    done = cli("add", "out", write("f.csv", HEADER + "karate,0,1,1,2,3\n"), "--label", "mine", status=2)
    assert "has 2 problems on 'karate'" in " ".join(done.err.split())


def test_a_study_made_in_python_needs_neither_its_optimiser_nor_its_other_networks(write, cli):
    gpufair.register("unsaved")(type("Unsaved", (NSGA2,), {}))
    regrouped = gpufair.load("karate", {node: node % 2 for node in range(34)})
    networks = {
        "plain": gpufair.load("karate"),
        "regrouped": regrouped,
        "ring": gpufair.load(nx.cycle_graph(9)),
    }
    study(networks=networks, algorithms=[{"name": "unsaved", "settings": SMALL}], runs=1)
    del OPTIMISERS["unsaved"]
    cli("add", "out", write("f.csv", HEADER + "plain,0,1,1,2,3\n"), "--label", "first")
    write("f.csv", HEADER + "regrouped,0,1,1,2,3\n")
    done = cli("add", "out", "f.csv", "--label", "mine", status=2)
    assert "line 2: its network was made in Python" in " ".join(done.err.split())

    write("groups.csv", "node,group\n" + "".join(f"{node},{node % 2}\n" for node in range(34)))
    write(
        "c.toml",
        'k = 3\np = 0.2\nnetworks = [{name = "regrouped", source = "karate", groups = "groups.csv"}]',
    )
    cli("add", "out", "f.csv", "--label", "mine", "--config", "c.toml")
    assert added().network.tolist() == ["regrouped"]


def test_the_cells_numbers_hold_after_a_growth_that_failed(write, cli):
    study(runs=1)
    gpufair.register("broken")(type("Broken", (NSGA2,), {"ask": lambda *_: 1 / 0}))
    with pytest.raises(gpufair.InputError, match="broken failed"):
        study(runs=1, p=[0.5, 0.2], algorithms=[{"name": "random", "settings": SMALL}, "broken"])
    cell = pd.read_parquet("out/indicators.parquet").query("p == '0.2'").cell.iloc[0]
    text = HEADER.replace("instance", "cell") + f"{cell},0,1,1,2,3\n"
    cli("add", "out", write("f.csv", text), "--label", "mine")
    assert added().p.tolist() == ["0.2"]


def test_a_released_folder_takes_outside_runs(root, write, cli):
    shutil.copytree(root / "tests/released/2e52ce3", "old")
    shutil.move("old/experiment", "out")
    first = pd.read_parquet("out/runs").iloc[0]
    columns = ",".join(f"seed_{at + 1}" for at in range(len(first.front_seeds[0])))
    lines = [f"0,0,9,{','.join(seeds)}\n" for seeds in first.front_seeds]
    write("f.csv", f"cell,run,evaluations,{columns}\n" + "".join(lines))
    cli("add", "out", "f.csv", "--label", "mine", "--config", "old/config.toml")
    assert added().hypervolume.item() == pytest.approx(first.hypervolume)
    cli("report", "out", "--tables-only")
