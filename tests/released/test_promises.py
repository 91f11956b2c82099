"""Everything in `stored/` was written by release b4eb591, and each other folder by the release that it names."""

import json
import shutil
from hashlib import sha256
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import gpufair
from tests.released.sampling import OPTIONS, sampled_with
from tests.released.surface import surface

STORED = Path(__file__).parent / "stored"
SECOND, THIRD, FOURTH = (Path(__file__).parent / name for name in ("ff68b76", "257c5f3", "2e52ce3"))
FRONTS = json.loads((STORED / "fronts.json").read_text())


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.mark.parametrize("release", [STORED, SECOND, THIRD, FOURTH])
def test_every_name_keyword_default_flag_and_route_is_still_there(release):
    """An argument that had to be given may have gained a default."""
    now = surface()
    lost = {
        name: sorted(missing)
        for name, parts in json.loads((release / "names.json").read_text()).items()
        if (missing := set(parts) - {*now[name], *(part.partition("=")[0] for part in now[name])})
    }
    assert lost == {}


def test_what_is_exported_is_on_purpose():
    classes = "Evaluator InputError Model Network Scores"
    functions = "ask experiment explain fit instance instances load load_result optimise plan register"
    assert gpufair.__all__ == classes.split() + functions.split()


@pytest.mark.parametrize(
    ("old", "name"),
    [
        ("objectives.evaluator", "Evaluator"),
        ("objectives.scores", "Scores"),
        ("network.load", "load"),
        ("optimisers.optimise", "optimise"),
        ("planning.plan", "plan"),
        ("planning.explain", "explain"),
        ("report.front.opening", "load_result"),
    ],
)
def test_an_old_import_path_gives_the_same_thing(old, name):
    assert getattr(import_module(f"gpufair.{old}"), name) is getattr(gpufair, name)


@pytest.mark.parametrize(
    ("old", "name"), [("base", "Optimiser"), ("base", "State"), ("search", "Search"), ("sets", "mutate")]
)
def test_an_old_path_of_the_optimisers_gives_the_same_thing(old, name):
    assert getattr(import_module(f"gpufair.optimisers.{old}"), name) is getattr(gpufair.optimisers, name)


def test_the_classes_of_an_old_pickle_are_found():
    old = import_module("gpufair.problem.result")
    assert all(hasattr(old, name) for name in ("Result", "Run", "Point", "Step", "AtP"))
    with pytest.raises(ModuleNotFoundError):
        import_module("gpufair.problem.no_such_module")


@pytest.mark.parametrize("case", FRONTS)
def test_the_same_seed_gives_the_same_front(case, request):
    name, k, algorithm = case.split()
    if name != "karate":
        request.getfixturevalue("shared")
    settings = {"seed": 3, "population": 12, "iterations": 12, "device": "cpu"}
    front = gpufair.optimise(gpufair.load(name), int(k), algorithm=algorithm, **settings).best.front
    assert sha256(json.dumps([list(p.seeds) for p in front]).encode()).hexdigest()[:16] == FRONTS[case]


def test_a_result_folder_opens(cli, stored):
    record = json.loads((stored / "result/result.json").read_text())
    given = ("karate", "--groups", stored / "result/groups.csv", "-p", 0.1, "--json")
    scored = cli("evaluate", *given, "--seeds", stored / "result/front.csv", "--samples", "exact").json
    front = record["runs"][0]["front"]
    assert [one["spread"] for one in scored["results"]] == pytest.approx([p["spread"] for p in front])

    again = cli("optimise", *given, "-k", 3, "--set", "population=8", "--set", "iterations=4").json
    assert again["network"]["sha256"] == record["network"]["sha256"]
    assert [p["seeds"] for p in again["runs"][0]["front"]] == [p["seeds"] for p in front]
    assert (
        record.keys() - {"comparisons"} <= again.keys()
        and record["settings"].keys() <= again["settings"].keys()
    )


@pytest.mark.parametrize("release", [SECOND, THIRD, FOURTH])
def test_the_same_seed_gives_the_same_samples(lesmis, release):
    stored = json.loads((release / "sampled.json").read_text())
    for case, counts in stored["counts"].items():
        evaluator = gpufair.Evaluator(lesmis, samples=50, seed=4, **json.loads(case))
        assert (evaluator.evaluate([[0, 5, 9], [11, 48, 73]]).reach * 50).round().tolist() == counts
    for algorithm, front in stored["fronts"].items():
        found = gpufair.optimise(lesmis, 3, 0.1, algorithm, seed=4, hops=3, population=10, iterations=6)
        assert [[list(point.seeds), point.spread] for point in found.best.front] == front


@pytest.mark.parametrize("option", OPTIONS)
def test_the_same_seed_gives_the_same_samples_with_each_option(option):
    assert sampled_with(option) == json.loads((FOURTH / "sampled.json").read_text())["options"][option]


