import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gpufair
from gpufair.cli import checkup
from gpufair.cli.console import progress

QUICK = ["--iterations", 4, "--population", 10]


def test_help_does_not_import_torch():
    code = "import sys; sys.modules['torch'] = sys.modules['numba'] = None\nfrom gpufair.cli.app import app\n"
    code += "for name in ([], ['optimise'], ['serve']): app([*name, '--help'], standalone_mode=False)\n"
    code += "app(['optimise', '--help-all'], standalone_mode=False)\n"
    code += "app(['info', 'karate'])"
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(word in out for word in ("doctor", "--min-fairness", "--port", "modularity"))


def test_info_from_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a b\nb c\nc c\n")))
    found = cli("info", "-", "--json")
    assert (found.json["nodes"], found.json["edges"], found.json["groups"]) == (3, 2, {"0": 3})
    assert "1 self-loop" in found.err


def test_evaluate_agrees_with_the_library(cli, write, lesmis):
    write("seeds.txt", "Valjean Javert\nMyriel\n")
    found = cli(
        "evaluate", "lesmis", "--seeds", "seeds.txt", "-p", 0.2, "--hops", "full", "--seed", 5, "--json"
    )
    wanted = gpufair.Evaluator(lesmis, 0.2, None, seed=5).evaluate(lesmis.index(["Myriel"]), errors=True)
    result = found.json["results"][1]
    assert (result["seeds"], result["spread"], result["spread_error"]) == (
        ["Myriel"],
        wanted.spread,
        wanted.spread_error,
    )
    assert result["reach"] == dict(zip(lesmis.group_labels, wanted.reach.tolist(), strict=True))
    assert "Using the" in found.err
    assert "Valjean, Javert" in cli("evaluate", "lesmis", "--seeds", "seeds.txt", "--samples", "exact").out


def test_optimise_agrees_with_the_library(cli, lesmis):
    found = cli(
        "optimize", "lesmis", "-k", 4, "--runs", 2, "--set", "explorers=0", "--lambda", 0.3, *QUICK, "--json"
    ).json
    wanted = gpufair.optimise(lesmis, 4, runs=2, explorers=0, equity_weight=0.3, iterations=4, population=10)
    assert [run["front"] for run in found["runs"]] == [
        [point.to_dict() for point in run.front] for run in wanted.runs
    ]
    assert found["settings"]["optimiser"]["explorers"] == 0


def test_models_constraints_and_choices(cli, write):
    write("g.csv", "from,to,p\na,b,1\nb,c,1\nd,c,0\ne,a,1\nf,a,0\n")
    write("teams.csv", "node,team\na,x\nb,x\nc,y\nd,y\ne,y\nf,x\n")
    write("shares.csv", "x,2\ny,2\n")
    graph = [
        "g.csv",
        "--groups",
        "teams.csv",
        "--directed",
        "--p-column",
        "p",
        "--model",
        "lt",
        "--allocation",
        "shares.csv",
    ]
    found = cli(
        "optimise",
        *graph,
        "-k",
        2,
        "--eligible",
        write("ok.txt", "a\nb\nc\n"),
        "--include",
        "d",
        "--min-fairness",
        0.9,
        *QUICK,
    )
    assert "0.6667  4.0      1.0000    widest, knee, fairest, min-fairness  a, d" in found.out
    assert "at least 99.9% of the optimum" in found.out or "at least 100% of the optimum" in found.out
    assert "no set with fairness 1;" in cli("optimise", "lesmis", "-k", 2, "--min-fairness", 1, *QUICK).err


