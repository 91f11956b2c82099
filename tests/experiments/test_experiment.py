import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair import cores
from gpufair.api.planner import PLANNER
from gpufair.experiments.schedule import make_schedule
from gpufair.files import locked
from tests.experiments.studies import PLUGIN, command, finished, pids, wait_for

CONFIG = """
k = 3
p = [0.1, "weighted-cascade"]
runs = 6
runs_per_piece = 1
networks = [{ name = "mine", source = "edges.txt" }]
algorithms = [{ name = "fairwolf", settings = { population = 8, iterations = 10, explorers = [0, 2] } }]
"""
PIECES = 24


@pytest.fixture(autouse=True)
def _files(write):
    write("edges.txt", "".join(f"{u} {(u * u + step) % 30}\n" for u in range(30) for step in (1, 7)))
    write("c.toml", CONFIG)


def results(folder):
    frames = (
        pd.read_parquet(Path(folder, name)).drop(columns=["seconds", "anytime_seconds"], errors="ignore")
        for name in ("runs", "indicators.parquet")
    )
    return [frame.to_json(double_precision=15) for frame in frames]


def test_results_are_those_of_the_library_and_pandas_reads_them(cli):
    assert cli("experiment", "c.toml", "--out", "out", "--json").json["pieces_run"] == PIECES
    runs = pd.read_parquet("out/runs").query("p == '0.1' and label == 'fairwolf explorers=0'")
    network = gpufair.load("edges.txt")
    wanted = gpufair.optimise(network, 3, 0.1, runs=6, population=8, iterations=10, explorers=0).runs
    assert runs.hypervolume.tolist() == [run.hypervolume for run in wanted]
    assert runs.front_seeds.iloc[5][0].tolist() == list(map(str, wanted[5].widest.seeds))
    manifest = json.loads(Path("out/experiment.json").read_text())
    assert (manifest["format_version"], manifest["networks"]["mine"]["sha256"]) == (1, network.fingerprint)

    cell, measured = (
        pd.read_parquet(f"out/{name}").query("cell == 1") for name in ("runs", "indicators.parquet")
    )
    for scoring, prefix in (("search", "search"), ("rescored", "front")):
        fronts = [
            np.column_stack(pair)
            for pair in zip(cell[f"{prefix}_spread"], cell[f"{prefix}_fairness"], strict=True)
        ]
        pooled = moocore.filter_dominated(np.concatenate(fronts), maximise=True)
        rows = measured[measured.scoring == scoring]
        assert rows.igd.tolist() == pytest.approx(
            [moocore.igd(front, ref=pooled, maximise=True) for front in fronts]
        )
        assert rows.hv.tolist() == pytest.approx(
            [moocore.hypervolume(front, ref=[0, 0], maximise=True) for front in fronts]
        )
    assert cli("experiment", "c.toml", "--out", "out", "--json").json["pieces_run"] == 0


@pytest.mark.slow
def test_killed_at_several_moments_and_resumed(cli, write):
    write("own.py", PLUGIN)
    config = CONFIG.replace('"fairwolf"', '"own"').replace("population = 8", "population = [6, 8]")
    write("c.toml", 'plugins = ["own.py"]' + config.replace(", explorers = [0, 2]", ""))
    cli("experiment", "c.toml", "--out", "calm")
    for stored, workers in ((0, "1"), (3, "2"), (11, "2")):
        write(f"{stored}.hold", "")
        with command("--workers", workers) as process:
            wait_for(lambda: process.pid in pids("held"), process)
        Path(f"{stored}.hold").unlink()
        assert stored <= len(finished()) < PIECES
    Path("out/runs/.000099.parquet.x.partial").write_bytes(b"PAR1")
    assert 0 < cli("experiment", "c.toml", "--out", "out", "--json").json["pieces_run"] <= PIECES - 11
    assert results("out") == results("calm")
    assert not list(Path("out").rglob("*.partial"))


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_full_disk_loses_no_finished_piece(cli, monkeypatch, workers):
    cli("experiment", "c.toml", "--out", "calm")

    def filling(_):
        if len(finished()) == 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        refusal = cli("experiment", "c.toml", "--out", "out", "--workers", workers, status=2)
    assert "No space left on device" in refusal.err
    assert len(os.listdir("out/runs")) == 4
    assert cli("experiment", "c.toml", "--out", "out", "--json").json["pieces_run"] == PIECES - 4
    assert results("out") == results("calm")