@pytest.mark.parametrize("folder", [STORED / "result", SECOND / "plan", THIRD / "plan", FOURTH / "plan"])
def test_a_folder_of_each_release_opens_whole_and_plans_again(cli, folder):
    record, result = json.loads((folder / "result.json").read_text()), gpufair.load_result(folder)
    run, kept = result.best, record["runs"][0]
    assert [point.to_dict() for point in run.front] == kept["front"] and run.choices() == kept["choices"]
    assert run.certified_share == pytest.approx(kept["certified_share"])
    assert [step.to_dict() for step in result.curve] == record.get("curve", [])
    assert {name: point.to_dict() for name, point in result.comparisons.items()} == record["comparisons"]
    assert cli("explain", folder, "--json").json["results"][0]["spread"] == result.chosen.spread
    again = cli("plan", folder, "--json").json
    assert again["runs"][0]["front"][0]["spread"] >= 0.98 * run.widest.spread
    assert all(
        again["settings"].get(name) == record["settings"].get(name)
        for name in ("p", "k", "budget", "at_least")
    )
    result.save("copy")
    assert gpufair.load_result("copy") == result


@pytest.mark.slow
def test_an_experiment_resumes_from_its_config_and_reports(cli, stored):
    folder = stored / "experiment"
    before = pd.read_parquet(folder / "runs")
    for name in ("runs/000001.parquet", "runs/000002.parquet", "indicators.parquet"):
        (folder / name).unlink()
    assert cli("experiment", stored / "config.toml", "--out", folder, "--json").json["pieces_run"] == 2
    after = pd.read_parquet(folder / "runs")
    assert after.hypervolume.tolist() == pytest.approx(before.hypervolume.tolist())
    assert set(before) <= set(after)
    cli("report", folder)
    assert "Stored by the first release" in (folder / "report/index.html").read_text("utf-8")


def test_a_setting_that_is_newer_than_the_folder_does_not_stop_it(cli, stored):
    path, command = stored / "experiment/experiment.json", ("experiment", stored / "config.toml", "--out")
    record = json.loads(path.read_text())
    del record["cells"][0]["algorithms"]["fairwolf"]["optimiser"]["window"]
    path.write_text(json.dumps(record))
    assert cli(*command, path.parent, "--json").json["pieces_run"] == 0
    record["cells"][0]["algorithms"]["fairwolf"]["optimiser"]["window"] = 99
    path.write_text(json.dumps(record))
    assert "window" in cli(*command, path.parent, status=2).err


def test_an_experiment_of_the_third_release_resumes(cli, tmp_path):
    copy = Path(shutil.copytree(THIRD, tmp_path / "third"))
    before = pd.read_parquet(copy / "experiment/runs")
    for name in ("000001", "000002"):
        (copy / f"experiment/runs/{name}.parquet").unlink()
    assert (
        cli("experiment", copy / "config.toml", "--out", copy / "experiment", "--json").json["pieces_run"]
        == 2
    )
    after = pd.read_parquet(copy / "experiment/runs")
    assert after.hypervolume.tolist() == pytest.approx(before.hypervolume.tolist(), rel=0.1)
    assert after.front_spread[2].tolist() == before.front_spread[2].tolist()


@pytest.mark.parametrize("lost", [(0, 3), (1, 2)], ids=["a new piece first", "an old piece first"])
def test_an_unfinished_experiment_of_the_fourth_release_resumes_with_the_same_fronts(cli, tmp_path, lost):
    copy = Path(shutil.copytree(FOURTH, tmp_path / "fourth"))
    folder = copy / "experiment"
    before = pd.read_parquet(folder / "runs").drop(columns="seconds")
    indicators = pd.read_parquet(folder / "indicators.parquet").drop(columns="seconds")
    (folder / "indicators.parquet").unlink()
    for number in lost:
        (folder / f"runs/{number:06}.parquet").unlink()
    resumed = cli("experiment", copy / "config.toml", "--out", folder, "--device", "cpu", "--json")
    assert resumed.json["pieces_run"] == 2

    after = pd.read_parquet(folder / "runs")
    assert after.front_seeds.to_json() == before.front_seeds.to_json()
    assert after[before.columns].to_json() == before.to_json()
    assert (
        pd.read_parquet(folder / "indicators.parquet")[indicators.columns].to_json() == indicators.to_json()
    )
    new = pd.read_parquet(folder / f"runs/{lost[0]:06}.parquet")
    assert json.loads(new.ran_on[0]) == {"search": "cpu numba", "cascades": "cpu numba"}
    cli("report", folder, "--tables-only")
    assert "Stored by 2e52ce3" in (folder / "report/index.html").read_text("utf-8")
