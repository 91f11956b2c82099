"""A study on Dask."""

import json
import os
import signal
from pathlib import Path

import pytest

import gpufair
from gpufair.experiments import cluster, waves
from tests.experiments.studies import (
    PATIENCE_SECONDS,
    PLUGIN,
    command,
    config_of,
    finished,
    local_cluster,
    pids,
    rows,
    wait_for,
)

pytestmark = pytest.mark.slow
CONFIG = """
plugins = ["own.py"]
k = 3
p = [0.1, "weighted-cascade"]
runs = 6
runs_per_piece = 1
networks = [{ name = "mine", source = "edges.txt" }]
algorithms = [{ name = "own", settings = { population = [6, 8], iterations = 10 } }]
"""


def test_a_cluster_that_loses_a_worker_and_shares_no_disk(cli, write):
    write("edges.txt", "".join(f"{u} {(u * u + step) % 30}\n" for u in range(30) for step in (1, 7)))
    write("own.py", PLUGIN)
    cli("experiment", write("c.toml", CONFIG), "--out", "calm", "--workers", 1)
    write("0.hold", "")
    with local_cluster(n_workers=2) as dask, command("--scheduler", dask.scheduler_address) as process:
        wait_for(lambda: Path("out/experiment.json").exists(), process)
        Path("edges.txt").unlink()
        Path("own.py").unlink()
        wait_for(lambda: pids("held"), process)
        busy = pids("held") & {nanny.pid for nanny in dask.workers.values()}
        os.kill(busy.pop(), signal.SIGKILL)
        Path("0.hold").unlink()
        assert process.wait(PATIENCE_SECONDS) == 0
    assert rows("out") == rows("calm")


def test_a_cluster_halves_long_waves_and_names_an_optimiser_that_raises(write, monkeypatch):
    """The worker is a thread of this process, so that it sees the constants."""
    config = config_of(*({"name": name, "settings": {"iterations": 8}} for name in ("nsga2", "own")))
    gpufair.experiment(config, "calm", workers=1)
    sizes = []
    attempt = waves.Wave.attempt

    def noted(wave, networks):
        sizes.append(len(wave.pieces))
        return attempt(wave, networks)

    monkeypatch.setattr(waves.Wave, "attempt", noted)
    monkeypatch.setattr(waves, "_FIRST_LOOK_SECONDS", 0)
    monkeypatch.setattr(waves, "_MOST_SECONDS", 0)
    monkeypatch.setattr(cluster, "_FEWEST_WORKERS", 1)
    write("fail-in-tell", "SystemExit('enough')")
    with local_cluster(n_workers=1, processes=False, protocol="tcp") as dask:
        with pytest.raises(gpufair.InputError, match=r"own failed on karate.*SystemExit: enough"):
            gpufair.experiment(config, "out", scheduler=dask.scheduler_address)
        assert sorted(sizes) == [1, 1, 1, 1, 2, 2, 4]
        assert len(finished()) == 2
        assert {json.loads(row)["label"] for row in rows("out")} == {"nsga2"}
        Path("fail-in-tell").unlink()
        gpufair.experiment(config, "out", scheduler=dask.scheduler_address)
    assert rows("out") == rows("calm")