def test_changes_are_never_mixed_in(cli, write):
    small = CONFIG.replace("runs = 6", "runs = 1")
    cli("experiment", write("c.toml", small), "--out", "out")
    before = [path.read_bytes() for path in finished()]
    for config, message in [
        (small.replace("k = 3", "k = 4"), "k changed from 3 to 4"),
        (small.replace("iterations = 10", "iterations = 11"), "iterations changed"),
        (small.replace("[0, 2]", "[0, 1]"), "explorers changed from 2 to 1"),
        ("seed = 1" + small, "seed changed"),
    ]:
        assert message in cli("experiment", write("c.toml", config), "--out", "out", status=2).err
    cli("experiment", write("c.toml", "# A remark\ntitle = 'New'" + small), "--out", "out")
    with locked(Path("out")):
        assert "Another gpufair command" in cli("experiment", "c.toml", "--out", "out", status=2).err
    write("edges.txt", Path("edges.txt").read_text() + "0 15\n")
    assert "the graph or groups of mine changed" in cli("experiment", "c.toml", "--out", "out", status=2).err
    assert [path.read_bytes() for path in finished()] == before

    finished()[0].write_bytes(b"PAR1")
    assert "is damaged. Delete it" in cli("report", "out", status=2).err
    write("out/experiment.json", '{"format_version": 99}')
    assert "newer gpufair" in cli("report", "out", status=2).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs =", "rnus =", "Did you mean 'runs'"),
        ("source", "sorce", "networks[0]: Unknown key 'sorce'. Did you mean 'source'"),
        ("explorers", "explorer", "Did you mean 'explorers'"),
        ('"fairwolf"', '"fair-wolf"', "Did you mean 'fairwolf'"),
        ("k = 3", "", "k is missing"),
        ("k = 3", "k = 'three'", "k[0] is 'three'"),
        ("k = 3", "k = [3, 99]", "only 30 nodes"),
        ("k = 3", "k = [3, 3]", "listed 2 times"),
        ("k = 3", "k = 3\nalpha = 2.0", "no effect"),
        ("k = 3", "k = 3\nplugins = ['gone.py']", "Cannot read the plugin"),
        ("k = 3", "k = ", "not valid TOML"),
        ("0.1", "1.1", "between 0 and 1"),
        ("edges.txt", "gone.txt", "no such file"),
    ],
)
def test_a_bad_config_is_refused_before_any_work(cli, write, old, new, message):
    assert (
        message in cli("experiment", write("c.toml", CONFIG.replace(old, new)), "--out", "out", status=2).err
    )
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_report_needs_no_torch(cli):
    cli("experiment", "c.toml", "--out", "out")
    words = [sys.executable, "-X", "importtime", "-m", "gpufair", "report", "out", "--tables-only"]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stderr.splitlines()
    modules = {line.rpartition("|")[2].strip() for line in lines}
    assert "pyarrow" in modules
    assert not modules & {"torch", "numba"}


@pytest.mark.parametrize(("asked", "count"), [("3", 3), ("2,1", 2), ("99", 8), ("0", 8), ("", 8), ("all", 8)])
def test_a_report_keeps_to_omp_num_threads(asked, count, monkeypatch):
    monkeypatch.setattr(cores, "core_limit", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert cores.thread_count() == count


def test_the_smoke_config_needs_no_download(cli, root):
    assert cli("experiment", root / "configs" / "smoke.toml", "--out", "out", "--json").json["runs"] == 24


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("main", 1680),
        ("guided", 480),
        ("ablation", 30),
        ("sensitivity-search", 90),
        ("sensitivity-fairness", 30),
        ("full-ic", 210),
    ],
)
@pytest.mark.slow
def test_the_papers_configs(name, runs, root, shared):
    assert (
        sum(piece.runs for piece in make_schedule(root / "configs" / f"{name}.toml", PLANNER, print).pieces)
        == runs
    )