def test_the_output_folder_can_be_read_back_and_is_never_overwritten(cli, write):
    write("g.csv", 'from,to\n=1+1,@b\n@b,-c\n-c,+d\n+d,=1+1\n+d,"é,\x1b[2J"\n'.replace("\x1b", "\x7f"))
    write("teams.csv", 'node,team\n=1+1,=x\n@b,=x\n-c,y\n+d,y\n"é,\x7f[2J",y\n')
    shown = cli("optimise", "g.csv", "--groups", "teams.csv", "-k", 5, "--out", "out/a", *QUICK)
    assert "\x7f" not in shown.out
    record = json.loads(Path("out/a/result.json").read_text())
    assert (record["format_version"], record["settings"]["k"], record["network"]["groups"]) == (
        1,
        5,
        {"=x": 2, "y": 3},
    )
    assert Path("out/a/front.png").read_bytes().startswith(b"\x89PNG")
    for name in ("front.csv", "groups.csv"):
        cells = [
            cell
            for row in csv.reader(Path("out/a", name).read_text("utf-8-sig").splitlines())
            for cell in row
        ]
        assert "'=1+1" in cells
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    again = cli(
        "evaluate",
        "g.csv",
        "--groups",
        "out/a/groups.csv",
        "--seeds",
        "out/a/front.csv",
        "--samples",
        "exact",
        "--json",
    )
    assert [point | {"levels_down": False} for point in again.json["results"]] == record["runs"][0]["front"]

    before = {path: path.read_bytes() for path in Path("out/a").iterdir()}
    assert "already holds results" in cli("optimise", "karate", "-k", 2, "--out", "out/a", status=2).err
    assert {path: path.read_bytes() for path in Path("out/a").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("optimise karate -k 35 --out new", "only 34 nodes"),
        ("optimise karate -k 3 -p 1.5", "between 0 and 1"),
        ("optimise karate -k 3 -p often", "'often'"),
        ("optimise karate -k 3 --hops many", "hops must be"),
        ("optimise karate -k 3 --set explorers", "NAME=VALUE"),
        ("optimise karate -k 3 --alpha 2", "no effect"),
        ("optimise karate -k 3 --min-fairness 7", "between 0 and 1"),
        ("optimise karate -k 3 --include nowhere.txt", "no such file"),
        ("plan karate -k 3 --exclude 99,1", "'99' is not a node"),
        ("optimise karate -k 3 --out empty/below", "not a folder"),
        ("optimise karate -k 3 --device cuda:99", "cuda:99"),
        ("optimise weighted -k 1 --p-column 3 -p 0.1", "not both"),
        ("evaluate karate --seeds unknown", "line 2: '99' is not a node"),
        ("evaluate karate --seeds twice", "line 1 repeats the seed '1'"),
        ("evaluate karate --seeds empty", "empty"),
        ("info missing.txt", "no such file"),
        ("info .", "cannot be read"),
        ("report .", "not an experiment's folder"),
        ("serve karate --host 0.0.0.0", "needs a token"),
        ("serve karate --limit sample=3", "Did you mean 'samples'"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(cli, write, arguments, message):
    for name, content in {
        "unknown": "1 2\n3 99\n",
        "twice": "1 1\n",
        "empty": "",
        "weighted": "1 2 0.5\n",
    }.items():
        write(name, content)
    found = cli(*arguments.split(), status=2)
    assert found.out == ""
    assert found.err.count("Error: ") == 1
    assert message in found.err
    assert not Path("new").exists()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_page_that_fails_costs_no_other_file(cli, monkeypatch, threads):
    def fail(*_):
        raise gpufair.InputError("No page.")

    monkeypatch.setattr("gpufair.results.folder.front_page", fail)
    monkeypatch.setattr("gpufair.diffusion.kernels.cpu.threads.thread_count", lambda: threads)
    assert "No page." in cli("plan", "karate", "-k", 2, "--out", "out", status=2).err
    written = {path.name for path in Path("out").glob("[!.]*")}
    assert written == {"result.json", "front.csv", "team.csv", "groups.csv", "front.png"}


def test_progress_is_a_bar_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress("Searching") as advance:
        advance(1, 2)
    assert "50%" in capsys.readouterr().err


@pytest.fixture
def small_checkup(monkeypatch):
    monkeypatch.setattr("gpufair.cli.checkup._NETWORK", "planted")
    monkeypatch.setattr("gpufair.cli.checkup._TIMED_SECONDS", 0.01)
    monkeypatch.setattr("gpufair.cli.checkup._OTHER_SIZES", ["planted:size=9"])
    monkeypatch.setattr(checkup, "_GRID", {"k": 3, "p": 0.1, "networks": ["planted:size=9"]})
    monkeypatch.setattr(checkup, "_ITERATIONS", 3)
    monkeypatch.setattr(checkup, "thread_count", lambda: 1)


@pytest.fixture
def only_the_study(small_checkup, monkeypatch):
    """The torch backend stands in for a GPU's."""
    backends = "numba", "torch"
    monkeypatch.setattr(checkup, "_engines", lambda _: [checkup.Check("cpu", one, True) for one in backends])
    monkeypatch.setattr(checkup, "_CASES", {})
    monkeypatch.setattr(checkup, "PLANS", {})


@pytest.mark.slow
def test_doctor_passes_here_and_notices_a_wrong_backend(cli, monkeypatch, small_checkup):
    found = cli("doctor", "--json").json
    assert found["agree"] and found["checks"][0]["study_seconds"] > 0
    monkeypatch.setattr(
        "gpufair.diffusion.kernels.torch.masks.draw", lambda counter, low, high: counter + low % 2**31
    )
    report = cli("doctor", "--device", "cpu", status=1).out
    assert "differs on two hops" in report and "differs on attendance and audience" in report
    assert re.search(r"cpu, numba: 21 runs in [\d.]+ s\nNo GPU is in use, so there is none to race", report)
    monkeypatch.setattr("gpufair.diffusion.kernels.torch.masks.draw", None)
    report = cli("doctor", status=1).out
    assert re.search("numba .* agrees", report) and "torch: two hops raised TypeError" in report


@pytest.mark.slow
def test_doctor_holds_another_backends_study_against_the_cpus(cli, only_the_study):
    report = cli("doctor").out
    assert re.search(r"cpu, torch: 21 runs in [\d.]+ s; 21 of them end with the same seed sets", report)
    assert "none to race" not in report


@pytest.mark.slow
@pytest.mark.parametrize(("volume", "status"), [(0.99, 0), (0.8, 1), (float("nan"), 1)])
def test_doctor_faults_a_study_only_if_it_is_clearly_off(cli, monkeypatch, only_the_study, volume, status):
    same = {"front_seeds": [["a"]], "hypervolume": 1}
    runs = {"numba": [same, same], "torch": [same, {"front_seeds": [["b"]], "hypervolume": volume}]}
    monkeypatch.setattr(checkup, "time_study", lambda hardware: (1.0, runs[hardware.backend]))
    check = cli("doctor", "--json", status=status).json["checks"][1]
    assert (check["study_runs"], check["identical_runs"]) == (2, 1)
    assert ["mean hypervolume" in fault for fault in check["faults"]] == [True] * status


@pytest.mark.slow
def test_doctor_goes_on_after_a_study_that_fails(cli, monkeypatch, only_the_study):
    runs = {"torch": [{"front_seeds": [["a"]], "hypervolume": 1}] * 2}
    monkeypatch.setattr(checkup, "time_study", lambda hardware: (1.0, runs[hardware.backend]))
    report = cli("doctor", status=1).out
    assert "cpu, numba: failed\ncpu, torch: 2 runs in 1.0 s\n" in report
    assert "cpu, numba: the study raised KeyError" in report


def test_doctor_races_the_default_backend_of_each_gpu(monkeypatch):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    for has_triton, default in ((True, "triton"), (False, "torch")):
        monkeypatch.setattr(checkup, "find_spec", {"triton": has_triton}.get)
        racers = [(check.device, check.backend) for check in checkup._engines(None) if check.races_study]
        assert racers == [("cpu", "numba"), ("cuda:0", default), ("cuda:1", default)]


@pytest.mark.parametrize(
    "command",
    ["info", "plan", "explain", "fit", "evaluate", "optimise", "experiment", "report", "serve", "doctor"],
)
def test_help_has_an_example_and_panels(cli, command):
    shown = cli(command, "--help").out
    assert f"Example: gpufair {command}" in shown
    if command in ("plan", "optimise"):
        assert re.findall("─ (\\w+) ─", shown)[2:8] == [
            "Search",
            "Groups",
            "Diffusion",
            "Fairness",
            "Output",
            "Network",
        ]


def test_rough_figures_and_an_overridden_column_are_said_to_be_so(cli, write):
    arguments = ("evaluate", "karate", "--seeds", write("s.txt", "1 2\n"))
    assert "--samples exact" in cli(*arguments).err and "rough" not in cli(*arguments, "--samples", 10).err
    with pytest.warns(UserWarning, match="overrides the probabilities") as said:
        gpufair.Evaluator(gpufair.load(write("g.txt", "1 2 0.5\n"), p_column="3"), p=0.1)
    assert said[0].filename == __file__
